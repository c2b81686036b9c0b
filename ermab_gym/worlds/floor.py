"""A floor on every allowed arm's chance of an action, as a planner must see it."""

import numpy as np

from ..arms import ArmModels
from ..costs import require_unit_costs
from ..problem import Problem
from .rewards import mixed_rewards


def with_floor(problem: Problem, floor: float) -> Problem:
    """Make resting mean being acted on with a small chance, wherever acting is allowed.

    Args:
        problem: the problem as it really is.
        floor: the chance that an arm which the planner rests is acted on all the same.

    Returns:
        The problem to plan on, in which resting moves and pays as that mixture does. With a floor
        of 0 it is `problem` itself.

    Raises:
        InputError: if there is a floor, and other actions than two that cost 0 and 1.
    """
    if not floor:
        return problem
    models = problem.models
    require_unit_costs(models.costs, "A floor on the chance of an action")
    states, actions, _ = models.edges.T
    is_allowed = problem.allowed[states]
    is_resting = is_allowed & (actions == 0)
    is_acting = is_allowed & (actions == 1)

    # Resting gains a copy of each of acting's edges, some of which it may have already.
    copied_edges = models.edges[is_acting]
    copied_edges[:, 1] = 0
    all_edges = np.vstack([models.edges, copied_edges])
    edges, columns = np.unique(all_edges, axis=0, return_inverse=True)
    own_columns, copied_columns = np.split(columns.ravel(), [len(models.edges)])

    probabilities = np.zeros((len(models), len(edges)))
    probabilities[:, own_columns] = models.probabilities * np.where(is_resting, 1 - floor, 1)
    probabilities[:, copied_columns] += floor * models.probabilities[:, is_acting]
    rewards = models.rewards_by_action.copy()
    rewards[..., 0] = mixed_rewards(models, floor)
    mixed = ArmModels.from_edges(edges, probabilities, rewards)
    return problem.replace(models=mixed, allowed=problem.allowed)
