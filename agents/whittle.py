"""The Whittle index policy, which the paper calls Opt.

Paper: Killian, Jain, Jia, Amar, Huang and Tambe, "Equitable Restless Multi-Armed Bandits: A
General Framework Inspired By Digital Health" (2023), in "Preliminaries". The policy is due to
Whittle (1988).

An arm's index is the charge for an action at which acting and resting are worth the same, over
the steps that are left. `ermab_gym.solvers.Ranking` computes the indices.
"""

from ermab_gym.arrays import Bools, Ints
from ermab_gym.solvers import Ranking
from ermab_gym.solvers.whittle import check_cap

from .built_in import BuiltInAgent


class IndexAgent(BuiltInAgent):
    """The base class of agents that rank arms by Whittle index.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. With None they are exact.
        floor: every allowed arm has at least this chance of an action at each step.

    Raises:
        InputError: if `index_cap` is not above 0, or `floor` is not between 0 and 1.
    """

    def __init__(self, index_cap: float | None = None, *, floor: float = 0.0) -> None:
        super().__init__(floor=floor)
        self.index_cap = check_cap(index_cap)


class WhittleAgent(IndexAgent):
    """Acts on the arms with the highest Whittle indices, whatever their group.

    Its name is `whittle`. It aims at the highest mean reward, and pays no heed to equity. It
    spends the whole budget, with one exception: if some states are forbidden, or rewards depend on
    the action and the budget is not exact, it leaves out arms whose index is below 0.

    The indices are those of `whittle_indices`, for the steps that are left. The policy is due to
    Whittle (1988), and is called Opt in "Equitable Restless Multi-Armed Bandits: A General
    Framework Inspired By Digital Health" (Killian, Jain, Jia, Amar, Huang and Tambe, 2023).

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. With None they are exact. The paper's
            code uses 1.0.
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the arms with the highest indices, with ties at random.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.
            budget: the most arms that may be picked.

        Returns:
            (N,) True for each arm picked.
        """
        ranking = Ranking(self.model, states, steps_left, self.index_cap)
        return ranking.top(budget, self.rng)
