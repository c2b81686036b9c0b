"""Backward induction on eight arms at once, and the three kernels built on it.

An arm pays for each unit of cost. Its value is that of the paper's Eq. 5, solved with equality:

    V_t(s) = R(s) + max_a Q_t(s, a)
    Q_t(s, a) = discount · Σ_s' P(s, a, s') · V_t+1(s') + bonus(s, a) - cost(a) · charge_t

Step 0 is the present one. R is the reward for resting, to which an action adds its *bonus*.

Two actions that cost 0 and 1 are compiled apart, with no loop over actions. Only they have a
*gain*, which is Q(act) - Q(rest), and *pulls*: the expected number of actions from a state on,
which is also how fast V falls as the charge rises. `indices` and `total_values` need those.

The tables hold discount · P. So every total weighs step t by discount**t, be it of rewards or of
costs, while a charge or a gain is in the units of its own step.

The kernels are `indices`, `total_values` and `best_responses`. Each takes a model and a current
state for each of C arms. It is fastest when equal states are adjacent, because only the states that
a block of eight arms can reach are visited.

They share this long file because Numba's disk cache does not notice a change in another one. Their
innermost loops are nested functions, because Numba always inlines those. A nested function writes
only through `store`: one that assigned to an outer array's elements has given wrong indices. For
a like reason, only helpers test a `TrueOrNone`. In a function that does, Numba drops as dead code
any assignment to the arrays of a block that was not an argument.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel, kernel_helper
from .lanes import BYTES_PER_FLOAT, LANES, Lanes, broadcast, if_greater, load, store
from .tables import Tables, TrueOrNone

# Per step and unit of reward range: values closer than this differ only by rounding.
_ROUNDING = 1e-14
# The search for an index only bisects after the first number of attempts, and ends at the second.
_NEWTON_ATTEMPTS = 24
_MAX_ATTEMPTS = 200
# Newton's method is no use where the gain falls more slowly than this.
_FLAT_SLOPE = 1e-9
# Stands for an arm or a state, in a lane that holds none.
_EMPTY = -1


class Block(NamedTuple):
    """Working memory for eight arms. Each table has one column a lane.

    Attributes:
        probabilities: (E, LANES) the chance of each edge.
        rewards: (S, LANES) the rewards for resting, less the lane's lowest for any action.
        bonuses: (S(A - 1), LANES) what each action adds to them, if the tables pay for actions.
        lowest_reward: (LANES,) set aside, so that an offset in the rewards costs no precision.
        reward_span: (LANES,) the highest reward less the lowest.
        slack: (1, LANES) in counting pulls, a gain above -slack is a reason to act.
        charges: (steps, LANES) the charge for a unit of cost at each step.
        values: (2S, LANES) V at two steps. Even steps use the first half, and odd ones the second.
        pulls: (2S, LANES) the expected actions from here on, laid out like `values`.
        gains: (S, LANES) the gains at step 0, or (steps * S, LANES) those at every step. Where
            actions have other costs, it holds the best action instead. Either way, an arm rests
            unless its entry is above 0.
        extra_pulls: (S, LANES) the pulls after acting less those after resting, at step 0.
        reachable: (S,) the states that the arms can reach, nearest first.
        n_reachable: (steps,) how many of those can be reached by each step.
        seen: (S,) whether each state is in `reachable`.
        row_goes_on: (E,) whether an edge's row has another edge after it. A loop of known length
            would be unrolled, which for rows this short costs more than the row.
    """

    probabilities: Floats
    rewards: Floats
    bonuses: Floats
    lowest_reward: Floats
    reward_span: Floats
    slack: Floats
    charges: Floats
    values: Floats
    pulls: Floats
    gains: Floats
    extra_pulls: Floats
    reachable: Ints
    n_reachable: Ints
    seen: Bools
    row_goes_on: Bools


@kernel
def _aligned_zeros(rows: int) -> Floats:
    """Make (rows, LANES) zeros, with each row on one cache line."""
    spare = np.zeros((rows + 1) * LANES)
    address_in_floats = np.int64(spare.ctypes.data) // BYTES_PER_FLOAT
    skip = -address_in_floats % LANES
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def _new_block(tables: Tables, steps: int, keep_policy: bool) -> Block:
    """Allocate a block. With `keep_policy` it has room for the gains at every step."""
    n_states = len(tables.inert)
    n_edges = len(tables.successors)
    row_goes_on = np.ones(n_edges, np.bool_)
    for row_end in tables.row_start[1:]:
        row_goes_on[row_end - 1] = False
    n_gains = n_states * steps if keep_policy else n_states
    return Block(
        probabilities=_aligned_zeros(n_edges),
        rewards=_aligned_zeros(n_states),
        bonuses=_aligned_zeros(tables.bonuses.shape[1]),
        lowest_reward=np.zeros(LANES),
        reward_span=np.zeros(LANES),
        slack=_aligned_zeros(1),
        charges=_aligned_zeros(steps),
        values=_aligned_zeros(2 * n_states),
        pulls=_aligned_zeros(2 * n_states),
        gains=_aligned_zeros(n_gains),
        extra_pulls=_aligned_zeros(n_states),
        reachable=np.zeros(n_states, np.int64),
        n_reachable=np.zeros(steps, np.int64),
        seen=np.zeros(n_states, np.bool_),
        row_goes_on=row_goes_on,
    )


@kernel_helper
def _total_weight(tables: Tables, steps: int) -> float:
    """Sum discount**t over the steps."""
    total = 0.0
    for _ in range(steps):
        total = 1.0 + tables.discount * total
    return total


@kernel_helper
def _n_actions(tables: Tables) -> int:
    """Return A. With unit costs it is a constant, so loops over the actions are compiled away."""
    return len(tables.costs) if tables.has_other_costs else 2


@kernel_helper
def _load_model(tables: Tables, block: Block, lane: int, model: int) -> None:
    """Copy one model's probabilities and rewards into a lane."""
    probabilities = tables.probabilities
    rewards = tables.rewards
    for edge in range(probabilities.shape[1]):
        block.probabilities[edge, lane] = probabilities[model, edge]
    n_bonuses = _n_actions(tables) - 1
    lowest = rewards[model, 0]
    highest = rewards[model, 0]
    for state in range(rewards.shape[1]):
        lowest = min(lowest, rewards[model, state])
        highest = max(highest, rewards[model, state])
        if tables.pays_for_actions:
            for column in range(n_bonuses * state, n_bonuses * (state + 1)):
                bonus = tables.bonuses[model, column]
                block.bonuses[column, lane] = bonus
                lowest = min(lowest, rewards[model, state] + bonus)
                highest = max(highest, rewards[model, state] + bonus)
    for state in range(rewards.shape[1]):
        block.rewards[state, lane] = rewards[model, state] - lowest
    block.lowest_reward[lane] = lowest
    block.reward_span[lane] = highest - lowest


