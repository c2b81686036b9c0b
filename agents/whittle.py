"""The Whittle index policy."""

from ermab_gym.arrays import Bools, Ints
from ermab_gym.solvers import Ranking
from ermab_gym.solvers.whittle import check_cap

from .planner import Planner


class IndexAgent(Planner):
    """An agent that ranks arms by Whittle index.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. The paper's code uses 1.0.
    """

    def __init__(self, index_cap: float | None = None, *, floor: float = 0.0) -> None:
        super().__init__(floor=floor)
        self.index_cap = check_cap(index_cap)


class WhittleAgent(IndexAgent):
    """Acts on the highest Whittle indices, whatever the group: the paper's Opt."""

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        ranking = Ranking(self.model, states, steps_left, self.index_cap)
        return ranking.top(budget, self.rng)
