"""`BaseAgent` refuses exactly the actions that the env refuses."""

import numpy as np
import pytest

from ermab_agents import BaseAgent
from ermab_gym import InputError, domains, rollout

PROBLEM = domains.synthetic(horizon=2)


class Fixed(BaseAgent):
    def __init__(self, first):
        self.action = np.array([first] + [0] * (PROBLEM.n_arms - 1))

    def choose(self, states, steps_left):
        return self.action


@pytest.mark.parametrize("first", [0.2, 1.5, -0.5, 256, 257, np.nan, "1", None])
def test_what_is_not_0_or_1_is_refused(first):
    with pytest.raises(InputError, match="only 0 and 1"):
        rollout(PROBLEM, Fixed(first))


@pytest.mark.parametrize("first", [1, 1.0, True])
def test_a_1_of_any_type_is_taken(first):
    assert rollout(PROBLEM, Fixed(first)).actions.sum() == 2
