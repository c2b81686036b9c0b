"""Long-run Whittle indices, by following an arm's optimal policy as the charge rises.

Paper: Gast, Gaujal and Khun, "Testing Indexability and Computing Whittle and Gittins Index in
Subcubic Time" (2023).

Under a fixed policy, the advantage of acting in state s is `gains[s] - charge * work[s]`. The
policy stays optimal until one of those lines crosses 0. That state then switches its action, which
changes every line by a multiple of one row of this matrix:

    effects[j, s]   what one more unit of reward in state j adds to the advantage in state s

The matrix itself changes by a rank-one update. Rewards must be scaled to a range of about 1.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel, kernel_helper

# What a sweep finds out about an arm.
INDEXABLE = 0
NOT_INDEXABLE = 1
# Some policy is multichain, or both actions tie over a range of charges, as far as floats can tell.
DEGENERATE = 2

# A pivot below this, or an effect above its inverse, means that a policy is multichain.
SINGULAR = 1e-7
# A slope or an intercept below this is rounding error.
_ZERO = 1e-11
# A line whose slope and intercept are both below this may be a tie at every charge.
_FLAT = 1e-9
# An advantage within this of 0 is a tie. Rounding adds to it with the square of the effects.
_TIE = 1e-10
_ROUNDING = 1e-15
# This many rank-one updates are held back, and then made in one matrix product.
_BLOCK = 64
# Only rounding error could keep a sweep going for this many switches a state.
_MAX_SWITCHES = 50


class _Sweep(NamedTuple):
    """The working arrays of one arm's sweep.

    Attributes:
        gains: (S,) each state's advantage of acting, at a charge of 0.
        work: (S,) how fast that falls as the charge rises.
        signs: (S,) 1 where the policy acts, -1 where it rests, and 0 where acting is forbidden.
        has_rested: (S,) whether resting has been strictly best at some charge so far.
        left: (K, S) and
        right: (K, S) the updates held back: the true effects are `effects - left.T @ right`.
    """

    gains: Floats
    work: Floats
    signs: Floats
    has_rested: Bools
    left: Floats
    right: Floats


@kernel
def solve_small(systems: Floats, sides: Floats) -> None:
    """Solve many small linear systems, for which a call to LAPACK costs more than the arithmetic.

    Args:
        systems: (T, S, S) the matrices, which are overwritten.
        sides: (T, S, S) the right-hand sides. They become the solutions, or NaN if singular.
    """
    for model in range(len(systems)):
        if not _eliminate(systems[model], sides[model]):
            sides[model] = np.nan


@kernel_helper
def _eliminate(system: Floats, sides: Floats) -> bool:
    """Run Gauss-Jordan elimination with partial pivoting, and say whether it found every pivot."""
    size = len(system)
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        pivot = system[best, column]
        if abs(pivot) < SINGULAR:
            return False
        _raise_row(system, best, column, 1 / pivot)
        _raise_row(sides, best, column, 1 / pivot)
        for row in range(size):
            factor = system[row, column]
            if row == column or factor == 0:
                continue
            for place in range(column + 1, size):
                system[row, place] -= factor * system[column, place]
            for place in range(size):
                sides[row, place] -= factor * sides[column, place]
    return True


@kernel_helper
def _raise_row(matrix: Floats, row: int, target: int, scale: float) -> None:
    """Swap `row` with `target`, and multiply it by `scale`."""
    for place in range(matrix.shape[1]):
        entry = matrix[row, place]
        matrix[row, place] = matrix[target, place]
        matrix[target, place] = entry * scale


@kernel
def sweep(
    effects: Floats, rewards: Floats, allowed: Bools, last_charges: Floats, doubts_ties: bool
) -> tuple[Floats, Floats, Ints]:
    """Raise each arm's charge from minus infinity.

    Args:
        effects: (T, S, S) for the policy that acts wherever it may. They are overwritten.
        rewards: (T, S, 2) the reward of each state and action.
        allowed: (S,) the states in which an arm may be acted on.
        last_charges: (T,) where each sweep stops. For indices, they are infinite.
        doubts_ties: whether a tie over a range of charges makes an arm `DEGENERATE`.

    Returns:
        (T, S) the charge at which each state comes to rest, (T, S) the advantages of acting at
        a finite last charge, and (T,) what was found out about each arm.
    """
    n_models, n_states, _ = rewards.shape
    indices = np.full((n_models, n_states), -np.inf)
    advantages = np.empty((n_models, n_states))
    verdicts = np.empty(n_models, np.int64)
    arm = _Sweep(
        np.empty(n_states),
        np.empty(n_states),
        np.empty(n_states),
        np.empty(n_states, np.bool_),
        np.empty((_BLOCK, n_states)),
        np.empty((_BLOCK, n_states)),
    )
    for model in range(n_models):
        last_charge = last_charges[model]
        _act_everywhere(arm, effects[model], rewards[model], allowed)
        verdicts[model] = _follow(arm, effects[model], last_charge, doubts_ties, indices[model])
        for state in range(n_states):
            advantages[model, state] = arm.gains[state] - last_charge * arm.work[state]
    return indices, advantages, verdicts


@kernel_helper
def _act_everywhere(arm: _Sweep, effects: Floats, rewards: Floats, allowed: Bools) -> None:
    """Start a sweep from the policy that acts wherever it may."""
    n_states = len(allowed)
    for state in range(n_states):
        arm.gains[state] = rewards[state, 1] - rewards[state, 0]
        arm.work[state] = 1.0
        arm.signs[state] = 1.0 if allowed[state] else 0.0
        arm.has_rested[state] = False
    for source in range(n_states):
        action = 1 if allowed[source] else 0
        reward = rewards[source, action]
        for state in range(n_states):
            arm.gains[state] += reward * effects[source, state]
            arm.work[state] += action * effects[source, state]


@kernel
def _follow(
    arm: _Sweep, effects: Floats, last_charge: float, doubts_ties: bool, indices: Floats
) -> int:
    """Follow one arm's optimal policy up to `last_charge`, fill in `indices`, and give a verdict.

    A resting state may switch back. Among tied states that is only a matter of their order, so it
    counts against the arm only if resting was strictly best, and acting later is.
    """
    if np.isnan(effects[0, 0]):
        return DEGENERATE
    verdict = INDEXABLE
    charge = -np.inf
    largest_effect = 1.0
    n_held = 0
    for _ in range(_MAX_SWITCHES * len(indices)):
        if doubts_ties and _has_flat_line(arm):
            return DEGENERATE
        state, crossing = _next_switch(arm, charge)
        if state < 0 and last_charge == np.inf and arm.signs.max() > 0:
            return DEGENERATE  # Only a multichain arm gains by acting at any charge.
        if state < 0 or crossing > last_charge:
            return verdict

        if crossing > charge:
            if charge == -np.inf:
                _note_first_rests(arm)
            charge = crossing
            tie = (_TIE + _ROUNDING * largest_effect**2) * (1 + abs(charge))
            if _acts_again(arm, charge, tie):
                verdict = NOT_INDEXABLE
                if last_charge == np.inf:
                    return verdict
        if arm.signs[state] > 0 and not arm.has_rested[state]:
            indices[state] = charge

        if n_held == _BLOCK:
            _catch_up(effects, arm.left, arm.right)
            n_held = 0
        largest_effect = max(largest_effect, _switch(arm, effects, state, n_held))
        n_held += 1
        if largest_effect > 1 / SINGULAR:
            return DEGENERATE
    return DEGENERATE


@kernel_helper
def _has_flat_line(arm: _Sweep) -> bool:
    """Say whether both actions are equally good at every charge, in some state."""
    for state in range(len(arm.signs)):
        is_flat = abs(arm.work[state]) < _FLAT and abs(arm.gains[state]) < _FLAT
        if is_flat and arm.signs[state] != 0:
            return True
    return False


@kernel_helper
def _next_switch(arm: _Sweep, charge: float) -> tuple[int, float]:
    """Find the first state to switch from `charge` on, or -1, and the charge at which it does."""
    first = -1
    first_crossing = np.inf
    for state in range(len(arm.signs)):
        # The policy's own action leads the other one by `lead - charge * slope`.
        lead = arm.signs[state] * arm.gains[state]
        slope = arm.signs[state] * arm.work[state]
        # An action can lead to forbidden states, so even an endless subsidy may not pay for it.
        if charge == -np.inf and (slope < -_ZERO or (slope <= _ZERO and lead < -_ZERO)):
            return state, charge
        if slope > _ZERO and lead / slope < first_crossing:
            first = state
            first_crossing = lead / slope
    return first, max(first_crossing, charge)


@kernel_helper
def _note_first_rests(arm: _Sweep) -> None:
    """Note the states that rest at the very lowest charges, where that is strictly best."""
    for state in range(len(arm.signs)):
        arm.has_rested[state] = arm.signs[state] < 0


@kernel_helper
def _acts_again(arm: _Sweep, charge: float, tie: float) -> bool:
    """Note where resting is strictly best, and say whether acting now is where resting once was."""
    for state in range(len(arm.signs)):
        if arm.signs[state] == 0:
            continue
        advantage = arm.gains[state] - charge * arm.work[state]
        if advantage > tie and arm.has_rested[state]:
            return True
        if advantage < -tie:
            arm.has_rested[state] = True
    return False


@kernel_helper
def _switch(arm: _Sweep, effects: Floats, switched: int, n_held: int) -> float:
    """Switch one state's action, by the Sherman-Morrison formula, and hold that update back.

    Returns:
        The size of the largest effect that was used, which is infinite if the new policy is
        multichain.
    """
    n_states = len(effects)
    column = arm.left[n_held]
    row = arm.right[n_held]
    for state in range(n_states):
        column[state] = effects[state, switched]
        row[state] = effects[switched, state]
    for held in range(n_held):
        column_share = arm.right[held, switched]
        row_share = arm.left[held, switched]
        for state in range(n_states):
            column[state] -= column_share * arm.left[held, state]
        for state in range(n_states):
            row[state] -= row_share * arm.right[held, state]

    sign = arm.signs[switched]
    pivot = 1 + sign * row[switched]
    if pivot < SINGULAR:
        return np.inf
    scale = sign / pivot
    gain = arm.gains[switched]
    work = arm.work[switched]
    largest_effect = 0.0
    for state in range(n_states):
        largest_effect = max(largest_effect, abs(row[state]), abs(row[state] * scale))
        row[state] *= scale
        arm.gains[state] -= gain * row[state]
        arm.work[state] -= work * row[state]
    arm.signs[switched] = -sign
    return largest_effect


@kernel
def _catch_up(effects: Floats, left: Floats, right: Floats) -> None:
    """Make a block of rank-one updates in one call to BLAS."""
    update = np.dot(left.T, right)
    for source in range(len(effects)):
        for state in range(len(effects)):
            effects[source, state] -= update[source, state]
