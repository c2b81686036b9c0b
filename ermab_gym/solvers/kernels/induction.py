"""Backward induction on eight arms at once, and the three kernels built on it.

An arm is charged for each action. Its value V(s, charge) is Eq. 5's, solved with equality.
Each kernel takes `jobs`: a model and a current state for each of C arms. It is fastest when
equal states are adjacent, because only the states that a block can reach are visited.

These share a file because Numba's disk cache does not notice a change in another one.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from .compiling import compiled
from .lanes import LANES, if_greater, load, splat, store

# Per step and unit of reward range: values closer than this differ only by rounding.
ROUNDING = 1e-14
_NEWTON_STEPS, _MAX_STEPS = 24, 200

# None is a type of its own, so Numba compiles a version without the work.
Wanted = Literal[True] | None

kernel = compiled(nogil=True, error_model="numpy")
# For helpers that allocate nothing. Counting references to a block's arrays at each call would
# cost as much as a short induction.
helper = compiled(nogil=True, error_model="numpy", _nrt=False)


class Tables(NamedTuple):
    """The arrays of an `ArmModels`."""

    row_start: Ints
    successors: Ints
    inert: Bools
    allowed: Bools
    probabilities: Floats
    rewards: Floats


class Block(NamedTuple):
    """Working memory for eight arms. Each table has one column a lane."""

    probabilities: Floats  # (E, LANES)
    rewards: Floats  # (S, LANES), less the lane's floor
    floor: Floats  # (LANES,) lowest reward, set aside so that an offset costs no precision
    span: Floats  # (LANES,) range of rewards
    slack: Floats  # (1, LANES) a gain above -slack counts as a reason to act
    charges: Floats  # (steps, LANES)
    value: Floats  # (2S, LANES): even depths use the first half, and odd depths the second
    pulls: Floats  # (2S, LANES) expected actions from here on, which is -dV/dcharge
    gain: Floats  # (S or steps * S, LANES) Q(act) - Q(rest), at depth 0 or at every depth
    extra_pulls: Floats  # (S, LANES) pulls after acting less pulls after resting
    order: Ints  # (S,) reachable states, nearest first
    within: Ints  # (steps,) how many of them can be reached in this many steps
    seen: Bools  # (S,)
    # (E,) whether an edge's row has another. A loop of known length would be unrolled, which for
    # rows this short costs more than the row.
    goes_on: Bools


@kernel
def _table(rows: int) -> Floats:
    """(rows, LANES) zeros, with each row on one cache line."""
    spare = np.zeros((rows + 1) * LANES)
    skip = -(np.int64(spare.ctypes.data) // 8) % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def _new_block(tables: Tables, steps: int, keep_policy: bool) -> Block:
    n_states, goes_on = len(tables.inert), np.ones(len(tables.successors), np.bool_)
    for end in tables.row_start[1:]:
        goes_on[end - 1] = False
    return Block(
        _table(len(tables.successors)),
        _table(n_states),
        np.zeros(LANES),
        np.zeros(LANES),
        _table(1),
        _table(steps),
        _table(2 * n_states),
        _table(2 * n_states),
        _table(n_states * (steps if keep_policy else 1)),
        _table(n_states),
        np.zeros(n_states, np.int64),
        np.zeros(steps, np.int64),
        np.zeros(n_states, np.bool_),
        goes_on,
    )


@helper
def _load_arm(tables: Tables, block: Block, lane: int, model: int) -> None:
    probabilities, rewards = tables.probabilities, tables.rewards
    for edge in range(probabilities.shape[1]):
        block.probabilities[edge, lane] = probabilities[model, edge]
    low = high = rewards[model, 0]
    for state in range(rewards.shape[1]):
        low, high = min(low, rewards[model, state]), max(high, rewards[model, state])
    for state in range(rewards.shape[1]):
        block.rewards[state, lane] = rewards[model, state] - low
    block.floor[lane], block.span[lane] = low, high - low


@helper
def _find_reachable(tables: Tables, block: Block, sources: Ints) -> None:
    """Breadth-first search from `sources`."""
    order, seen = block.order, block.seen
    seen[:] = False
    found = expanded = 0
    for state in sources:
        if not seen[state]:
            seen[state], order[found] = True, state
            found += 1
    for depth in range(len(block.within)):
        block.within[depth] = found
        while expanded < block.within[depth]:
            row = 2 * order[expanded]
            for edge in range(tables.row_start[row], tables.row_start[row + 2]):
                state = tables.successors[edge]
                if not seen[state]:
                    seen[state], order[found] = True, state
                    found += 1
            expanded += 1


@helper
def _induct(
    tables: Tables, block: Block, probabilities: Floats, rewards: Floats, count_pulls: Wanted
) -> None:
    """Fill `value`, `gain` and, if asked, `pulls` and `extra_pulls`, back to depth 0.

    `probabilities` and `rewards` are the block's own, or one arm's for every lane.
    """
    row_start, successors, inert, gains = (
        tables.row_start,
        tables.successors,
        tables.inert,
        block.gain,
    )
    values, pulls, extra_pulls, order = block.value, block.pulls, block.extra_pulls, block.order
    n_states, steps = len(inert), len(block.within)
    zero, one, never, allowed = splat(0.0), splat(1.0), splat(-np.inf), tables.allowed
    act_above, goes_on = zero - load(block.slack, 0), block.goes_on

    def expect(edge: Any, offset: int) -> Any:
        """Over the row that starts at `edge`: value, pulls, and where the next row starts."""
        value = count = zero
        more = True
        while more:
            chance, successor = load(probabilities, edge), offset + successors[edge]
            value = value + chance * load(values, successor)
            if count_pulls:
                count = count + chance * load(pulls, successor)
            edge, more = edge + np.uint64(1), goes_on[edge]
        return value, count, edge

    for depth in range(steps - 1, -1, -1):
        now, later = depth % 2 * n_states, (depth + 1) % 2 * n_states
        gain_row = depth * n_states if len(gains) > n_states else 0
        charge = load(block.charges, depth)
        for place in range(np.uint64(block.within[depth])):
            state = np.int64(np.uint32(order[place]))  # Unsigned, so no wraparound checks.
            rest = rest_pulls = act = act_pulls = zero
            if depth < steps - 1:
                rest, rest_pulls, edge = expect(np.uint64(row_start[2 * state]), later)
                act, act_pulls = rest, rest_pulls
                if not inert[state]:
                    act, act_pulls, edge = expect(edge, later)
            act = act - charge if allowed[state] else never
            gain = act - rest
            store(gains, gain_row + state, gain)
            store(values, now + state, load(rewards, state) + if_greater(act, rest, act, rest))
            if count_pulls:
                act_pulls = act_pulls + one
                store(pulls, now + state, if_greater(gain, act_above, act_pulls, rest_pulls))
                store(extra_pulls, state, act_pulls - rest_pulls)


@kernel
def indices(tables: Tables, models: Ints, states: Ints, steps: int) -> Floats:
    """(C,) the charge at which acting now stops paying.

    The gain from acting is piecewise linear in the charge, so Newton's method lands on the root
    once it is on the right piece. A bracket keeps it safe where the gain is not monotone.
    """
    result = np.zeros(len(models))
    block = _new_block(tables, steps, False)
    low, high, charge = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    jobs, attempts, waiting = np.full(LANES, -1), np.zeros(LANES, np.int64), 0
    sources, stale = np.full(LANES, -1), True
    while True:
        # A lane that has found its index takes the next arm at once.
        for lane in range(LANES):
            if jobs[lane] < 0 and waiting < len(models):
                jobs[lane], attempts[lane] = waiting, 0
                waiting += 1
                _load_arm(tables, block, lane, models[jobs[lane]])
                # No action can be worth more than the whole range of rewards at every step.
                high[lane] = block.span[lane] * steps
                low[lane], charge[lane] = -high[lane], 0.0
                # Ties count as acting, which gives slopes from the left. If the gain is zero over
                # an interval, the search then ends at its left end, as Whittle's definition asks.
                block.slack[0, lane] = ROUNDING * high[lane]
                if sources[lane] != states[jobs[lane]]:
                    sources[lane], stale = states[jobs[lane]], True
        if jobs.max() < 0:
            return result
        if stale:
            _find_reachable(tables, block, sources[: len(models)])
            stale = False
        for depth in range(steps):
            for lane in range(LANES):
                block.charges[depth, lane] = charge[lane]
        _induct(tables, block, block.probabilities, block.rewards, True)
        for lane in range(LANES):
            job = jobs[lane]
            if job < 0:
                continue
            state, slack = states[job], block.slack[0, lane]
            gain, fall = block.gain[state, lane], block.extra_pulls[state, lane]
            newton = charge[lane] + gain / fall if fall > 1e-9 else np.inf
            attempts[lane] += 1
            if gain > slack:
                low[lane] = charge[lane]
            else:
                high[lane] = charge[lane]
            if abs(gain) <= slack and fall > 1e-9:
                result[job], jobs[lane] = newton, -1
            elif high[lane] - low[lane] <= slack or attempts[lane] == _MAX_STEPS:
                result[job], jobs[lane] = high[lane], -1
            elif low[lane] < newton < high[lane] and attempts[lane] <= _NEWTON_STEPS:
                charge[lane] = newton
            else:
                charge[lane] = (low[lane] + high[lane]) / 2


@kernel
def total_values(
    tables: Tables,
    models: Ints,
    states: Ints,
    counts: Floats,
    charges: Floats,
    steps: int,
    count_pulls: Wanted,
) -> Floats:
    """(2, K) the sums over arms of V and of expected pulls, at each of K constant charges.

    Here the lanes hold one arm at eight charges. An infinite charge means never acting.
    """
    totals = np.zeros((2, len(charges)))
    block = _new_block(tables, steps, False)
    probabilities, rewards = tables.probabilities, tables.rewards
    for first in range(0, len(charges), LANES):
        width = min(LANES, len(charges) - first)
        for depth in range(steps):
            for lane in range(width):
                block.charges[depth, lane] = charges[first + lane]
        for job in range(len(models)):
            model, state = models[job], states[job]
            if job == 0 or state != states[job - 1]:
                _find_reachable(tables, block, states[job : job + 1])
            _induct(tables, block, probabilities[model], rewards[model], count_pulls)
            for lane in range(width):
                totals[0, first + lane] += counts[job] * block.value[state, lane]
                totals[1, first + lane] += counts[job] * block.pulls[state, lane]
    return totals


@helper
def _follow_policy(tables: Tables, block: Block, usage: Floats, earned: Floats) -> None:
    """Push the distributions in `value`'s first half through the policy of the last induction."""
    row_start, successors, mass = tables.row_start, tables.successors, block.value
    probabilities, rewards, gains = block.probabilities, block.rewards, block.gain
    n_states, steps = len(tables.inert), len(block.within)
    zero = reward = splat(0.0)
    goes_on = block.goes_on

    def spread(row: Any, share: Any, offset: int) -> None:
        edge, more = np.uint64(row_start[row]), True
        while more:
            target = offset + successors[edge]
            store(mass, target, load(mass, target) + share * load(probabilities, edge))
            edge, more = edge + np.uint64(1), goes_on[edge]

    for depth in range(steps):
        now, later = depth % 2 * n_states, (depth + 1) % 2 * n_states
        used = zero
        for target in range(later, later + n_states):
            store(mass, target, zero)
        for place in range(block.within[depth]):
            state = np.int64(np.uint32(block.order[place]))
            here = load(mass, now + state)
            acting = if_greater(load(gains, depth * n_states + state), zero, here, zero)
            used, reward = used + acting, reward + here * load(rewards, state)
            if depth == steps - 1:
                continue
            if tables.inert[state]:
                spread(2 * state, here, later)
            else:
                spread(2 * state, here - acting, later)
                spread(2 * state + 1, acting, later)
        store(usage, depth, used)
    store(earned, 0, reward)