@kernel_helper
def _find_reachable(tables: Tables, block: Block, sources: Ints) -> None:
    """Fill `reachable` and `n_reachable`, by breadth-first search from the states `sources`."""
    reachable = block.reachable
    seen = block.seen
    n_actions = _n_actions(tables)
    seen[:] = False
    n_found = 0
    for state in sources:
        if not seen[state]:
            seen[state] = True
            reachable[n_found] = state
            n_found += 1
    n_expanded = 0
    for step in range(len(block.n_reachable)):
        block.n_reachable[step] = n_found
        while n_expanded < block.n_reachable[step]:
            # A state's rows for all the actions are adjacent.
            row = n_actions * reachable[n_expanded]
            for edge in range(tables.row_start[row], tables.row_start[row + n_actions]):
                state = tables.successors[edge]
                if not seen[state]:
                    seen[state] = True
                    reachable[n_found] = state
                    n_found += 1
            n_expanded += 1


@kernel_helper
def _backward_induction(
    tables: Tables,
    block: Block,
    probabilities: Floats,
    rewards: Floats,
    bonuses: Floats,
    count_pulls: TrueOrNone,
) -> None:
    """Fill the block's `values` and `gains`, from the last step back to step 0.

    Args:
        tables: the arm models.
        block: working memory, with its charges and reachable states filled in.
        probabilities: the block's own (E, LANES), or one model's (E,) for every lane.
        rewards: likewise (S, LANES) or (S,).
        bonuses: likewise. They are read only if the tables pay for actions.
        count_pulls: whether to fill `pulls` and `extra_pulls` too. It needs unit costs.
    """
    row_start = tables.row_start
    successors = tables.successors
    inert = tables.inert
    allowed = tables.allowed
    gains = block.gains
    values = block.values
    pulls = block.pulls
    extra_pulls = block.extra_pulls
    reachable = block.reachable
    row_goes_on = block.row_goes_on
    costs = tables.costs
    cheapest_first = tables.cheapest_first
    n_actions = _n_actions(tables)
    n_states = len(inert)
    steps = len(block.n_reachable)
    zero = broadcast(0.0)
    one = broadcast(1.0)
    minus_infinity = broadcast(-np.inf)
    act_above = zero - load(block.slack, 0)

    def average_row(edge: np.uint64, offset: int) -> tuple[Lanes, Lanes, np.uint64]:
        """Average the next values and pulls, found at `offset`, over the row from `edge` on.

        The third result is the first edge of the next row.
        """
        # Every row has an edge. Starting from the first saves much, since rows are so short.
        chance = load(probabilities, edge)
        successor = offset + successors[edge]
        mean_value = chance * load(values, successor)
        mean_pulls = chance * load(pulls, successor) if count_pulls else zero
        while row_goes_on[edge]:
            edge = edge + np.uint64(1)
            chance = load(probabilities, edge)
            successor = offset + successors[edge]
            mean_value = mean_value + chance * load(values, successor)
            if count_pulls:
                mean_pulls = mean_pulls + chance * load(pulls, successor)
        return mean_value, mean_pulls, edge + np.uint64(1)

    def best_action(
        state: int | np.int64, rest: Lanes, charge: Lanes, offset: int, moves_differ: bool
    ) -> tuple[Lanes, Lanes]:
        """Return the highest Q of any action, and that action. A tie goes to the cheaper one."""
        highest = rest
        chosen = zero
        for rank in range(np.uint64(n_actions - 1 if allowed[state] else 0)):
            action = np.int64(np.uint32(cheapest_first[rank]))
            value = rest
            if moves_differ:
                value, _, _ = average_row(np.uint64(row_start[n_actions * state + action]), offset)
            if tables.pays_for_actions:
                value = value + load(bonuses, (n_actions - 1) * state + action - 1)
            if costs[action] > 0:  # A free action is free even at an infinite charge.
                value = value - charge * load(costs, action)
            chosen = if_greater(value, highest, broadcast(action), chosen)
            highest = if_greater(value, highest, value, highest)
        return highest, chosen

    for step in range(steps - 1, -1, -1):
        # Where this step and the next begin, in `values` and `pulls`.
        now = (step % 2) * n_states
        later = ((step + 1) % 2) * n_states
        first_gain = step * n_states if len(gains) > n_states else 0
        charge = load(block.charges, step)
        # Indices that are known to be unsigned spare Numba its check for negative ones.
        for place in range(np.uint64(block.n_reachable[step])):
            state = np.int64(np.uint32(reachable[place]))
            rest = zero
            rest_pulls = zero
            act = zero
            act_pulls = zero
            if step < steps - 1:
                edge = np.uint64(row_start[n_actions * state])
                rest, rest_pulls, edge = average_row(edge, later)
                act = rest
                act_pulls = rest_pulls
                if not (inert[state] or tables.has_other_costs):
                    act, act_pulls, edge = average_row(edge, later)
            if tables.has_other_costs:
                moves_differ = step < steps - 1 and not inert[state]
                best, choice = best_action(state, rest, charge, later, moves_differ)
                store(gains, first_gain + state, choice)
                store(values, now + state, load(rewards, state) + best)
                continue
            if tables.pays_for_actions:
                act = act + load(bonuses, state)
            act = act - charge if allowed[state] else minus_infinity
            gain = act - rest
            store(gains, first_gain + state, gain)
            best = if_greater(act, rest, act, rest)
            store(values, now + state, load(rewards, state) + best)
            if count_pulls:
                act_pulls = act_pulls + one
                store(pulls, now + state, if_greater(gain, act_above, act_pulls, rest_pulls))
                store(extra_pulls, state, act_pulls - rest_pulls)


