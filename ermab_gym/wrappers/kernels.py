"""The wrappers' loops over the arms of a batch, compiled. C is the number of copies.

Importing this loads Numba, so the wrappers do the same work with NumPy wherever `suits_kernels`
says no. Both ways give the same results from the same draws.
"""

import numpy as np

from ..arrays import Action, Bools, Floats, Ints
from ..compiling import kernel, kernel_helper
from ..errors import InputError


@kernel
def state_counts(states: Ints, groups: Ints, n_groups: int, n_states: int) -> Ints:
    """Give (C, G·S) the number of arms of each group in each state, from (C, N) `states`."""
    _check_states(states, len(groups), n_states)
    n_copies, n_arms = states.shape
    counts = np.zeros((n_copies, n_groups * n_states), dtype=np.int64)
    for copy in range(n_copies):
        for arm in range(n_arms):
            counts[copy, _entry(groups[arm], states[copy, arm], n_states)] += 1
    return counts


@kernel
def arm_priorities(priorities: Floats, states: Ints, groups: Ints, n_states: int) -> Floats:
    """Give (C, N) each arm's priority, from (C, G·S) `priorities` and (C, N) `states`."""
    _check_states(states, len(groups), n_states)
    n_copies, n_arms = states.shape
    by_arm = np.empty((n_copies, n_arms))
    for copy in range(n_copies):
        for arm in range(n_arms):
            by_arm[copy, arm] = priorities[copy, _entry(groups[arm], states[copy, arm], n_states)]
    return by_arm


@kernel_helper
def _entry(group: int, state: int, n_states: int) -> np.uintp:
    """Give the index of a group and state. It is unsigned, so Numba need not test its sign."""
    return np.uintp(group * n_states + state)


@kernel_helper
def _check_states(states: Ints, n_arms: int, n_states: int) -> None:
    """Refuse states that would index outside an array. `encode` and `decode` can be given any."""
    is_valid = states.shape[1] == n_arms
    for state in states.flat:
        is_valid &= (state >= 0) & (state < n_states)
    if not is_valid:
        raise InputError("The situation must hold one of the problem's states for each arm.")


@kernel
def top_k_rows(scores: Floats, k: int, draws: Floats) -> Bools:
    """Choose the `k` highest scores in each row, as `randomness.top_k_rows` does.

    Args:
        scores: (C, N) a score for each arm.
        k: how many to choose in each row, from 1 to N.
        draws: (C, N) random numbers. Of the arms at the cut, those with the highest are chosen.

    Returns:
        (C, N) whether each arm is chosen.
    """
    n_copies, n_arms = scores.shape
    chosen = np.empty((n_copies, n_arms), dtype=np.bool_)
    tied = np.empty(n_arms, dtype=np.int64)
    for copy in range(n_copies):
        cut = _kth_highest(scores[copy], k, draws[copy])
        n_above = 0
        for arm in range(n_arms):
            is_above = scores[copy, arm] > cut
            chosen[copy, arm] = is_above
            n_above += is_above
        n_tied = 0
        for arm in range(n_arms):
            score = scores[copy, arm]
            if not ((score < cut) | (score > cut)):  # Unlike `==`, this counts NaN as tied.
                tied[n_tied] = arm
                n_tied += 1
        _choose_by_draws(tied[:n_tied], k - n_above, draws[copy], chosen[copy])
    return chosen


@kernel_helper
def _kth_highest(scores: Floats, k: int, draws: Floats) -> float:
    """Find the k-th highest of (N,) `scores`, with NaN as the highest, as in `np.partition`.

    Each trial counts the scores below one of them, which takes vector instructions and rules out
    all on one side of it. The (N,) `draws` pick the first trials, so that no order is slow.
    """
    n_arms = len(scores)
    lowest = -np.inf
    highest = np.inf
    for turn in range(2 * n_arms):
        arm = int(draws[turn] * n_arms) if turn < n_arms else turn - n_arms
        trial = scores[arm]
        if not lowest <= trial <= highest:
            continue
        n_below = 0
        n_up_to = 0
        for other in range(n_arms):
            n_below += scores[other] < trial
            n_up_to += scores[other] <= trial
        if n_below > n_arms - k:
            highest = np.nextafter(trial, -np.inf)
        elif n_up_to > n_arms - k:
            return trial
        elif trial == np.inf:
            break
        else:
            lowest = np.nextafter(trial, np.inf)
    return np.nan


@kernel_helper
def _choose_by_draws(tied: Ints, places: int, draws: Floats, chosen: Bools) -> None:
    """Mark in `chosen` those `places` of the `tied` arms whose `draws` are highest.

    This is quickselect, and reorders `tied`. The draws are random, so any pivot is a random one.
    """
    start = 0
    end = len(tied)
    while start < places < end:
        pivot = tied[end - 1]
        split = start
        for position in range(start, end - 1):
            # Always swapping is faster than a branch that cannot be predicted.
            arm = tied[position]
            tied[position] = tied[split]
            tied[split] = arm
            split += draws[arm] > draws[pivot]
        tied[end - 1] = tied[split]
        tied[split] = pivot
        if split < places:
            start = split + 1
        else:
            end = split
    for arm in tied[:places]:
        chosen[arm] = True


@kernel
def take_offers(order: Ints, is_offered: Bools, costs: Ints, budget: int) -> Action:
    """Go down each copy's list of offers, by the rule of `offers._take_offers`.

    Args:
        order: (C, N·K) each copy's list. An arm's offer k has the number `arm * K + k`.
        is_offered: (C, N, K) whether each offer may be taken at all.
        costs: (K,) the cost of each action but resting.
        budget: the most that one copy may spend.

    Returns:
        (C, N) each arm's action, where 0 is resting and k + 1 is offer k.
    """
    n_copies, n_arms, n_offers = is_offered.shape
    actions = np.zeros((n_copies, n_arms), dtype=np.int8)
    for copy in range(n_copies):
        budget_left = budget
        for number in order[copy]:
            arm, offer = divmod(number, n_offers)
            if not is_offered[copy, arm, offer]:
                continue
            extra_cost = costs[offer]
            if actions[copy, arm] > 0:
                extra_cost -= costs[actions[copy, arm] - 1]
                if extra_cost <= 0:
                    continue
            if extra_cost <= budget_left:
                actions[copy, arm] = offer + 1
                budget_left -= extra_cost
    return actions
