"""The Whittle index policy."""

from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.randomness import top_k
from ermab_gym.solvers.census import Census
from ermab_gym.solvers.whittle import check_cap, class_indices, tie_tolerance

from .base import BaseAgent


class IndexAgent(BaseAgent):
    """An agent that ranks arms by Whittle index.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. The paper's code uses 1.0.
    """

    def __init__(self, index_cap: float | None = None) -> None:
        self.index_cap = check_cap(index_cap)

    def _rank(self, states: Ints, steps_left: int) -> tuple[Census, Floats, Floats]:
        """The classes of arms, each class's index, and each arm's."""
        census, classes = Census.take(self.problem, states)
        indices = class_indices(census, steps_left, self.index_cap)
        return census, indices, indices[classes]


class WhittleAgent(IndexAgent):
    """Acts on the highest Whittle indices, whatever the group: the paper's Opt."""

    def choose(self, states: Ints, steps_left: int) -> Bools:
        _, _, indices = self._rank(states, steps_left)
        return top_k(indices, self.problem.budget, self.rng, tie_tolerance(self.problem))
