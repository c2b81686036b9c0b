"""The ThreeState domain, from "Exponential asymptotic optimality of Whittle index policy", by Gast,
Gaujal and Yan.
"""

from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes

# The example has no rule behind it. Each row is a state, and each column is a next state.
_RESTING = (
    (0.02232142, 0.10229283, 0.87538575),
    (0.03426605, 0.17175704, 0.79397691),
    (0.5232475548, 0.4552329754, 0.0215194698),
)
_ACTING = (
    (0.1487460115, 0.304358093, 0.5468958955),
    (0.56845754, 0.41117331, 0.02036915),
    (0.2526557025, 0.2731043927, 0.4742399047),
)
_ACTING_REWARDS = (0.37401552, 0.11740814, 0.07866135)


def three_state(*, n_arms: int = 100, budget: int | None = None, horizon: int = 1000) -> Problem:
    """An indexable arm on which Whittle's policy falls short, however many arms there are.

    ## Description

    Under Whittle's policy these arms swing between two mixes of states, and never settle at the
    best one. Adding arms does not close the gap.

    This is example 2 of *Exponential Asymptotic Optimality of Whittle Index Policy* (Gast, Gaujal
    and Yan). The parameters are those in the code of Hong, Xie, Chen and Wang, with each row scaled
    to sum to 1.

    ## States

    The states are High (0), Middle (1) and Low (2), and are named for what acting pays in them. The
    chances of moving follow no rule. `problem.dense_transitions()[0]` gives them.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    Acting pays 0.374 in High, 0.117 in Middle and 0.079 in Low. Resting pays nothing.

    Args:
        n_arms: the number of arms, which are alike and form one group.
        budget: the number of arms acted on at each step. By default it is 40% of them, the share
            that the example was made for.
        horizon: the number of steps in an episode.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used.
    """
    arm = blank_class(3)
    arm.transitions[:, REST] = _RESTING
    arm.transitions[:, ACT] = _ACTING
    arm.rewards[:, ACT] = _ACTING_REWARDS
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.4,
        horizon=horizon,
        exact_budget=True,
        state_names=["High", "Middle", "Low"],
    )
