"""The Custom domain: the user's own arms."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..problem import Problem


def custom(
    *,
    transitions: ArrayLike,
    rewards: ArrayLike,
    groups: ArrayLike,
    budget: int,
    initial_states: ArrayLike | None = None,
    horizon: int = 20,
    group_names: Sequence[str] | None = None,
    state_names: Sequence[str] | None = None,
    high_risk_states: Sequence[int] = (),
) -> Problem:
    """Your own arms: transitions (N, S, 2, S), rewards (N, S), groups (N,), initial_states (N,)."""
    return Problem.from_dense(
        transitions,
        rewards,
        groups,
        budget=budget,
        horizon=horizon,
        initial_states=initial_states,
        group_names=group_names,
        state_names=state_names,
        high_risk_states=high_risk_states,
    )
