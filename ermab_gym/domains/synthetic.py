"""The Synthetic domain: two states, and five groups that tell the paper's agents apart."""

from ..model_files import ModelFile
from ..model_files.published import SYNTHETIC
from ..problem import Problem
from .cohort import budget_or_share, choose_table, draw_cohort, models_from_columns

_BAD = 0
_GOOD = 1
_N_EDGES = 8
_BUDGET_SHARE = 0.2


def synthetic(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 20,
    cohort_seed: int = 0,
    model_file: ModelFile | None = None,
) -> Problem:
    """Two-state arms. Groups A to C respond to an action, and D and E do not.

    This is the problem of `ERMAB-Synthetic-v0`, with the values from the paper's appendix. An arm
    is Bad (state 0), which earns 0, or Good (state 1), which earns 1. Start states are drawn
    uniformly at each reset.

    A, B and C respond in falling order. Maximin can waste its budget on D and E. C holds only 5%
    of the arms, so plain Nash welfare favours it.

    Args:
        n_arms: the number of arms, which the groups share as 25%, 25%, 5%, 25% and 20%.
        budget: the most arms that may be acted on at one step. By default it is 20% of them.
        horizon: the number of steps in an episode.
        cohort_seed: it has no effect, because these arms have no noise.
        model_file: a group table to use in place of the paper's, as a path or a DataFrame.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument or the file cannot be used, or a group would be empty.
    """
    table = choose_table("Synthetic", SYNTHETIC, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, n_edges=_N_EDGES)
    chances = {}
    for state in (_BAD, _GOOD):
        for action in (0, 1):
            to_good = cohort.probabilities[f"p_s{state}_a{action}_s1"]
            chances[state, action, _BAD] = 1 - to_good
            chances[state, action, _GOOD] = to_good
    rewards = [cohort.rewards["r_s0"], cohort.rewards["r_s1"]]
    return Problem(
        models=models_from_columns(chances, rewards),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, _BUDGET_SHARE, cohort),
        horizon=horizon,
        group_names=table.names,
        state_names=("Bad", "Good"),
    )
