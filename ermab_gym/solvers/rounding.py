"""From a plan's chances of each action to one action for each arm, within the budget.

The chances are rounded at random and without bias. With two actions at costs 0 and 1, that keeps
the budget. With other costs the draw can be over the budget or leave some of it, so a knapsack
then fits it to the budget, by what each action gains at the plan's prices.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..randomness import choose_from_each, round_at_random
from .knapsack import best_actions

# The plan mixes actions that tie at its prices, which are only approximate. A drawn action counts
# for this share more, so that such ties go the plan's way.
_DRAW_BONUS = 0.02
# The draw misses the budget by a few arms, so about this many classes are plenty to choose among.
_SHORTLIST = 4_000
# A chance this high differs from 1 only by the solver's tolerance.
_CERTAIN = 1 - 1e-6


def round_two_actions(
    chances: Floats, class_of_arm: Ints, budget: int, exact_budget: bool, rng: np.random.Generator
) -> Bools:
    """Choose the arms to act on, where acting costs 1.

    Args:
        chances: (C,) the chance of acting on an arm of each class.
        class_of_arm: (N,) each arm's class.
        budget: the most arms to choose, which the chances keep on average.
        exact_budget: whether to choose exactly that many.
        rng: rounds the chances, and chooses among equal arms.

    Returns:
        (N,) whether to act on each arm.
    """
    expected_actions = chances * np.bincount(class_of_arm)
    total = expected_actions.sum()
    if total > budget:
        # It is over by the solver's tolerance at most.
        expected_actions *= budget / total
    chosen = choose_from_each(class_of_arm, round_at_random(expected_actions, rng), rng)
    if exact_budget and chosen.sum() < budget:
        # The plan can be short by the solver's tolerance, which is rarely rounded down.
        extra = rng.choice(np.flatnonzero(~chosen), budget - chosen.sum(), replace=False)
        chosen[extra] = True
    return chosen


def round_with_costs(
    chances: Floats,
    class_of_arm: Ints,
    gains_of: Callable[[Ints], Floats],
    costs: Ints,
    budget: int,
    rng: np.random.Generator,
    *,
    keep_draw: bool,
) -> Ints:
    """Draw each arm's action, and fit the draw to the budget.

    Gains take a backward induction for each class. So with very many classes, a shortlist is tried
    first: those whose action was uncertain, and a sample. It is enough if it uses up the budget.

    Args:
        chances: (C, A) the chance of each action for an arm of each class.
        class_of_arm: (N,) each arm's class.
        gains_of: from (K,) classes to their (K, A) gains, as `fit_to_budget` takes them.
        costs: (A,) each action's cost.
        budget: the most that the actions may cost in all.
        rng: rounds the chances, and breaks ties.
        keep_draw: as in `fit_to_budget`.

    Returns:
        (N,) each arm's action.
    """
    n_classes = len(chances)
    actions = draw_actions(chances, class_of_arm, costs, rng)
    if n_classes > _SHORTLIST:
        is_uncertain = chances.max(axis=1) < _CERTAIN
        is_listed = is_uncertain | (rng.random(n_classes) < _SHORTLIST / n_classes)
        listed = np.flatnonzero(is_listed)
        arms = is_listed[class_of_arm]
        their_budget = budget - int(costs[actions[~arms]].sum())
        if their_budget >= 0:
            gains = gains_of(listed)[listed.searchsorted(class_of_arm[arms])]
            actions[arms] = fit_to_budget(
                actions[arms], gains, costs, their_budget, rng, keep_draw=keep_draw
            )
            left = budget - costs[actions].sum()
            if (np.diff(np.unique(costs)) > left).all():
                return actions
    gains = gains_of(np.arange(n_classes))[class_of_arm]
    return fit_to_budget(actions, gains, costs, budget, rng, keep_draw=keep_draw)


def draw_actions(
    chances: Floats, class_of_arm: Ints, costs: Ints, rng: np.random.Generator
) -> Ints:
    """Give each arm an action with its class's chances, and keep the counts close to their means.

    Args:
        chances: (C, A) the chance of each action for an arm of each class.
        class_of_arm: (N,) each arm's class.
        costs: (A,) each action's cost. The dearest is drawn first, so its count is the closest.
        rng: rounds the chances, and chooses among equal arms.

    Returns:
        (N,) each arm's action. Their cost is the plan's on average, but can be more or less.
    """
    actions = np.zeros(len(class_of_arm), dtype=np.int64)
    chance_left = chances.sum(axis=1)
    for action in 1 + np.argsort(-costs[1:], kind="stable"):
        own_chance = chances[:, action]
        share = np.zeros(len(chances))
        np.divide(own_chance, np.maximum(chance_left, own_chance), out=share, where=own_chance > 0)
        resting = np.flatnonzero(actions == 0)
        their_classes = class_of_arm[resting]
        expected = share * np.bincount(their_classes, minlength=len(chances))
        chosen = choose_from_each(their_classes, round_at_random(expected, rng), rng)
        actions[resting[chosen]] = action
        chance_left -= own_chance
    return actions


def fit_to_budget(
    drawn: Ints,
    gains: Floats,
    costs: Ints,
    budget: int,
    rng: np.random.Generator,
    *,
    keep_draw: bool,
) -> Ints:
    """Change some drawn actions, so that they keep the budget and leave none that could help.

    Args:
        drawn: (N,) each arm's action.
        gains: (N, A) how much better than resting each action is, or -inf if it is forbidden.
        costs: (A,) each action's cost.
        budget: the most that the actions may cost in all.
        rng: what breaks ties.
        keep_draw: whether to spend less on an arm only if the draw is over the budget. Gains are
            only the slope of an equitable objective, so they would always pass over the same
            group, where the draw gives each its turn.

    Returns:
        (N,) each arm's action. One that was not drawn gains more than resting.
    """
    if not keep_draw:
        values = gains.copy()
        values[np.arange(len(drawn)), drawn] *= 1 + _DRAW_BONUS
        drawn = best_actions(values, costs, budget, rng)
    elif costs[drawn].sum() > budget:
        no_dearer = np.where(costs <= costs[drawn, None], gains, -np.inf)
        drawn = best_actions(no_dearer, costs, budget, rng)
    return _spend_the_rest(drawn, gains, costs, budget, rng)


def _spend_the_rest(
    actions: Ints, gains: Floats, costs: Ints, budget: int, rng: np.random.Generator
) -> Ints:
    """Make the changes that gain most from what (N,) `actions` leave of the budget."""
    spent = costs[actions]
    left = budget - int(spent.sum())
    own_gains = gains[np.arange(len(actions)), actions]
    extras = costs - spent[:, None]
    is_open = (gains > np.maximum(own_gains, 0)[:, None]) & (extras >= 0) & (extras <= left)
    arms, targets = np.nonzero(is_open)
    if len(arms) == 0:
        return actions

    # In this knapsack, resting stands for no change, and each other action for one extra cost.
    movable, rows = np.unique(arms, return_inverse=True)
    extra_costs, columns = np.unique(extras[arms, targets], return_inverse=True)
    values = np.full((len(movable), 1 + len(extra_costs)), -np.inf)
    values[:, 0] = 0.0
    np.maximum.at(values, (rows, 1 + columns), gains[arms, targets] - own_gains[arms])
    knapsack_costs = np.append(0, extra_costs)
    changes = best_actions(values, knapsack_costs, left, rng)

    changed = movable[changes > 0]
    has_that_cost = extras[changed] == knapsack_costs[changes[changes > 0], None]
    result = actions.copy()
    result[changed] = np.where(has_that_cost, gains[changed], -np.inf).argmax(axis=1)
    return result
