"""The AgeOfInformation domain, after "Scheduling policies for minimizing age of information in
broadcast wireless networks", by Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano (2018).
"""

from collections.abc import Sequence

from ..checks import MAX_STATES, whole_number
from ..errors import InputError
from ..problem import Problem
from .standard import ACT, REST, blank_class, one_for_each_class, problem_of_classes


def age_of_information(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 1000,
    age_cap: int = 50,
    success_chances: Sequence[float] = (1.0, 0.8, 0.5, 0.3),
) -> Problem:
    """Sources whose news grows stale. Acting sends an update over a link that may lose it.

    ## Description

    Each arm is a source of news, and only some sources can send an update at each step. The groups
    differ in the chance p that an update gets through. Well below the cap on age, the long-run
    index at age h is `h + p * h * (h - 1) / 2`.

    The model is from *Scheduling Policies for Minimizing Age of Information in Broadcast Wireless
    Networks* (Kadota, Sinha, Uysal-Biyikoglu, Singh and Modiano, 2018). It is recalled, and was not
    checked against the paper. We found no standard instance, so the cap and the four chances are
    our own.

    ## States

    An arm in state h - 1 has news of age h. An update that gets through sets the age to 1.
    Otherwise the age grows by 1, up to 50. In the four groups, p is 1, 0.8, 0.5 and 0.3.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    An arm whose news has age h earns -h.

    Args:
        n_arms: the number of arms, which the groups share evenly. With fewer arms than groups, the
            last groups are left out.
        budget: the most arms that may be acted on at one step. By default it is 20% of them.
        horizon: the number of steps in an episode.
        age_cap: the age at which news grows no older.
        success_chances: for each group, the chance that an update gets through.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used.
    """
    age_cap = whole_number("age_cap", age_cap, 2, MAX_STATES)
    chances = one_for_each_class("success_chances", success_chances, 0, 1)
    names = [f"Success {chance}" for chance in chances]
    if len(set(names)) < len(names):
        raise InputError(f"success_chances must differ, as each makes a group, not {chances}.")
    classes = []
    for name, chance in zip(names, chances, strict=True):
        arm = blank_class(age_cap, name)
        for state in range(age_cap):
            older = min(state + 1, age_cap - 1)
            arm.transitions[state, REST, older] = 1
            arm.transitions[state, ACT, older] = 1 - chance
            arm.transitions[state, ACT, 0] = chance
            arm.rewards[state] = -(state + 1)
        classes.append(arm)
    return problem_of_classes(
        classes,
        n_arms=n_arms,
        budget=budget,
        budget_share=0.2,
        horizon=horizon,
        state_names=[f"Age {state + 1}" for state in range(age_cap)],
    )
