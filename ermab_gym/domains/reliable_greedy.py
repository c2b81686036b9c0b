"""The ReliableGreedy domain, after "Indexability is not enough for Whittle: improved, near-optimal
algorithms for restless bandits", by Ghosh, Nagaraj, Jain and Tambe (2023).
"""

from dataclasses import replace

from ..checks import real_number
from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes

_STATE_NAMES = ("New reliable", "Engaged reliable", "New greedy", "Engaged greedy", "Dropout")
_RELIABLE_NEW = 0
_RELIABLE_ENGAGED = 1
_GREEDY_NEW = 2
_GREEDY_ENGAGED = 3
_DROPOUT = 4


def reliable_greedy(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 20,
    reliable_share: float = 0.5,
    reliable_reward: float = 0.99,
) -> Problem:
    """Greedy arms pay a little more, but only once. Whittle's policy falls for them.

    This is the problem of `ERMAB-ReliableGreedy-v0`. Every arm starts new, and drops out for good
    if it ever rests. Acting on a new arm engages it. An engaged Reliable arm earns
    `reliable_reward` at each step for as long as it is acted on. An engaged Greedy arm earns 1, and
    then drops out whatever is done. Nothing is random.

    The idea is due to Ghosh, Nagaraj, Jain and Tambe (2023). The parameters are our own, and were
    not checked against the paper.

    Args:
        n_arms: the number of arms.
        budget: the most arms that may be acted on at one step. By default it is 50% of them.
        horizon: the number of steps in an episode.
        reliable_share: the Reliable group's share of the arms, to the nearest one. The others are
            Greedy. A group with no arm is left out.
        reliable_reward: what an engaged Reliable arm earns at each step.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used.
    """
    arm = blank_class(len(_STATE_NAMES))
    arm.transitions[:, REST, _DROPOUT] = 1
    arm.transitions[[_RELIABLE_NEW, _RELIABLE_ENGAGED], ACT, _RELIABLE_ENGAGED] = 1
    arm.transitions[_GREEDY_NEW, ACT, _GREEDY_ENGAGED] = 1
    arm.transitions[[_GREEDY_ENGAGED, _DROPOUT], ACT, _DROPOUT] = 1
    arm.rewards[_RELIABLE_ENGAGED] = real_number("reliable_reward", reliable_reward)
    arm.rewards[_GREEDY_ENGAGED] = 1
    reliable = replace(arm, name="Reliable", starts=[_RELIABLE_NEW])
    greedy = replace(arm, name="Greedy", starts=[_GREEDY_NEW])
    return problem_of_classes(
        [reliable, greedy],
        n_arms=n_arms,
        first_share=real_number("reliable_share", reliable_share, 0, 1),
        budget=budget,
        budget_share=0.5,
        horizon=horizon,
        state_names=_STATE_NAMES,
    )
