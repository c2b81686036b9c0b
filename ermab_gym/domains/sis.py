"""The SIS domain, from "Restless and uncertain: robust policies for restless bandits via deep
multi-agent reinforcement learning", by Killian, Xu, Biswas and Tambe (2022).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import MAX_STATES, real_number, whole_number
from ..problem import Problem
from .standard import blank_class, problem_of_classes

_ACTION_NAMES = ("Rest", "Light", "Strong")
# As in the authors' code, a move that is less likely than this is left out.
_LEAST_CHANCE = 1e-7


def sis(
    *,
    n_arms: int = 20,
    budget: int | None = None,
    horizon: int = 60,
    population: int = 50,
    infectivity: float = 0.745,
    contacts: float = 5.5,
    light_effect: float = 3.0,
    strong_effect: float = 8.0,
    costs: ArrayLike = (0, 1, 2),
) -> Problem:
    """Regions with an epidemic, which two measures slow at different costs.

    ## Description

    Each arm is a simulated region of 50 people, who can catch a disease again after they recover.
    There are [three actions](actions.md): Rest, Light and Strong, which cost 0, 1 and 2.

    The rule is from the code of *Restless and Uncertain: Robust Policies for Restless Bandits via
    Deep Multi-Agent Reinforcement Learning* (Killian, Xu, Biswas and Tambe, 2022). They give a
    range for each parameter, and the values within those ranges are our own.

    ## States

    A region's state s is how many of its n people are not infected. At each step the infected
    recover, and each of the others falls ill with chance
    `1 - exp(-contacts * infectivity * (n - s) / n / effect)`. The effect is 1 for resting, 3 for
    the light action and 8 for the strong one.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    A region earns s / n, the share that is not infected. A region with nobody infected stays so,
    and therefore only discounted totals mean anything here.

    Args:
        n_arms: the number of regions, which are alike and form one group.
        budget: the most that one step's actions may cost. By default it is 20% of `n_arms`.
        horizon: the number of steps in an episode.
        population: the number of people in a region.
        infectivity: the chance that a contact with an infected person passes the disease on.
        contacts: a person's mean number of contacts in a step.
        light_effect: what the light action divides the force of infection by.
        strong_effect: what the strong action divides it by.
        costs: the costs of resting, the light action and the strong action.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used.
    """
    population = whole_number("population", population, 1, MAX_STATES - 1)
    infectivity = real_number("infectivity", infectivity, 0, 1)
    contacts = real_number("contacts", contacts, 0)
    light_effect = real_number("light_effect", light_effect, 1)
    strong_effect = real_number("strong_effect", strong_effect, 1)

    arm = blank_class(population + 1, n_actions=len(_ACTION_NAMES))
    for healthy in range(population + 1):
        force = contacts * infectivity * (population - healthy) / population
        for action, effect in enumerate([1, light_effect, strong_effect]):
            chances = _new_cases(healthy, chance=-math.expm1(-force / effect))
            arm.transitions[healthy, action, population - np.arange(healthy + 1)] = chances
        arm.rewards[healthy] = healthy / population
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.2,
        horizon=horizon,
        discount=0.9,
        costs=costs,
        action_names=_ACTION_NAMES,
        state_names=[f"{healthy} not infected" for healthy in range(population + 1)],
    )


def _new_cases(healthy: int, chance: float) -> Floats:
    """Return (healthy + 1,) the binomial chances that 0, 1, 2 or more people fall ill."""
    from scipy.stats import binom  # Imported late, so that the other envs do not load SciPy.

    chances: Floats = binom.pmf(np.arange(healthy + 1), healthy, chance)
    chances[chances < _LEAST_CHANCE] = 0
    return chances / chances.sum()
