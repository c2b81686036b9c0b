"""Spending a budget down a ranked list of offers, each of which is one action for one arm."""

import numpy as np

from ..arrays import Action, Bools, Floats, Ints
from .base import suits_kernels


def actions_by_priority(
    priorities: Floats, may_act: Bools, costs: Ints, budget: int, rng: np.random.Generator
) -> Action:
    """Choose each arm's action, by offering the actions in falling order of priority.

    An action is not offered to an arm whose priority for resting is higher. `_take_offers` has
    the rest of the rule.

    Args:
        priorities: (..., N, A) each arm's priority for each action.
        may_act: (..., N) whether each arm may do anything but rest.
        costs: (A,) each action's cost.
        budget: the most that one env may spend.
        rng: what breaks ties.

    Returns:
        (..., N) each arm's action.
    """
    n_arms, n_actions = priorities.shape[-2:]
    priorities = priorities.reshape(-1, n_arms, n_actions)
    of_offers = priorities[..., 1:]
    is_offered = (of_offers >= priorities[..., :1]) & may_act.reshape(-1, n_arms, 1)
    order = _order(of_offers.reshape(len(priorities), -1), rng)
    if suits_kernels(may_act.shape):
        from . import kernels  # Imported late, because it loads Numba.

        return kernels.take_offers(order, is_offered, costs[1:], budget)
    actions = [
        _take_offers(own_order, own_offers, costs[1:], budget)
        for own_order, own_offers in zip(order, is_offered, strict=True)
    ]
    return np.reshape(actions, may_act.shape)


def _order(priorities: Floats, rng: np.random.Generator) -> Ints:
    """Give the order that sorts each row of (C, M) priorities, highest first and ties at random."""
    # As whole numbers, unequal priorities keep their order when a fraction is added.
    _, levels = np.unique(priorities, return_inverse=True)
    return (rng.random(priorities.shape) - levels.reshape(priorities.shape)).argsort(axis=1)


def _take_offers(order: Ints, is_offered: Bools, costs: Ints, budget: int) -> Action:
    """Go down one env's list, and take each offer that the budget can still pay for.

    An arm that has an action already takes only a dearer one, and then pays the difference.

    The list is walked in rounds. A round takes everything up to the first offer that does not fit,
    and rules out all that have become too dear. No later round can stop at the same difference
    between two costs, so the number of rounds does not grow with the number of arms.

    Args:
        order: (N·K,) the list. An arm's offer k, of action k + 1, has the number `arm * K + k`.
        is_offered: (N, K) whether each offer may be taken at all.
        costs: (K,) the cost of each action but resting.
        budget: the most that may be spent.

    Returns:
        (N,) each arm's action, where 0 is resting.
    """
    n_arms, n_offers = is_offered.shape
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    # From here on the first axis holds an arm's offers, in the order in which they come up.
    offers = places.reshape(n_arms, n_offers).argsort(axis=1).T.copy()
    entries = np.arange(n_arms) * n_offers + offers
    places = places.take(entries)
    is_open = is_offered.take(entries)
    offer_costs = costs.take(offers)

    actions = np.zeros(n_arms, dtype=np.int64)
    paid = np.zeros(n_arms, dtype=np.int64)
    while True:
        budget_left = budget - paid.sum()
        is_open &= (offer_costs > paid) | (actions == 0)
        is_open &= offer_costs - paid <= budget_left
        if not is_open.any():
            return actions.astype(np.int8)

        extra_costs = np.zeros(n_arms * n_offers, dtype=np.int64)
        extra_costs[places] = _extra_costs(offer_costs * is_open, paid)
        n_affordable = np.count_nonzero(extra_costs.cumsum() <= budget_left)
        is_reached = is_open & (places < n_affordable)
        for turn in range(n_offers):
            is_taken = is_reached[turn] & ((offer_costs[turn] > paid) | (actions == 0))
            np.putmask(actions, is_taken, offers[turn] + 1)
            np.putmask(paid, is_taken, offer_costs[turn])


def _extra_costs(offer_costs: Ints, paid: Ints) -> Ints:
    """Give (K, N) what each offer adds to (N,) `paid`, if the arm's earlier ones are taken."""
    extra_costs = np.empty_like(offer_costs)
    for turn, turn_costs in enumerate(offer_costs):
        extra_costs[turn] = np.maximum(turn_costs - paid, 0)
        paid = paid + extra_costs[turn]
    return extra_costs
