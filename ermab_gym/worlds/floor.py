"""A floor on every allowed arm's chance of an action, as a planner must see it."""

import numpy as np

from ..arms import ArmModels
from ..problem import Problem


def with_floor(problem: Problem, floor: float) -> Problem:
    """`problem`, in which an allowed arm that is rested is still acted on with chance `floor`."""
    if not floor:
        return problem
    models = problem.models
    states, actions, _ = models.edges.T
    lifted = np.flatnonzero((actions == 1) & problem.allowed[states])
    kept = np.where((actions == 0) & problem.allowed[states], 1 - floor, 1)
    edges = np.vstack([models.edges, models.edges[lifted] * [1, 0, 1]])
    edges, places = np.unique(edges, axis=0, return_inverse=True)
    own, added = np.split(places.ravel(), [len(states)])
    chances = np.zeros((len(models), len(edges)))
    chances[:, own] = models.probabilities * kept
    chances[:, added] += floor * models.probabilities[:, lifted]
    mixed = ArmModels.from_edges(edges, chances, models.rewards)
    return problem.replace(models=mixed, allowed=problem.allowed)
