"""The Recovering domain, from "Recovering bandits", by Pike-Burke and Grünewälder (2019)."""

import math
from collections.abc import Sequence
from string import ascii_uppercase

from ..checks import MAX_STATES, whole_number
from ..errors import InputError
from ..problem import Problem
from .standard import ACT, REST, blank_class, one_for_each_class, problem_of_classes


def recovering(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 300,
    max_wait: int = 20,
    peak_rewards: Sequence[float] = (10, 8.5, 7, 5.5),
    recovery_rates: Sequence[float] = (0.2, 0.4, 0.6, 0.8),
) -> Problem:
    """Arms that pay more the longer they have waited, such as adverts that tire their audience.

    ## Description

    An arm pays only when it is acted on, and then needs time to recover. The planner must choose
    between a small reward now and a larger one later.

    The problem is from *Recovering Bandits* (Pike-Burke and Grünewälder, 2019). The parameters are
    those in the code of NeurWIN (Nakhleh et al., 2021), whose classes A to D are the groups.

    ## States

    An arm in state z - 1 was last acted on z steps ago. Resting adds 1 to z, up to 20, and acting
    sets it to 1. Nothing is random.

    ## Starting state

    Every arm starts at z = 1.

    ## Rewards

    Acting pays `peak * (1 - exp(-rate * z))`, and resting pays nothing. The groups A to D have
    peaks of 10, 8.5, 7 and 5.5, and rates of 0.2, 0.4, 0.6 and 0.8.

    Args:
        n_arms: the number of arms, which the groups share evenly. With fewer arms than groups, the
            last groups are left out.
        budget: the number of arms acted on at each step. By default it is 25% of them.
        horizon: the number of steps in an episode.
        max_wait: the wait z after which an arm recovers no further.
        peak_rewards: for each group, the reward that a very long wait would bring.
        recovery_rates: for each group, how fast its reward comes back.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used.
    """
    max_wait = whole_number("max_wait", max_wait, 2, MAX_STATES)
    peaks = one_for_each_class("peak_rewards", peak_rewards, 0, math.inf)
    rates = one_for_each_class("recovery_rates", recovery_rates, 0, math.inf)
    if len(peaks) != len(rates):
        raise InputError(
            f"peak_rewards has {len(peaks)} and recovery_rates has {len(rates)} numbers. Give both "
            "one number for each group."
        )
    classes = []
    for place, (peak, rate) in enumerate(zip(peaks, rates, strict=True)):
        arm = blank_class(max_wait, _class_name(place), starts=[0])
        for state in range(max_wait):
            arm.transitions[state, REST, min(state + 1, max_wait - 1)] = 1
            arm.transitions[state, ACT, 0] = 1
            arm.rewards[state, ACT] = peak * (1 - math.exp(-rate * (state + 1)))
        classes.append(arm)
    return problem_of_classes(
        classes,
        n_arms=n_arms,
        budget=budget,
        budget_share=0.25,
        horizon=horizon,
        discount=0.99,
        exact_budget=True,
        state_names=[f"Waited {state + 1}" for state in range(max_wait)],
    )


def _class_name(place: int) -> str:
    """Name the classes A to Z, and any further ones by their number."""
    if place < len(ascii_uppercase):
        return ascii_uppercase[place]
    return str(place + 1)
