"""The Restart domain, from "Whittle index based Q-learning for restless bandits with average
reward", by Avrachenkov and Borkar (2022).
"""

from ..checks import MAX_STATES, real_number, whole_number
from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes


def restart(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 1000,
    n_states: int = 5,
    wear_chance: float = 0.9,
    reward_decay: float = 0.9,
) -> Problem:
    """Arms that earn less as they wear. Acting restarts an arm, and earns nothing.

    ## Description

    An arm wears as it works, and an action makes it new again. The budget must be spent exactly,
    which matters here, because a planner would rather act on fewer arms.

    The problem is from *Whittle Index Based Q-learning for Restless Bandits with Average Reward*
    (Avrachenkov and Borkar, 2022). The parameters are recalled, and were not checked against the
    paper.

    ## States

    The state is the arm's wear, from 0 to 4. A resting arm wears by one state with chance 0.9, up
    to the last, and otherwise falls back to state 0. Acting sends it to state 0 for certain.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    A resting arm in state s earns `0.9 ** (s + 1)`. An arm that is acted on earns nothing.

    Args:
        n_arms: the number of arms, which are alike and form one group.
        budget: the number of arms acted on at each step. By default it is 20% of them.
        horizon: the number of steps in an episode.
        n_states: the number of levels of wear.
        wear_chance: the chance that a resting arm wears further, and does not fall back.
        reward_decay: the share of its reward that an arm keeps with each level of wear.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used.
    """
    n_states = whole_number("n_states", n_states, 2, MAX_STATES)
    wear_chance = real_number("wear_chance", wear_chance, 0, 1)
    reward_decay = real_number("reward_decay", reward_decay, 0, 1)
    arm = blank_class(n_states)
    for state in range(n_states):
        arm.transitions[state, REST, min(state + 1, n_states - 1)] = wear_chance
        arm.transitions[state, REST, 0] = 1 - wear_chance
        arm.transitions[state, ACT, 0] = 1
        arm.rewards[state, REST] = reward_decay ** (state + 1)
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.2,
        horizon=horizon,
        exact_budget=True,
        state_names=[f"Wear {state}" for state in range(n_states)],
    )
