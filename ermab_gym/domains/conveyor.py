"""The Conveyor domain, from "Unichain and aperiodicity are sufficient for asymptotic optimality of
average-reward restless bandits", by Hong, Xie, Chen and Wang (2024).
"""

from ..checks import real_number
from ..problem import Problem
from .standard import ACT, REST, blank_class, problem_of_classes

# For each state, the action that moves an arm on, and the chance that the other one sets it back.
_RIGHT_ACTIONS = (ACT, ACT, ACT, ACT, REST, REST, REST, REST)
_SLIP_CHANCES = (0.0, 1.0, 0.48, 0.47, 0.46, 0.45, 0.44, 0.43)


def conveyor(
    *,
    n_arms: int = 100,
    budget: int | None = None,
    horizon: int = 1000,
    advance_chance: float = 0.1,
    lure_reward: float = 1 / 300,
) -> Problem:
    """A belt of eight states, on which policies that rank the states get stuck.

    This is the problem of `ERMAB-Conveyor-v0`. An arm moves on only under the right action, which
    is acting in the first four states and resting in the last four. Under the wrong one it may slip
    back a state. Resting in the last state pays `advance_chance`, which makes 1 for each lap on
    average. Acting in the first state pays a small lure. Start states are uniform. The budget is
    spent exactly, which matters here: it forces wrong actions when too few arms need acting on.

    It is due to Hong, Xie, Chen and Wang (2024), and the parameters are those in their code. The
    arm is multichain under some policies, and is not indexable at a discount of 0.99.

    Args:
        n_arms: the number of arms, which are alike and form one group.
        budget: the number of arms acted on at each step. By default it is 50% of them.
        horizon: the number of steps in an episode.
        advance_chance: the chance that the right action moves an arm on.
        lure_reward: the reward for acting in the first state.

    Returns:
        The problem.

    Raises:
        InputError: if an argument cannot be used.
    """
    advance_chance = real_number("advance_chance", advance_chance, 0, 1)
    n_states = len(_RIGHT_ACTIONS)
    arm = blank_class(n_states)
    state_names = []
    for state, right in enumerate(_RIGHT_ACTIONS):
        wrong = 1 - right
        arm.transitions[state, right, (state + 1) % n_states] = advance_chance
        arm.transitions[state, right, state] = 1 - advance_chance
        arm.transitions[state, wrong, max(state - 1, 0)] = _SLIP_CHANCES[state]
        arm.transitions[state, wrong, state] += 1 - _SLIP_CHANCES[state]
        state_names.append(f"Stage {state} ({'act' if right == ACT else 'rest'})")
    arm.rewards[0, ACT] = real_number("lure_reward", lure_reward)
    arm.rewards[-1, REST] = advance_chance
    return problem_of_classes(
        [arm],
        n_arms=n_arms,
        budget=budget,
        budget_share=0.5,
        horizon=horizon,
        exact_budget=True,
        state_names=state_names,
    )
