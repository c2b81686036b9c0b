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

    ## Description

    An arm moves along a belt, but only under the right action. The budget must be spent exactly,
    which forces wrong actions when too few arms need acting on. Any fixed ranking of the states
    then gets stuck. The arm is multichain under some policies, and is not indexable at a discount
    of 0.99.

    The problem is from *Unichain and Aperiodicity Are Sufficient for Asymptotic Optimality of
    Average-Reward Restless Bandits* (Hong, Xie, Chen and Wang, 2024). The parameters are those in
    their code.

    ## States

    The state is the arm's stage, from 0 to 7. The right action is acting in the first four stages,
    and resting in the last four. It moves the arm on with chance 0.1, and from the last stage back
    to the first. Under the wrong action the arm may slip back a stage.

    ## Starting state

    Each arm's state is drawn uniformly at each reset.

    ## Rewards

    Resting in the last stage pays `advance_chance`, which makes 1 for each lap on average. Acting
    in the first stage pays a lure of 1/300.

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
