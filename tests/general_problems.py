"""Random problems with rewards by action, a discount and an exact budget, in every combination."""

from itertools import product

import numpy as np
import pytest
from hypothesis import strategies as st

from .helpers import random_problem

# Whether rewards depend on the action, the discount, and whether the budget is exact.
FEATURES = list(product([False, True], [1.0, 0.7], [False, True]))[1:]
every_combination = pytest.mark.parametrize("features", FEATURES, ids=str)


def general_problem(features, seed=0, n_arms=6, n_states=3, **options):
    by_action, discount, exact_budget = features
    if by_action:
        options.setdefault(
            "rewards", np.random.default_rng([seed, 1]).random((n_arms, n_states, 2))
        )
    return random_problem(
        seed,
        n_arms=n_arms,
        n_states=n_states,
        discount=discount,
        exact_budget=exact_budget,
        **options,
    )


@st.composite
def general_problems(draw, features, max_arms=5):
    n_arms = draw(st.integers(1, max_arms))
    return general_problem(
        features,
        draw(st.integers(0, 10_000)),
        n_arms=n_arms,
        n_states=draw(st.integers(1, 3)),
        n_groups=draw(st.integers(1, min(n_arms, 3))),
        sharp=draw(st.sampled_from([0.05, 1.0])),
        budget=draw(st.integers(0, n_arms + 1)),
        horizon=draw(st.integers(1, 5)),
    )
