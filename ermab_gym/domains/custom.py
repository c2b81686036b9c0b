"""The Custom domain: the user's own arms."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..errors import InputError
from ..model_files import ModelFile
from ..problem import Problem
from ..problem_fields import ProblemOptions


def custom(
    *,
    transitions: ArrayLike | None = None,
    rewards: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    costs: ArrayLike | None = None,
    initial_states: ArrayLike | None = None,
    budget: int | None = None,
    horizon: int | None = None,
    group_names: Sequence[str] | None = None,
    state_names: Sequence[str] | None = None,
    action_names: Sequence[str] | None = None,
    high_risk_states: Sequence[int] | None = None,
    model_file: ModelFile | None = None,
) -> Problem:
    """Your own arms, from arrays or from a model file.

    ## Description

    Give each arm's transition probabilities, rewards and group, and a budget. This example makes
    the ten arms in the picture:

    ```python
    import gymnasium as gym

    import ermab_gym

    # transitions[arm][state][action] is the distribution of the next state.
    responsive = [[[0.9, 0.1], [0.3, 0.7]], [[0.4, 0.6], [0.1, 0.9]]]
    hard_to_reach = [[[0.9, 0.1], [0.7, 0.3]], [[0.4, 0.6], [0.3, 0.7]]]
    env = gym.make(
        "ERMAB-Custom-v0",
        transitions=[responsive] * 5 + [hard_to_reach] * 5,
        rewards=[[0, 1]] * 10,
        groups=[0] * 5 + [1] * 5,
        initial_states=[0] * 10,
        budget=3,
    )
    print(ermab_gym.evaluate(env.unwrapped.problem, ["whittle", "lp-leximin"], seeds=25))
    ```

    `Problem.from_dense` takes the same arrays, and returns the problem with no env. Arms may also
    have [several actions, each with a cost](actions.md).

    A [model file](../reference/model-files.md) can take the place of `transitions`, `rewards` and
    `groups`. Any other argument then overrides what the file says.

    ## States

    The N arms share S states, which are numbered from 0. Each arm has its own probabilities of
    moving between them, under each of A actions.

    ## Starting state

    Arms start in `initial_states`. Without those, each arm's state is drawn uniformly at each
    reset.

    ## Rewards

    An arm earns `rewards[arm, state]`, or `rewards[arm, state, action]`. The problem keeps the
    second form as `action_rewards`, and the rewards for resting as `rewards`.

    Rewards may have any scale and sign. The Nash welfare agents refuse to run if one is negative.
    The Gini index and Nash welfare are reported as undefined when a group's mean is negative.

    Args:
        transitions: (N, S, A, S) the probability of each next state, by arm, state and action.
            Action 0 is resting, and there may be up to 16 actions. Each distribution must sum to 1,
            within 1e-6.
        rewards: (N, S) the reward of each arm in each state, or (N, S, A) if it depends on the
            action too.
        groups: (N,) each arm's group, numbered from 0 with no gaps, in any order.
        costs: (A,) each action's cost, a whole number, starting with 0 for resting. Two actions
            cost 0 and 1 by default.
        initial_states: (N,) each arm's start state. With none here or in the file, they are drawn
            uniformly at each reset.
        budget: the most that one step's actions may cost.
        horizon: the number of steps in an episode. With none here or in the file, it is 20.
        group_names: a name for each group.
        state_names: a name for each state.
        action_names: a name for each action.
        high_risk_states: the states that the agents `hr-rr` and `hr-rand` serve first.
        model_file: a model in the Custom format, as a path or a DataFrame.

    Returns:
        The problem.

    Raises:
        InputError: if both a file and arrays are given, or neither, or if they cannot be used.
    """
    options: ProblemOptions = {}
    if initial_states is not None:
        options["initial_states"] = initial_states
    if costs is not None:
        options["costs"] = costs
    if action_names is not None:
        options["action_names"] = action_names
    if horizon is not None:
        options["horizon"] = horizon
    if group_names is not None:
        options["group_names"] = group_names
    if state_names is not None:
        options["state_names"] = state_names
    if high_risk_states is not None:
        options["high_risk_states"] = high_risk_states

    arrays = {"transitions": transitions, "rewards": rewards, "groups": groups}
    if model_file is not None:
        for name, value in arrays.items():
            if value is not None:
                raise InputError(f"Give model_file or {name}, not both.")
        return _from_file(model_file, budget, options)

    if transitions is None or rewards is None or groups is None or budget is None:
        required = {**arrays, "budget": budget}
        missing = [name for name, value in required.items() if value is None]
        raise InputError(f"ERMAB-Custom-v0 needs model_file, or else {', '.join(missing)}.")
    options["budget"] = budget
    return Problem.from_dense(transitions, rewards, groups, **options)


def _from_file(model_file: ModelFile, budget: int | None, options: ProblemOptions) -> Problem:
    from ..model_files.loading import load_problem  # Imported late, because it loads pandas.

    problem = load_problem(model_file, budget=budget)
    return problem.replace(**options) if options else problem
