"""The Custom domain: the user's own arms."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..errors import InputError
from ..model_files import ModelFile
from ..problem import Problem


def custom(
    *,
    transitions: ArrayLike | None = None,
    rewards: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    initial_states: ArrayLike | None = None,
    budget: int | None = None,
    horizon: int | None = None,
    group_names: Sequence[str] | None = None,
    state_names: Sequence[str] | None = None,
    high_risk_states: Sequence[int] | None = None,
    model_file: ModelFile | None = None,
) -> Problem:
    """Your own arms, from model_file or from transitions, rewards, groups and budget.

    Shapes: transitions (N, S, 2, S), rewards (N, S), groups (N,), initial_states (N,). With no
    initial states, they are drawn uniformly at each reset. The horizon is 20 unless it is given
    here or in the file. What is given here takes the place of what the file says.
    """
    arms = {"transitions": transitions, "rewards": rewards, "groups": groups}
    optional = {
        "initial_states": initial_states,
        "horizon": horizon,
        "group_names": group_names,
        "state_names": state_names,
        "high_risk_states": high_risk_states,
    }
    fields = {name: value for name, value in optional.items() if value is not None}
    if model_file is not None:
        from ..model_files.loading import load_problem  # Only now, because it loads pandas.

        if given := [name for name, value in arms.items() if value is not None]:
            raise InputError(f"Give model_file or {given[0]}, not both.")
        problem = load_problem(model_file, budget=budget)
        return problem.replace(**fields) if fields else problem
    if transitions is None or rewards is None or groups is None or budget is None:
        missing = [name for name, value in {**arms, "budget": budget}.items() if value is None]
        raise InputError(f"ERMAB-Custom-v0 needs model_file, or else {', '.join(missing)}.")
    return Problem.from_dense(transitions, rewards, groups, budget=budget, **fields)
