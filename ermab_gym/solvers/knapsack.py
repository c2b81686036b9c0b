"""One action for each arm, from one budget: the multiple-choice knapsack problem.

A greedy pass takes the upgrades that gain most for their cost, which solves the linear relaxation
and gives the budget a price. Dynamic programming then spends what is left over, among the few arms
that are nearly indifferent at that price. Those arms are called the core.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Action, Floats, Ints

# The core has at most this many arms, and its search keeps at most this many partial solutions.
_LARGEST_CORE = 400
_MOST_SOLUTIONS = 2_000
# When partial solutions must be dropped, this share of the price counts against each unit by which
# one misses the budget. It decides among those that lose equally little.
_MISS_WEIGHT = 1e-3


def best_actions(values: Floats, costs: Ints, budget: int, rng: np.random.Generator) -> Action:
    """Give each arm an action, so that their total value is highest and they fit the budget.

    Ties between arms are broken at random, and no arm takes an action if a cheaper one is as good.
    The answer is exact unless the core outgrows its limits, which takes many arms and large or many
    costs. Even then it fits the budget, and falls short by less than one arm's range of values.

    Args:
        values: (N, A) what each action is worth to each arm, or -inf if the arm may not take it.
            Action 0 must be open to all.
        costs: (A,) each action's cost, a whole number. That of action 0 is 0.
        budget: the most that the actions may cost in all.
        rng: what breaks ties.

    Returns:
        (N,) each arm's action.
    """
    by_cost = np.argsort(costs, kind="stable")
    by_cost = by_cost[costs[by_cost] <= budget]
    unit = int(np.gcd.reduce(costs[by_cost])) or 1
    sorted_costs = costs[by_cost] // unit
    units = min(budget // unit, len(values) * int(sorted_costs[-1]))
    shuffled = rng.permutation(len(values))
    worths = _undominated(values[:, by_cost][shuffled])

    choices, price = _greedy(worths, sorted_costs, units)
    spare = units - int(sorted_costs[choices].sum())
    if price > 0 and spare > 0:
        # (N, A) what each change of action adds to the cost, and loses once that is paid for.
        extras = sorted_costs - sorted_costs[choices, None]
        gains = worths - np.take_along_axis(worths, choices[:, None], axis=1)
        losses = np.maximum(price * extras - gains, 0)
        core = _core(losses, choices, price * spare, int(sorted_costs[-1]))
        for place, choice in _best_changes(losses[core], extras[core], price, spare):
            choices[core[place]] = choice

    actions = np.empty(len(values), dtype=np.int8)
    actions[shuffled] = by_cost[choices]
    return actions


def _undominated(worths: Floats) -> Floats:
    """Set to -inf, in place, each of (N, A) `worths` that is no higher than an earlier action's."""
    best = worths[:, 0].copy()
    for column in worths.T[1:]:
        column[column <= best] = -np.inf
        np.maximum(best, column, out=best)
    return worths


def _greedy(worths: Floats, costs: Ints, budget: int) -> tuple[Ints, float]:
    """Take upgrades in order of gain for each unit of cost, until one does not fit.

    Args:
        worths: (N, A) the arms' values.
        costs: (A,) in rising order.
        budget: the most that may be spent.

    Returns:
        (N,) each arm's action, and the price: the rate of the upgrade that did not fit, or else 0.
    """
    choices = worths[:, costs == 0].argmax(axis=1)
    # Each round finds the next corner on the upper hull of each arm's costs and values.
    arms = np.arange(len(worths))
    corners = choices
    rates = np.full(len(worths), np.inf)
    rounds = []
    while len(arms):
        extras = costs - costs[corners, None]
        gains = worths[arms] - worths[arms, corners, None]
        slopes = np.where(extras > 0, gains / np.maximum(extras, 1), 0.0)
        targets = slopes.argmax(axis=1)
        # Rounding must not put an arm's later upgrade before its earlier one.
        rates = np.minimum(rates, slopes[np.arange(len(arms)), targets])
        helps = rates > 0
        steps = (costs[targets] - costs[corners])[helps]
        arms = arms[helps]
        corners = targets[helps]
        rates = rates[helps]
        rounds.append((arms, corners, rates, steps))
    arms, corners, rates, steps = (np.concatenate(parts) for parts in zip(*rounds, strict=True))

    order = np.argsort(-rates, kind="stable")
    n_taken = steps[order].cumsum().searchsorted(budget, side="right")
    taken = order[:n_taken]
    np.maximum.at(choices, arms[taken], corners[taken])
    price = float(rates[order[n_taken]]) if n_taken < len(order) else 0.0
    return choices, price


