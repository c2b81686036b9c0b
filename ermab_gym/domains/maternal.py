"""The Maternal Health domain: listeners' engagement with a telehealth programme."""

from dataclasses import replace

import numpy as np

from ..arms import ArmModels
from ..checks import one_of
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import MATERNAL
from ..problem import Problem
from .cohort import budget_or_share, choose_table, draw_cohort

_PERSUADABLE = 1


def maternal(
    *,
    large_group: str = "C",
    noise: float = 0.2,
    n_arms: int = 200,
    budget: int | None = None,
    horizon: int = 20,
    cohort_seed: int = 0,
    model_file: ModelFile | None = None,
) -> Problem:
    """Three-state arms in three groups, of which `large_group` holds 60%."""
    one_of("large_group", large_group, MATERNAL.names)
    if model_file is not None and large_group != "C":
        raise InputError("model_file sets the groups' sizes in its frac column. Omit large_group.")
    fractions = [0.6 if name == large_group else 0.2 for name in MATERNAL.names]
    table = choose_table("Maternal", replace(MATERNAL, fractions=fractions), model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, noise=noise, clip=0.001, n_edges=12)
    edges = {}
    for column, probability in cohort.probabilities.items():
        state, action, successor = map(int, column[1:])
        edges[state, action, successor] = probability
        edges[state, action, _PERSUADABLE] = 1 - probability
    rewards = np.column_stack([cohort.rewards[f"r{state}"] for state in range(3)])
    return Problem(
        models=ArmModels.from_edges(list(edges), np.column_stack(list(edges.values())), rewards),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, 0.3, cohort),
        horizon=horizon,
        group_names=table.names,
        state_names=("Self-motivated", "Persuadable", "Lost Cause"),
    )
