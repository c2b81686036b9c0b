"""Agents that know the rewards and groups, and learn the rates within the episode."""

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.estimation.online import Learner
from ermab_gym.model_files import ModelFile
from ermab_gym.solvers import Ranking, Replanner
from ermab_gym.worlds.floor import with_floor

from .planner import Planner


class _LearningAgent(Planner):
    """Plans at each step on `fit`'s estimate from the moves so far. It never reads the rates.

    In a harder world it learns the underlying states' moves, and skips the forbidden arms.

    Args:
        model: a fitted model's file, its DataFrame or a `Fit`, whose counts it starts from.
    """

    def __init__(self, model: ModelFile | None = None, *, floor: float = 0.0) -> None:
        super().__init__(floor=floor)
        self._fitted = None
        if model is not None:
            from ermab_gym.model_files.loading import read_model_of  # It loads pandas.

            fitted = read_model_of("Custom", getattr(model, "model", model))
            if fitted.evidence is None:
                raise InputError("A learning agent starts from counts. Give a model from `fit`.")
            self._fitted = fitted.evidence.counts, fitted.group_names, fitted.state_names

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self._learner = Learner(problem, self._fitted)

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        super().brief(earned, waited, wanted)
        self._learner = Learner(self.problem, self._fitted)  # Each month's plan starts afresh.

    def choose(self, states: Ints, steps_left: int) -> Bools:
        self._learner.see(states, steps_left)
        self._learner.acted = chosen = super().choose(states, steps_left)
        return chosen

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """The problem as it now seems, and the arms' states in it."""
        problem, own_states = self._learner.believed(states)
        return with_floor(problem, self.floor), own_states


class LearningWhittleAgent(_LearningAgent):
    """Whittle's policy on rates that it learns as it goes."""

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        return Ranking(*self.believed(states), steps_left).top(budget, self.rng)


class LearningLeximinAgent(_LearningAgent):
    """`lp-leximin` on rates that it learns as it goes."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self._planner = Replanner(problem)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        planner, earned = self._planner, self.earned(states, steps_left)
        planner.problem, own_states = self.believed(states)
        planner.solve(own_states, steps_left, "leximin", earned, budget)
        planner.spread_over_time()
        return planner.draw(self.rng)