def _core(losses: Floats, choices: Ints, gap: float, dearest: int) -> Ints:
    """Find the arms that a better solution may have to change, those that lose least first.

    Some best solution changes fewer than `2 * dearest` arms, because among more there are some
    whose changes of cost cancel. So that many arms are enough for each kind of change.

    Args:
        losses: (N, A) what each change of action loses at the price.
        choices: (N,) each arm's greedy action.
        gap: the most that any solution can gain over the greedy one.
        dearest: the highest cost.
    """
    n_actions = losses.shape[1]
    is_change = np.arange(n_actions) != choices[:, None]
    arms, targets = np.nonzero(is_change & (losses < gap))
    change_losses = losses[arms, targets]
    kinds = n_actions * choices[arms] + targets
    order = np.lexsort((change_losses, kinds))
    ranks = np.arange(len(order)) - kinds[order].searchsorted(kinds[order])
    # If there are too many, every kind of change keeps its best.
    by_rank = np.argsort(ranks, kind="stable")
    needed = order[by_rank[ranks[by_rank] < 2 * dearest]]
    _, firsts = np.unique(arms[needed], return_index=True)
    core = arms[needed[np.sort(firsts)[:_LARGEST_CORE]]]
    least_losses = np.where(is_change[core], losses[core], np.inf).min(axis=1)
    return core[np.argsort(least_losses, kind="stable")]


class _Best(NamedTuple):
    """The best solution so far: its gain, and its last arm's place and candidate number."""

    gain: float
    place: int
    candidate: int


def _best_changes(losses: Floats, extras: Ints, price: float, spare: int) -> list[tuple[int, int]]:
    """Search the core arm by arm, keeping the partial solutions that no other beats.

    Args:
        losses: (K, A) what each action loses at the price, against the greedy one.
        extras: (K, A) what it adds to the cost.
        price: the value of a unit of budget.
        spare: the budget that the greedy actions leave.

    Returns:
        Pairs of an arm's place in the core and its action. The other arms stay as they are.
    """
    n_actions = losses.shape[1]
    spent = np.zeros(1, dtype=np.int64)
    lost = np.zeros(1)
    best = _Best(0.0, -1, 0)
    # For each arm, the candidates kept. A candidate's number is `A * earlier solution + action`.
    trail = []
    for place in range(len(losses)):
        spent = (spent[:, None] + extras[place]).ravel()
        lost = (lost[:, None] + losses[place]).ravel()
        gains = price * spent - lost
        fitting_gains = np.where(spent <= spare, gains, -np.inf)
        leader = int(fitting_gains.argmax())
        if fitting_gains[leader] > best.gain:
            best = _Best(fitting_gains[leader], place, leader)

        hopeful = np.flatnonzero(price * spare - lost > best.gain)
        if len(hopeful) == 0:
            break
        kept = hopeful[np.lexsort((lost[hopeful], spent[hopeful]))]
        records = np.maximum.accumulate(gains[kept])
        kept = kept[np.diff(records, prepend=-np.inf) > 0]
        if len(kept) > _MOST_SOLUTIONS:
            faults = lost[kept] + _MISS_WEIGHT * price * np.abs(spent[kept] - spare)
            kept = kept[np.argpartition(faults, _MOST_SOLUTIONS)[:_MOST_SOLUTIONS]]
        trail.append(kept)
        spent = spent[kept]
        lost = lost[kept]

    changes = []
    candidate = best.candidate
    for place in range(best.place, -1, -1):
        earlier, action = divmod(candidate, n_actions)
        changes.append((place, action))
        if place > 0:
            candidate = int(trail[place - 1][earlier])
    return changes
