"""Rates learned in a hidden world, by EM from what an agent has seen."""

import numpy as np

from ..arms import ArmModels
from ..arrays import Choices, Floats, Ints
from ..problem import Problem
from .online import with_believed_arms
from .priors import Fitted, RewardTypes, first_counts
from .rates import estimate_rates
from .sightings import Step, Trail

# For each group, state and action, this many imagined moves are spread evenly, since EM needs every
# rate above 0. As many imagined contacts led to the best state, to make a contact worth trying.
_IMAGINED_MOVES = 0.5
# Each fit takes this many rounds of EM, from the last fit's rates.
_EM_ROUNDS = 5
# A fit goes over many steps, so the next one waits until they have grown by this factor.
_GROWTH_BETWEEN_FITS = 1.1
# EM goes over this many of the latest steps, in whole episodes. The moves of earlier episodes stay
# as they were last expected.
_OPEN_STEPS = 100


class HiddenLearner:
    """A `Learner` for a hidden world. It learns each group's rates, and keeps its own beliefs.

    It reads the base problem's rewards, and what each state shows. It does not read the world's
    own rewards, transitions or arm types, since they follow from the true rates.

    Args:
        problem: a problem that `is_hidden`.
        fitted: a log's counts to start from, with its groups' and states' names.

    Raises:
        InputError: if `fitted` has a state that the base problem lacks.
    """

    _steps_left: int | None
    _beliefs: list[Floats]  # at each step of the last trail
    _earned: Floats
    _n_steps_earned: int

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        self._read(problem)
        self._settled_counts = first_counts(problem, problem.origins[-1].base.state_names, fitted)
        self._rates = self._estimate(self._settled_counts)
        self._trails: list[Trail] = []  # The last is this episode's.
        self._n_steps = 1
        self._steps_at_fit = 1
        self._start_trail()

    def start_episode(self, problem: Problem) -> None:
        """Keep the evidence for an episode of `problem`, which has the same arms and states."""
        if problem is not self._problem:
            self._read(problem)
        self._start_trail()

    def add(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Note one step's moves. Each argument is (N,), in the problem's own states."""
        steps = self._trails[-1].steps
        if not steps or not np.array_equal(steps[-1].states, states):
            self._start_trail(states)
        self._trails[-1].steps.append(Step(next_states.copy(), actions.astype(bool)))
        self._n_steps += 1
        if self._steps_left is not None:
            self._steps_left -= 1

    def see(self, states: Ints, steps_left: int) -> None:
        """Bring the rates and the beliefs up to date, before a decision.

        Args:
            states: (N,) the arms' states in the problem.
            steps_left: the steps that remain, this one included.
        """
        steps = self._trails[-1].steps
        if not steps or self._steps_left not in (None, steps_left):
            self._start_trail(states)
        elif not np.array_equal(steps[-1].states, states):  # This step is asked about again.
            steps[-1] = Step(states.copy(), steps[-1].acted)
            self._forget_beliefs()
        self._steps_left = steps_left
        if self._n_steps >= _GROWTH_BETWEEN_FITS * self._steps_at_fit:
            self._fit()
        self._beliefs = self._trails[-1].beliefs(self._rates, self._beliefs)

    def earned(self) -> Floats:
        """Return (G,) each group's reward per arm before this step, by the learner's beliefs."""
        assert self._steps_left is not None
        problem = self._problem
        steps = self._trails[-1].steps
        first_step = problem.horizon - self._steps_left - (len(steps) - 1)
        for number in range(self._n_steps_earned, len(steps) - 1):
            actions = steps[number + 1].acted.astype(int)
            rewards = self._types.rewards[self._types.of_arm, :, actions]
            expected = (self._beliefs[number] * rewards).sum(axis=1)
            self._earned += problem.discount ** (first_step + number) * problem.group_sums(expected)
        self._n_steps_earned = len(steps) - 1
        return self._earned / problem.group_sizes

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """Build a problem with the rates and the beliefs that are estimated so far.

        Each arm starts in an extra state, which pays and moves as the belief about it expects. The
        plan takes the arm to be seen from then on.

        Args:
            states: (N,) the arms' states in the real problem, as last given to `see`.

        Returns:
            The new problem, and the arms' states (N,) in it.
        """
        problem = self._problem
        kinds = np.column_stack([self._types.of_arm, self._beliefs[-1]])
        kinds, arm_types = np.unique(kinds, axis=0, return_inverse=True)
        types = kinds[:, 0].astype(int)
        beliefs = kinds[:, 1:]
        n_states = beliefs.shape[1]
        beliefs[~beliefs.any(axis=1)] = 1 / n_states  # These arms are not enrolled.

        is_allowed = problem.allowed[states]
        # Arms that may not be acted on start in a second such state.
        allowed_states = [True] * (n_states + 1)
        if not is_allowed.all():
            allowed_states.append(False)
        n_extra = len(allowed_states) - n_states

        def block(models: slice) -> Floats:
            rates = self._rates[self._types.groups[types[models]]]
            first_rates = np.einsum("ks,ksat->kat", beliefs[models], rates)[:, None]
            rates = np.concatenate([rates] + [first_rates] * n_extra, axis=1)
            return rates.reshape(len(rates), -1)

        rewards = self._types.rewards[types]
        first_rewards = np.einsum("ks,ksa->ka", beliefs, rewards)[:, None]
        rewards = np.concatenate([rewards] + [first_rewards] * n_extra, axis=1)
        rewards[:, n_states + 1 :, 1] = rewards[:, n_states + 1 :, 0]
        edges = np.argwhere(np.ones((n_states + n_extra, 2, n_states)))
        models = ArmModels.from_blocks(edges, block, rewards)
        believed = with_believed_arms(problem, models, arm_types.ravel(), allowed_states)
        return believed, np.where(is_allowed, n_states, n_states + 1)

    def _read(self, problem: Problem) -> None:
        """Note the problem's rewards."""
        base = problem.origins[-1].base
        self._problem = problem
        self._types = RewardTypes.of(base, np.arange(base.n_states), problem.groups)

    def _start_trail(self, states: Ints | None = None) -> None:
        """Forget where the steps so far left each arm, and start from any `states` given."""
        self._trails = [trail for trail in self._trails if len(trail.steps) > 1]
        while sum(len(trail.steps) for trail in self._trails[1:]) >= _OPEN_STEPS:
            self._settled_counts = self._with_moves_of([self._trails.pop(0)])
        trail = Trail(self._problem)
        if states is not None:
            trail.steps.append(Step(states.copy(), np.zeros(len(states), dtype=bool)))
        self._trails.append(trail)
        self._steps_left = None
        self._forget_beliefs()

    def _forget_beliefs(self) -> None:
        self._beliefs = []
        self._earned = np.zeros(self._problem.n_groups)
        self._n_steps_earned = 0

    def _fit(self) -> None:
        for _ in range(_EM_ROUNDS):
            self._rates = self._estimate(self._with_moves_of(self._trails))
        self._steps_at_fit = self._n_steps
        self._forget_beliefs()  # They were those of other rates.

    def _with_moves_of(self, trails: list[Trail]) -> Floats:
        """Add the moves that the present rates expect in `trails` to the settled counts."""
        counts = self._settled_counts.copy()
        for trail in trails:
            counts[: self._problem.n_groups] += trail.expected_moves(self._rates)
        return counts

    def _estimate(self, counts: Floats) -> Floats:
        """Return (G, B, 2, B) `fit`'s estimate from `counts` and the imagined moves."""
        n_states = counts.shape[-1]
        imagined = np.full((2, n_states), _IMAGINED_MOVES / n_states)
        imagined[1, self._types.best_state] += _IMAGINED_MOVES
        return estimate_rates(counts + imagined)[: self._problem.n_groups]
