"""The Circulant domain, from "Whittle index based Q-learning for restless bandits with average
reward", by Avrachenkov and Borkar (2022).
"""

from ..checks import MAX_STATES, real_number, whole_number
from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes


def circulant(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 1000,
    n_states: int = 4,
    move_chance: float = 0.5,
) -> Problem:
    """Arms on a ring of states. Acting turns an arm one way, and resting the other.

    ## Description

    This small problem is a common test of agents that learn Whittle indices. Its long-run indices
    are -0.5, 0.5, 1 and -1.

    It is from *Whittle Index Based Q-learning for Restless Bandits with Average Reward*
    (Avrachenkov and Borkar, 2022). The parameters are recalled, and were not checked against the
    paper. They do give those well-known indices.

    ## States

    Four states form a ring, so the last is next to the first. With chance 0.5 an arm moves one
    state: up if it is acted on, and down if it rests. Otherwise it stays where it is.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    The first state pays -1, the last pays 1, and the others pay nothing.

    Args:
        n_arms: the number of arms, which are alike and form one group.
        budget: the number of arms acted on at each step. By default it is 20% of them.
        horizon: the number of steps in an episode.
        n_states: the number of states on the ring.
        move_chance: the chance that an arm moves at a step.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used.
    """
    n_states = whole_number("n_states", n_states, 2, MAX_STATES)
    move_chance = real_number("move_chance", move_chance, 0, 1)
    arm = blank_class(n_states)
    for state in range(n_states):
        arm.transitions[state, :, state] = 1 - move_chance
        arm.transitions[state, REST, (state - 1) % n_states] = move_chance
        arm.transitions[state, ACT, (state + 1) % n_states] = move_chance
    arm.rewards[0] = -1
    arm.rewards[-1] = 1
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.2,
        horizon=horizon,
        exact_budget=True,
        state_names=["Loss", *(f"Neutral {state}" for state in range(1, n_states - 1)), "Gain"],
    )
