"""Building a problem's relaxation, and checking its bounds against the flat LP."""

import numpy as np
import pytest

from ermab_gym.solvers import relaxation_bound
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.relaxation import OBJECTIVES, Relaxation

from .. import twins


def classes_of(problem):
    return ArmClasses.of(problem, problem.initial_states)[0]


def relaxation_of(problem):
    return Relaxation(classes_of(problem), problem.horizon, problem.usable_budget)


def shares_of(problem):
    return problem.group_sizes / problem.n_arms


def assert_bounds_equal_the_flat_lp(problem, earned=None, steps=None):
    flat = twins.FlatLP(problem, 0.0 if earned is None else earned, steps)
    shares = shares_of(problem)
    utility, leximin, nash = (
        relaxation_bound(problem, problem.initial_states, name, steps_left=steps, earned=earned)
        for name in OBJECTIVES
    )
    assert utility.value == pytest.approx(flat.weighted(shares), abs=1e-5)
    assert utility.mean_reward == pytest.approx(utility.value, abs=1e-5)
    levels = flat.leximin()
    assert leximin.value == pytest.approx(levels.min(), abs=1e-5)
    assert leximin.group_values == pytest.approx(levels, abs=1e-3)
    # At the Nash optimum no feasible point is better along the gradient.
    assert flat.weighted(shares / nash.group_values) == pytest.approx(1, abs=1e-3)
    assert nash.value == pytest.approx(shares @ np.log(nash.group_values), abs=1e-6)
    assert all(bound.converged for bound in (utility, leximin, nash))