class Searches(NamedTuple):
    """Each lane's search for an index. Every array is (LANES,).

    Attributes:
        low: a charge that is known to be below the index.
        high: a charge that is known not to be below it.
        charge: the charge to try next or, once the search has ended, the index.
        attempts: how many charges have been tried.
    """

    low: Floats
    high: Floats
    charge: Floats
    attempts: Ints


@kernel_helper
def _start_search(block: Block, searches: Searches, lane: int, total_weight: float) -> None:
    """Bracket the index of the arm that was just loaded into a lane."""
    # No action can be worth more than the whole range of rewards at every step.
    widest_index = block.reward_span[lane] * total_weight
    searches.low[lane] = -widest_index
    searches.high[lane] = widest_index
    searches.charge[lane] = 0.0
    searches.attempts[lane] = 0
    # Ties count as acting, which gives slopes from the left. If the gain is zero over an
    # interval, the search then ends at its left end, as Whittle's definition asks.
    block.slack[0, lane] = _ROUNDING * widest_index


@kernel_helper
def _advance_search(block: Block, searches: Searches, lane: int, state: int) -> bool:
    """After an induction, set the lane's next charge. Return whether that is the index."""
    charge = searches.charge[lane]
    slack = block.slack[0, lane]
    gain = block.gains[state, lane]
    extra_pulls = block.extra_pulls[state, lane]
    gain_falls = extra_pulls > _FLAT_SLOPE
    newton = charge + gain / extra_pulls if gain_falls else np.inf
    searches.attempts[lane] += 1
    if gain > slack:
        searches.low[lane] = charge
    else:
        searches.high[lane] = charge

    low = searches.low[lane]
    high = searches.high[lane]
    attempts = searches.attempts[lane]
    if abs(gain) <= slack and gain_falls:
        searches.charge[lane] = newton
        return True
    if high - low <= slack or attempts == _MAX_ATTEMPTS:
        searches.charge[lane] = high
        return True
    if low < newton < high and attempts <= _NEWTON_ATTEMPTS:
        searches.charge[lane] = newton
    else:
        searches.charge[lane] = (low + high) / 2
    return False


