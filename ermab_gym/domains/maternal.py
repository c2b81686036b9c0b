"""The Maternal Health domain: listeners' engagement with a telehealth programme."""

from dataclasses import replace

from ..checks import one_of
from ..errors import InputError
from ..model_files import ModelFile
from ..model_files.published import MATERNAL
from ..problem import Problem
from .cohort import budget_or_share, choose_table, draw_cohort, models_from_columns

_STATE_NAMES = ("Self-motivated", "Persuadable", "Lost Cause")
_PERSUADABLE = 1
_N_EDGES = 12
_LARGE_GROUP_SHARE = 0.6
_SMALL_GROUP_SHARE = 0.2
_BUDGET_SHARE = 0.3
# Drawn probabilities are kept at least this far from 0 and 1.
_CLIP = 0.001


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
    """Mothers in a telehealth programme, whose three groups respond differently to a call.

    ## Description

    This is a research model of an automated telehealth programme. Each arm is a simulated mother,
    who may stop listening to its messages. An action helps when she is Persuadable. Group A
    responds most, and group C least.

    The values are from the appendix of *Equitable Restless Multi-Armed Bandits: A General Framework
    Inspired By Digital Health* (Killian, Jain, Jia, Amar, Huang and Tambe, 2023), which credits
    earlier work by Killian and colleagues.

    ## States

    A mother is Self-motivated (state 0), Persuadable (1) or a Lost Cause (2). The table gives each
    group's chance of a move. Otherwise she is Persuadable at the next step.

    | From | Action | To | A | B | C |
    |---|---|---|---|---|---|
    | Self-motivated | either | Self-motivated | 0.50 | 0.50 | 0.50 |
    | Persuadable | rest | Lost Cause | 0.75 | 0.60 | 0.60 |
    | Persuadable | act | Self-motivated | 0.75 | 0.40 | 0.25 |
    | Lost Cause | either | Lost Cause | 0.60 | 0.60 | 0.60 |

    Each arm draws its own six values around these, one for each state and action. The argument
    `noise` sets their spread.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    A mother earns 1 when she is Self-motivated, 0.5 when Persuadable, and 0 as a Lost Cause.

    Args:
        large_group: "A", "B" or "C". The other two groups hold 20% of the arms each.
        noise: the spread of arms around their group's values. Each arm draws each probability p
            from Normal(p, noise * min(p, 1 - p)), clipped to [0.001, 0.999].
        n_arms: the number of arms.
        budget: the most arms that may be acted on at one step. By default it is 30% of them.
        horizon: the number of steps in an episode.
        cohort_seed: the seed of the arms' draws.
        model_file: a group table to use in place of the paper's, as a path or a DataFrame. It sets
            the groups' sizes too, so leave `large_group` out.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument or the file cannot be used, or a group would be empty.
    """
    one_of("large_group", large_group, MATERNAL.names)
    if model_file is not None and large_group != "C":
        raise InputError("model_file sets the groups' sizes in its frac column. Omit large_group.")
    shares = dict.fromkeys(MATERNAL.names, _SMALL_GROUP_SHARE)
    shares[large_group] = _LARGE_GROUP_SHARE
    built_in = replace(MATERNAL, fractions=list(shares.values()))
    table = choose_table("Maternal", built_in, model_file)
    cohort = draw_cohort(table, n_arms, cohort_seed, noise=noise, clip=_CLIP, n_edges=_N_EDGES)

    chances = {}
    for column, probability in cohort.probabilities.items():
        # The column "p102" is for state 1, action 0 and next state 2.
        state, action, successor = (int(digit) for digit in column.removeprefix("p"))
        chances[state, action, successor] = probability
        chances[state, action, _PERSUADABLE] = 1 - probability
    rewards = [cohort.rewards["r0"], cohort.rewards["r1"], cohort.rewards["r2"]]
    return Problem(
        models=models_from_columns(chances, rewards),
        arm_types=cohort.arm_types,
        groups=cohort.groups,
        budget=budget_or_share(budget, _BUDGET_SHARE, cohort),
        horizon=horizon,
        group_names=table.names,
        state_names=_STATE_NAMES,
    )
