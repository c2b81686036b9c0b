"""The Synthetic domain: two states, and five groups that tell the paper's agents apart."""

import numpy as np

from ..arms import ArmModels
from ..model_files import ModelFile
from ..model_files.published import SYNTHETIC
from ..problem import Problem
from .cohort import budget_or_share, choose_table, draw_cohort


def synthetic(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 20,
    cohort_seed: int = 0,
    model_file: ModelFile | None = None,
) -> Problem:
    """Two-state arms. Groups A to C respond to an action, and D and E do not."""
    table = choose_table("Synthetic", SYNTHETIC, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, n_edges=8)
    edges = {}
    for state, action in np.ndindex(2, 2):
        to_good = cohort.probabilities[f"p_s{state}_a{action}_s1"]
        edges[state, action, 0], edges[state, action, 1] = 1 - to_good, to_good
    rewards = np.column_stack([cohort.rewards["r_s0"], cohort.rewards["r_s1"]])
    return Problem(
        models=ArmModels.from_edges(list(edges), np.column_stack(list(edges.values())), rewards),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, 0.2, cohort),
        horizon=horizon,
        group_names=table.names,
        state_names=("Bad", "Good"),
    )