@kernel
def indices(tables: Tables, types: Ints, states: Ints, steps: int) -> Floats:
    """Find each arm's Whittle index: the charge at which acting now stops paying.

    The gain from acting is piecewise linear in the charge, so Newton's method lands on the root
    once it is on the right piece. A bracket keeps it safe where the gain is not monotone. Each
    lane searches for one arm's index, and takes the next arm as soon as it has found it.

    Args:
        tables: the arm models.
        types: (C,) each arm's model.
        states: (C,) each arm's state.
        steps: the steps left, including this one.

    Returns:
        (C,) the indices.
    """
    result = np.zeros(len(types))
    total_weight = _total_weight(tables, steps)
    block = _new_block(tables, steps, False)
    searches = Searches(
        low=np.zeros(LANES),
        high=np.zeros(LANES),
        charge=np.zeros(LANES),
        attempts=np.zeros(LANES, np.int64),
    )
    lane_arms = np.full(LANES, _EMPTY)
    lane_states = np.full(LANES, _EMPTY)
    next_arm = 0
    states_changed = True
    while True:
        for lane in range(LANES):
            if lane_arms[lane] == _EMPTY and next_arm < len(types):
                lane_arms[lane] = next_arm
                _load_model(tables, block, lane, types[next_arm])
                _start_search(block, searches, lane, total_weight)
                if lane_states[lane] != states[next_arm]:
                    lane_states[lane] = states[next_arm]
                    states_changed = True
                next_arm += 1
        if lane_arms.max() == _EMPTY:
            return result
        if states_changed:
            # With fewer arms than lanes, the last lanes never get a state.
            _find_reachable(tables, block, lane_states[: len(types)])
            states_changed = False
        for step in range(steps):
            for lane in range(LANES):
                block.charges[step, lane] = searches.charge[lane]
        _backward_induction(tables, block, block.probabilities, block.rewards, block.bonuses, True)
        for lane in range(LANES):
            arm = lane_arms[lane]
            if arm == _EMPTY:
                continue
            is_found = _advance_search(block, searches, lane, states[arm])
            if is_found:
                result[arm] = searches.charge[lane]
                lane_arms[lane] = _EMPTY