@kernel
def best_responses(
    tables: Tables,
    models: Ints,
    states: Ints,
    counts: Floats,
    teams: Ints,
    charges: Floats,
    origin: float,
) -> tuple[Floats, Floats, Bools]:
    """Each arm's best policy under its team's row of `charges` (K, steps).

    Returns each team's expected reward before charges (K,), counted from `origin` at each step;
    its expected actions at each step (K, steps); and whether each arm acts now (C,).
    """
    n_teams, steps = charges.shape
    rewards, usage = np.zeros(n_teams), np.zeros((n_teams, steps))
    acts_now = np.zeros(len(models), np.bool_)
    block = _new_block(tables, steps, True)
    lane_usage, lane_rewards = np.zeros((steps, LANES)), np.zeros((1, LANES))
    for first in range(0, len(models), LANES):
        width = min(LANES, len(models) - first)
        _find_reachable(tables, block, states[first : first + width])
        for lane in range(width):
            _load_arm(tables, block, lane, models[first + lane])
            for depth in range(steps):
                block.charges[depth, lane] = charges[teams[first + lane], depth]
        _induct(tables, block, block.probabilities, block.rewards, None)
        block.value[:] = 0.0
        for lane in range(width):
            block.value[states[first + lane], lane] = 1.0
        _follow_policy(tables, block, lane_usage, lane_rewards)
        for lane in range(width):
            count, team = counts[first + lane], teams[first + lane]
            rewards[team] += count * (lane_rewards[0, lane] + steps * (block.floor[lane] - origin))
            for depth in range(steps):
                usage[team, depth] += count * lane_usage[depth, lane]
            acts_now[first + lane] = lane_usage[0, lane] > 0
    return rewards, usage, acts_now
