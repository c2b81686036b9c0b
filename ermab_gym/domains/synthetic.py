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

    ## Description

    Five groups of simulated arms are built to tell the paper's agents apart. Groups A, B and C
    respond to an action, in falling order. D and E do not respond, so maximin can waste its budget
    on them. C is small, so plain Nash welfare favours it.

    The values are from the appendix of *Equitable Restless Multi-Armed Bandits: A General Framework
    Inspired By Digital Health* (Killian, Jain, Jia, Amar, Huang and Tambe, 2023).

    ## States

    An arm is Bad (state 0) or Good (state 1). This is its chance of being Good at the next step:

    | Group | Share | Bad, rested | Good, rested | Acted on |
    |---|---|---|---|---|
    | A | 25% | 0.05 | 0.35 | 0.99 |
    | B | 25% | 0.05 | 0.10 | 0.95 |
    | C | 5% | 0.05 | 0.05 | 0.90 |
    | D | 25% | 0.40 | 0.40 | 0.40 |
    | E | 20% | 0.40 | 0.40 | 0.40 |

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    An arm earns 0 when it is Bad, and 1 when it is Good.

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
