"""The Whittle index policy."""

from ermab_gym.arrays import Bools, Ints
from ermab_gym.solvers import Ranking
from ermab_gym.solvers.whittle import check_cap

from .base import BaseAgent


class IndexAgent(BaseAgent):
    """An agent that ranks arms by Whittle index.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. The paper's code uses 1.0.
    """

    def __init__(self, index_cap: float | None = None) -> None:
        self.index_cap = check_cap(index_cap)


class WhittleAgent(IndexAgent):
    """Acts on the highest Whittle indices, whatever the group: the paper's Opt."""

    def choose(self, states: Ints, steps_left: int) -> Bools:
        ranking = Ranking(self.problem, states, steps_left, self.index_cap)
        return ranking.top(self.problem.budget, self.rng)
