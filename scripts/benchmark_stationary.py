"""The benchmark's section on the long-run solvers.

Indices are compared with markovianbandit-pkg, by Gast and Khun, which only this section needs:

    pip install --no-deps markovianbandit-pkg
"""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
from timing import Row, in_new_process, median_seconds, ratio_row

from ermab_gym import Problem, domains
from ermab_gym.arrays import Floats
from ermab_gym.solvers import stationary_bound, stationary_indices

RIVAL = "markovianbandit"


def stationary() -> Iterator[Row]:
    """Measure how the stationary bound grows, and compare the indices with the rival's."""
    large, small = median_seconds(
        partial(stationary_bound, domains.maternal(n_arms=10_000, budget=3_000)),
        partial(stationary_bound, domains.maternal(n_arms=1_000, budget=300)),
        repeats=3,
    )
    yield ratio_row("Stationary bound: 10,000 / 1,000 distinct arms", large, small, at_most=15)

    if find_spec(RIVAL) is None:
        print("Long-run indices were not measured: pip install --no-deps markovianbandit-pkg")
        return
    for n_arms, n_states, target in [(10_000, 10, 30), (1, 1_000, 1.5)]:
        # Importing the rival changes NumPy's error settings for the whole process.
        (theirs, ours), _ = in_new_process(partial(_time_indices, n_arms, n_states))
        title = f"Long-run indices, {n_arms:,} x {n_states:,} states: rival / ours"
        yield ratio_row(title, theirs, ours, at_least=target)


def _time_indices(n_arms: int, n_states: int) -> list[float]:
    """Time both packages on the same dense random arms, each with its test of indexability."""
    rival = import_module(RIVAL)
    rng = np.random.default_rng(0)
    transitions = rng.dirichlet(np.ones(n_states), (n_arms, n_states, 2))
    rewards = rng.random((n_arms, n_states, 2))
    problem = Problem.from_dense(transitions, rewards, np.zeros(n_arms, int), budget=1)

    def rival_indices() -> list[Floats]:
        arms = map(rival.RestlessBandit, transitions, rewards)
        return [arm.whittle_indices() for arm in arms]

    for theirs, ours in zip(rival_indices(), stationary_indices(problem), strict=True):
        if np.isnan(theirs).any() and np.isnan(ours).all():
            continue
        if not np.allclose(theirs, ours, rtol=0, atol=1e-6):
            raise SystemExit("The two packages gave different long-run indices.")
    return median_seconds(rival_indices, partial(stationary_indices, problem), repeats=3)