@kernel_helper
def _end_of_run(types: Ints, first: int) -> int:
    """Find the first arm after `first` that has another model, or else the number of arms."""
    end = first + 1
    while end < len(types) and types[end] == types[first]:
        end += 1
    return end


@kernel
def total_values(
    tables: Tables,
    types: Ints,
    states: Ints,
    counts: Floats,
    charges: Floats,
    steps: int,
    count_pulls: TrueOrNone,
) -> Floats:
    """Sum the arms' values, at each of several charges that hold for every step.

    Here the lanes hold one model at eight charges. Adjacent arms of one model share an induction.

    Args:
        tables: the arm models.
        types: (C,) each arm's model.
        states: (C,) each arm's state.
        counts: (C,) how many times each arm counts in the sums.
        charges: (K,) the charges. An infinite one means never acting.
        steps: the steps left, including this one.
        count_pulls: whether to sum the expected actions too.

    Returns:
        (2, K) the sums of the values, and those of the pulls, which are 0 unless counted.
    """
    totals = np.zeros((2, len(charges)))
    block = _new_block(tables, steps, False)
    probabilities = tables.probabilities
    rewards = tables.rewards
    bonuses = tables.bonuses
    for first in range(0, len(charges), LANES):
        n_lanes = min(LANES, len(charges) - first)
        for step in range(steps):
            for lane in range(n_lanes):
                block.charges[step, lane] = charges[first + lane]
        for arm in range(len(types)):
            model = types[arm]
            state = states[arm]
            if arm == 0 or model != types[arm - 1]:
                run_end = _end_of_run(types, arm)
                if arm == 0 or run_end > arm + 1 or state != states[arm - 1]:
                    _find_reachable(tables, block, states[arm:run_end])
                _backward_induction(
                    tables, block, probabilities[model], rewards[model], bonuses[model], count_pulls
                )
            for lane in range(n_lanes):
                totals[0, first + lane] += counts[arm] * block.values[state, lane]
                totals[1, first + lane] += counts[arm] * block.pulls[state, lane]
    return totals


@kernel_helper
def _follow_policy(tables: Tables, block: Block, usage: Floats, total_reward: Floats) -> None:
    """Push each lane's distribution over states forward, under the last induction's policy.

    Args:
        tables: the arm models.
        block: working memory with the gains at every step. Its `values` are reused to hold the
            distributions, and the first half holds those of step 0.
        usage: (steps, LANES) is filled with the expected cost at each step t, times discount**t.
        total_reward: (1, LANES) is filled with the expected sum of the block's rewards.
    """
    row_start = tables.row_start
    successors = tables.successors
    mass = block.values
    probabilities = block.probabilities
    rewards = block.rewards
    bonuses = block.bonuses
    gains = block.gains
    row_goes_on = block.row_goes_on
    costs = tables.costs
    n_actions = _n_actions(tables)
    n_states = len(tables.inert)
    steps = len(block.n_reachable)
    zero = broadcast(0.0)

    def spread(row: int | np.int64, amount: Lanes, offset: int) -> None:
        """Share `amount` among a row's successors, in the distribution found at `offset`."""
        edge = np.uint64(row_start[row])
        more = True
        while more:
            successor = offset + successors[edge]
            store(mass, successor, load(mass, successor) + amount * load(probabilities, edge))
            more = row_goes_on[edge]
            edge = edge + np.uint64(1)

    reward = zero
    for step in range(steps):
        # Where this step and the next begin, in `mass`.
        now = (step % 2) * n_states
        later = ((step + 1) % 2) * n_states
        for successor in range(later, later + n_states):
            store(mass, successor, zero)
        used = zero
        for place in range(block.n_reachable[step]):
            state = np.int64(np.uint32(block.reachable[place]))
            here = load(mass, now + state)
            policy = load(gains, step * n_states + state)
            acting = if_greater(policy, zero, here, zero)
            reward = reward + here * load(rewards, state)
            moves_differ = step < steps - 1 and not tables.inert[state]
            if moves_differ:
                spread(n_actions * state, here - acting, later)
            elif step < steps - 1:
                spread(n_actions * state, here, later)
            for action in range(1, n_actions):
                if tables.has_other_costs:
                    # `acting` is left with the mass that takes an action after this one.
                    taking = if_greater(policy, broadcast(action), zero, acting)
                    acting = acting - taking
                    used = used + taking * load(costs, action)
                else:
                    taking = acting
                    used = used + taking
                if tables.pays_for_actions:
                    reward = reward + taking * load(bonuses, (n_actions - 1) * state + action - 1)
                if moves_differ:
                    spread(n_actions * state + action, taking, later)
        store(usage, step, used)
    store(total_reward, 0, reward)


