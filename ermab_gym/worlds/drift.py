"""How far a hidden world's rewards drift from the true ones past `max_age`, and its notice.

A policy that looks at nothing earns the same whether or not the states are hidden. So the error is
measured for two such policies, exactly, against the same problem with nothing hidden. An exact
budget rules out one of them, which is doing nothing.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypedDict

import numpy as np

from ..arrays import Floats, Ints
from ..checks import MAX_STATES
from ..errors import Notice, notify
from ..findings import Fix
from ..problem import Problem
from .flows import edge_chances, start_mass, stepper
from .rewards import mixed_rewards

# Errors that add up over the steps to less than this share of one step's range of rewards.
_NEGLIGIBLE = 1e-3
# With more models times edges times steps than this, a sample of each group's arms is measured.
_MOST_WORK = 2e7

_is_reported_elsewhere: ContextVar[bool] = ContextVar("is_reported_elsewhere", default=False)


class Drift(TypedDict):
    """The largest error in any group's reward per arm, as a result folder stores it.

    Attributes:
        max_age: the world's `max_age`.
        horizon: its horizon.
        totals: the error of an episode's discounted total, by the words for each policy measured.
        step: the error at one step, under any of those policies.
    """

    max_age: int
    horizon: int
    totals: dict[str, float]
    step: float


def measure_drift(problem: Problem) -> Drift | None:
    """Measure the error that comes from counting no age beyond `max_age`.

    Args:
        problem: a problem, in any world or in none.

    Returns:
        The error, or None if there is next to none.
    """
    max_ages = []
    can_act_blindly = True
    for origin in problem.origins:
        if origin.hiding is not None and origin.hiding.max_age is not None:
            max_ages.append(origin.hiding.max_age)
            # If the hidden state decides who is allowed, hiding it changes who is acted on.
            can_act_blindly &= not origin.base.models.forbidden
    if not max_ages or problem.horizon <= min(max_ages):
        return None
    action_rates = {}
    if not problem.exact_budget:
        action_rates["doing nothing"] = 0.0
    if can_act_blindly or problem.exact_budget:
        action_rates["acting at random"] = problem.usable_budget / problem.n_arms

    unhidden = _unhidden(problem)
    arms = _measured_arms(problem)
    groups = problem.groups[arms]
    starts = problem.origins[0].starts  # Those of `unhidden`, whatever has been replaced since.
    weights = problem.step_weights[:, None]
    totals = {}
    errors = []
    for policy, rate in action_rates.items():
        paid = _step_rewards(problem, starts, arms, groups, rate)
        true = _step_rewards(unhidden, unhidden.starts, arms, groups, rate)
        totals[policy] = float(np.abs((weights * (paid - true)).sum(axis=0)).max())
        errors.append(np.abs(paid - true))
    if np.sum(errors, axis=1).max() < _NEGLIGIBLE * unhidden.models.reward_span:
        return None
    step = float(np.max(errors))
    return Drift(max_age=min(max_ages), horizon=problem.horizon, totals=totals, step=step)


def drift_notices(drifts: Iterable[Drift]) -> list[Notice]:
    """Word one notice for each `max_age` and horizon among `drifts`, with its largest errors."""
    alike: dict[tuple[int, int], list[Drift]] = {}
    for drift in drifts:
        alike.setdefault((drift["max_age"], drift["horizon"]), []).append(drift)
    return [_notice(same_world) for same_world in alike.values()]


def notify_of_drift(problem: Problem) -> None:
    """Give the notice of any drift in `problem`, unless `drift_reported_elsewhere` is in force."""
    if _is_reported_elsewhere.get():
        return
    drift = measure_drift(problem)
    if drift is not None:
        notify(_notice([drift]))


@contextmanager
def drift_reported_elsewhere() -> Iterator[None]:
    """Make envs with no notice of drift, for a caller that gives one for many of them."""
    token = _is_reported_elsewhere.set(True)
    try:
        yield
    finally:
        _is_reported_elsewhere.reset(token)


def _notice(drifts: list[Drift]) -> Notice:
    totals: dict[str, float] = {}
    for drift in drifts:
        for policy, error in drift["totals"].items():
            totals[policy] = max(totals.get(policy, 0.0), error)
    step = max(drift["step"] for drift in drifts)
    # Far below the error of a step, that of a total is only rounding.
    sizes = []
    for policy, error in totals.items():
        size = f"{error:.2g}" if error > _NEGLIGIBLE * step else "0"
        sizes.append(f"{size} when {policy}")
    max_age = drifts[0]["max_age"]
    horizon = drifts[0]["horizon"]
    # It is an env's argument and has no flag, so the message spells it for every caller alike.
    needed = min(horizon, MAX_STATES)
    return Notice(
        f"Beliefs count up to {max_age} unseen steps and the horizon is {horizon}, so rewards are "
        f"approximate. A group's total is off by up to {' and '.join(sizes)}, and its reward at "
        f"one step by up to {step:.2g}. Other policies can be off by more. Give the env "
        f"max_age={needed}, or as near to that as the limit of {MAX_STATES:,} states allows.",
        fixes=[Fix("max_age", [needed])],
    )


def _unhidden(problem: Problem) -> Problem:
    """Build the problem again, without the worlds that have a `max_age`."""
    unhidden = problem.origins[-1].base
    if unhidden.exact_budget:  # It may have been lifted since, to make room for rules.
        unhidden = unhidden.replace(exact_budget=False)
    for origin in reversed(problem.origins):
        if origin.hiding is None or origin.hiding.max_age is None:
            unhidden = origin.build(unhidden)
    return unhidden.replace(horizon=problem.horizon)


def _measured_arms(problem: Problem) -> Ints:
    """Return every arm, or evenly spaced arms of each group if all would take too long."""
    work = problem.models.probabilities.size * problem.horizon
    if work <= _MOST_WORK or len(problem.models) <= problem.n_groups:
        return np.arange(problem.n_arms)
    spacing = math.ceil(work / _MOST_WORK)
    return np.concatenate([members[::spacing] for members in problem.members])


def _step_rewards(problem: Problem, starts: Ints, arms: Ints, groups: Ints, rate: float) -> Floats:
    """Return (H, G) the mean reward of `arms` by group, if each is acted on at this `rate`."""
    models = problem.models
    kinds = np.column_stack([groups, problem.arm_types[arms]])
    kinds, kind_of_arm = np.unique(kinds, axis=0, return_inverse=True)
    kind_groups, kind_types = kinds.T
    starts = np.broadcast_to(starts, (problem.n_arms, starts.shape[1]))[arms]
    mass = start_mass(starts, kind_of_arm.ravel(), problem.n_states)
    step = stepper(models, edge_chances(models, kind_types, rate))
    rewards = mixed_rewards(models, rate)[kind_types]
    sums = []
    for _ in range(problem.horizon):
        sums.append(np.bincount(kind_groups, (mass * rewards).sum(axis=1)))
        mass = step(mass)
    return np.array(sums) / np.bincount(groups)
