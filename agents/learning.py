"""Agents that know the rewards and groups, and learn the transition rates from what they see.

They are not in the paper. They shrink each arm's rates towards its group's, and each group's
towards those of all, by empirical Bayes. They plan as if that estimate were true, and never read
the problem's rates. In a harder world they learn the moves of the underlying states, and skip
forbidden arms. Where states are hidden, they keep their own beliefs, and estimate each group's
unseen moves by EM.
"""

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.errors import notify
from ermab_gym.estimation.online import Learner
from ermab_gym.estimation.online_hidden import HiddenLearner
from ermab_gym.estimation.priors import Fitted
from ermab_gym.model_files import ModelFile
from ermab_gym.solvers import Ranking, Replanner
from ermab_gym.worlds.floor import with_floor
from ermab_gym.worlds.origins import LOST_ORIGIN, has_untold_beliefs

from .learner import LearningAgent


class _PlanningLearner(LearningAgent):
    """Counts the moves that it sees. A subclass implements `pick`, and plans on `believed`."""

    _learner: Learner | HiddenLearner

    def __init__(self, model: ModelFile | None = None, *, floor: float = 0.0) -> None:
        super().__init__(floor=floor)
        self._fitted = None if model is None else _read_counts(model)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `LearningAgent.reset`.

        Raises:
            InputError: if the fitted model has a state that the problem lacks.
        """
        super().reset(problem, seed)
        if has_untold_beliefs(problem):
            notify(
                "A learning agent takes this world's expected rewards as known, though they follow "
                f"from the true rates, and takes each last sighting as current. {LOST_ORIGIN}"
            )
        self._learner.start_episode(problem)
        self._estimate: Problem | None = None

    def forget(self) -> None:
        """Start from the fitted model's counts, or from none."""
        if self.problem.is_hidden:
            self._learner = HiddenLearner(self.problem, self._fitted)
        else:
            self._learner = Learner(self.problem, self._fitted)

    def learn_move(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Count one step's moves. The arguments are those of `LearningAgent.learn_move`."""
        self._learner.add(states, actions, next_states)

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """Give the reward so far, as in `BuiltInAgent.earned`, but by the agent's own beliefs."""
        if self._earned is None and isinstance(self._learner, HiddenLearner):
            return self._learner.earned()
        return super().earned(states, steps_left)

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """Give the problem that the agent believes it faces, from the moves so far.

        Args:
            states: (N,) each arm's state in the real problem.

        Returns:
            A problem with the estimated rates and the floor, and (N,) each arm's state in it.
        """
        estimate, believed_states = self._learner.believed(states)
        if estimate is not self._estimate:
            self._estimate = estimate
            self._estimate_with_floor = with_floor(estimate, self.floor)
        return self._estimate_with_floor, believed_states

    def _look(self, states: Ints, steps_left: int) -> None:
        """Bring the beliefs about hidden states up to this step."""
        if isinstance(self._learner, HiddenLearner):
            self._learner.see(states, steps_left)


class LearningWhittleAgent(_PlanningLearner):
    """The Whittle index policy, on rates that it learns as it goes.

    Its name is `learning-whittle`.

    It knows the rewards and groups, and never reads the problem's rates. It shrinks each arm's
    rates towards its group's, and each group's towards those of all, by empirical Bayes. It then
    plans as if that estimate were true. Where states are hidden, it estimates each group's unseen
    moves by expectation maximisation.

    Within a run of `learn` it keeps what it has learned. In `evaluate` it starts each episode
    afresh.

    Args:
        model: a fitted model, whose counts of moves it starts from. Give its file, its DataFrame
            or the result of `fit`. With None it starts from no counts.
        floor: every allowed arm has at least this chance of an action at each step.

    Raises:
        InputError: if `model` cannot be read, or holds no counts.
    """

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the highest indices. The arguments are those of `BuiltInAgent.pick`."""
        self._look(states, steps_left)
        believed_problem, believed_states = self.believed(states)
        ranking = Ranking(believed_problem, believed_states, steps_left)
        return ranking.top(budget, self.rng)


class LearningLeximinAgent(_PlanningLearner):
    """The policy of `LPLeximinAgent`, on rates that it learns as it goes.

    Its name is `learning-leximin`.

    It learns as `LearningWhittleAgent` does.

    Args:
        model: a fitted model, whose counts of moves it starts from. Give its file, its DataFrame
            or the result of `fit`. With None it starts from no counts.
        floor: every allowed arm has at least this chance of an action at each step.

    Raises:
        InputError: if `model` cannot be read, or holds no counts.
    """

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `LearningAgent.reset`, with no plan."""
        super().reset(problem, seed)
        self._planner = Replanner(problem)  # `pick` replaces this problem before every solve.

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick by the leximin plan. The arguments are those of `BuiltInAgent.pick`."""
        self._look(states, steps_left)
        earned = self.earned(states, steps_left)
        believed_problem, believed_states = self.believed(states)
        self._planner.problem = believed_problem
        self._planner.plan(believed_states, steps_left, "leximin", earned, budget)
        self._planner.spread_over_time()
        return self._planner.draw(self.rng)


def _read_counts(model: ModelFile) -> Fitted:
    """Read a fitted model's counts of moves, with the names of its groups and states."""
    from ermab_gym.model_files.loading import read_model_of  # It loads pandas.

    # The result of `fit` holds its table as `model`. Its class belongs to the programme, which
    # agents do not import.
    source = getattr(model, "model", model)
    fitted = read_model_of("Custom", source)
    if fitted.evidence is None:
        raise InputError("A learning agent starts from counts. Give a model from `fit`.")
    return fitted.evidence.counts, fitted.group_names, fitted.state_names
