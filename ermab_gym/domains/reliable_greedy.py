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

    ## Description

    Half of the arms are Reliable, and half are Greedy. Whittle's policy prefers the Greedy ones,
    and earns 0.5 for each arm where 9.405 is possible.

    The idea is from *Indexability Is Not Enough for Whittle: Improved, Near-Optimal Algorithms for
    Restless Bandits* (Ghosh, Nagaraj, Jain and Tambe, 2023). The parameters are our own, and were
    not checked against the paper.

    ## States

    A Reliable arm is New (state 0) or Engaged (1), and so is a Greedy one (2 and 3). Acting on a
    New arm engages it, and any arm that rests goes to Dropout (4) for good. An Engaged Reliable arm
    stays so for as long as it is acted on. An Engaged Greedy arm drops out whatever is done.
    Nothing is random.

    ## Starting state

    Every arm starts New.

    ## Rewards

    An Engaged arm earns 0.99 if it is Reliable, and 1 if it is Greedy. The other states pay
    nothing.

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
