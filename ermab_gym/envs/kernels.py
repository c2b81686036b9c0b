"""The vector env's compiled loop. Importing this loads Numba, so it waits for the first step.

Sums of rewards are left to NumPy, whose order of addition the single env's results follow.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Choices, Floats, Ints
from ..compiling import kernel_helper


@kernel_helper
def move_arms(
    states: Ints,
    acted: Choices,
    running: Bools,
    arm_types: Ints,
    thresholds: Floats,
    successors: Ints,
    next_double: Callable[[int], float],
    generators: Ints,
) -> None:
    """Draw the next state of every arm in the running copies. No index is checked.

    Args:
        states: (copies, N) each arm's state, which is changed in place.
        acted: (copies, N) each arm's action.
        running: (copies,) which copies move. The others draw nothing.
        arm_types: (N,) each arm's model.
        thresholds: (T, S, A, W) as in `PaddedRows`.
        successors: (S, A, W) as in `PaddedRows`.
        next_double: NumPy's C function behind `Generator.random`, which takes a state's address.
        generators: (copies,) the address of each copy's generator state.
    """
    n_copies, n_arms = states.shape
    width = thresholds.shape[-1]
    for copy in range(n_copies):
        if not running[copy]:
            continue
        for arm in range(n_arms):
            uniform = next_double(generators[copy])
            # Unsigned indices spare Numba a test for negative ones.
            model = np.uintp(arm_types[arm])
            state = np.uintp(states[copy, arm])
            action = np.uintp(acted[copy, arm])
            passed = 0
            for place in range(width - 1):
                passed += uniform >= thresholds[model, state, action, place]
            states[copy, arm] = successors[state, action, np.uintp(passed)]