@kernel_helper
def _first_action(tables: Tables, block: Block, lane: int, state: int) -> int:
    """Return the action that the last induction's policy takes in a lane's `state`, at step 0."""
    policy = block.gains[state, lane]
    if tables.has_other_costs:
        return int(policy)
    return 1 if policy > 0 else 0


@kernel
def best_responses(
    tables: Tables,
    types: Ints,
    states: Ints,
    counts: Floats,
    subproblems: Ints,
    charges: Floats,
    reward_origin: float,
) -> tuple[Floats, Floats, NDArray[np.uint8]]:
    """Find each arm's best policy at charges that vary by step, and what it earns and uses.

    The arms fall into K subproblems. Each has its own charges, and gets its own totals.

    Args:
        tables: the arm models.
        types: (C,) each arm's model.
        states: (C,) each arm's state.
        counts: (C,) how many times each arm counts in the totals.
        subproblems: (C,) each arm's subproblem.
        charges: (K, steps) the charge for a unit of cost in each subproblem at each step.
        reward_origin: is taken off every arm's reward at every step.

    Returns:
        (K,) each subproblem's expected reward before charges; (K, steps) its expected cost at
        each step t, times discount**t; and (C,) each arm's action now.
    """
    n_subproblems, steps = charges.shape
    total_weight = _total_weight(tables, steps)
    rewards = np.zeros(n_subproblems)
    usage = np.zeros((n_subproblems, steps))
    first_actions = np.zeros(len(types), np.uint8)
    block = _new_block(tables, steps, True)
    lane_usage = np.zeros((steps, LANES))
    lane_rewards = np.zeros((1, LANES))
    for first in range(0, len(types), LANES):
        n_lanes = min(LANES, len(types) - first)

        # Go backward to find the policies.
        _find_reachable(tables, block, states[first : first + n_lanes])
        for lane in range(n_lanes):
            arm = first + lane
            _load_model(tables, block, lane, types[arm])
            for step in range(steps):
                block.charges[step, lane] = charges[subproblems[arm], step]
        _backward_induction(tables, block, block.probabilities, block.rewards, block.bonuses, None)

        # Go forward from each arm's state to follow them.
        block.values[:] = 0.0
        for lane in range(n_lanes):
            block.values[states[first + lane], lane] = 1.0
        _follow_policy(tables, block, lane_usage, lane_rewards)

        for lane in range(n_lanes):
            arm = first + lane
            count = counts[arm]
            subproblem = subproblems[arm]
            set_aside = total_weight * (block.lowest_reward[lane] - reward_origin)
            rewards[subproblem] += count * (lane_rewards[0, lane] + set_aside)
            for step in range(steps):
                usage[subproblem, step] += count * lane_usage[step, lane]
            first_actions[arm] = _first_action(tables, block, lane, states[arm])
    return rewards, usage, first_actions
