"""The vector env's compiled loop. Importing this loads Numba, so it waits for the first step.

Sums of rewards are left to NumPy, so that they are added in the same order as the single env's.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from ..arrays import Bools, Choices, Floats, Ints
from ..compiling import kernel
from ..step_table import StepTable

_state_address = attrgetter("bit_generator.ctypes.state_address")


def play_copies(
    table: StepTable,
    states: Ints,
    acted: Choices,
    running: Bools,
    generators: Sequence[np.random.Generator],
) -> Floats:
    """Do what `StepTable.play` does, for many copies. No state or action is checked.

    Args:
        table: the problem's table.
        states: (copies, N) each arm's state, which becomes its next state in place.
        acted: (copies, N) each arm's action.
        running: (copies,) which copies move. The others draw nothing, and are paid nothing.
        generators: each copy's generator, all of one kind. It moves on as with `random(N)`.

    Returns:
        (K, copies, N) each arm's reward and reward parts.
    """
    # The addresses are read afresh, since a reset, a copy or a pickle brings other generators.
    addresses = np.fromiter(map(_state_address, generators), np.uintp, len(generators))
    paid = np.empty((table.n_values, *states.shape))
    _play_copies(
        table.n_actions,
        table.first_rows,
        table.rows,
        table.successors,
        tuple(range(table.n_values)),
        tuple(range(table.successors.shape[1])),
        generators[0].bit_generator.ctypes.next_double,
        addresses,
        states,
        np.ascontiguousarray(acted),
        running,
        paid,
    )
    return paid


@kernel
def _play_copies(
    n_actions: int,
    first_rows: Ints,
    rows: Floats,
    successors: Ints,
    value_columns: tuple[int, ...],
    edges: tuple[int, ...],
    next_double: Callable[[int], float],
    addresses: Ints,
    states: Ints,
    acted: Choices,
    running: Bools,
    paid: Floats,
) -> None:
    """Fill `paid` and move `states`. The first four arguments are a `StepTable`'s.

    `value_columns` and `edges` count to K and to W. They are tuples because a tuple's length is
    known when compiling, which lets Numba unroll the loops. `next_double` is NumPy's C function
    behind `Generator.random`, and takes the address of a generator's state.
    """
    n_copies, n_arms = states.shape
    n_values = len(value_columns)
    uniforms = np.empty(n_arms)
    rows_in_model = np.empty(n_arms, dtype=np.uintp)  # Unsigned indices need no test for negatives.
    for copy in range(n_copies):
        if not running[copy]:
            paid[:, copy] = 0.0
            continue
        address = addresses[copy]
        for arm in range(n_arms):
            uniforms[arm] = next_double(address)
        for arm in range(n_arms):
            rows_in_model[arm] = n_actions * states[copy, arm] + acted[copy, arm]
        for arm in range(n_arms):
            uniform = uniforms[arm]
            row_in_model = rows_in_model[arm]
            row = np.uintp(first_rows[arm]) + row_in_model
            for column in range(n_values):
                paid[column, copy, arm] = rows[row, column]
            passed = 0
            for edge in range(len(edges) - 1):
                passed += uniform >= rows[row, n_values + edge]
            states[copy, arm] = successors[row_in_model, np.uintp(passed)]
