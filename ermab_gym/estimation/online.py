"""Rates learned from the moves that an agent sees, and the problem that it then believes in."""

import numpy as np
from numpy.typing import ArrayLike

from ..arms import ArmModels
from ..arrays import Choices, Floats, Ints
from ..costs import require_unit_costs
from ..errors import notify
from ..problem import Problem
from .priors import Fitted, RewardTypes, first_counts, hopeful_rates
from .shrinkage import ArmCounts, fit_shrinkage, shrunk_rates

# The rates are estimated again once the moves have grown by this factor.
_GROWTH_BETWEEN_ESTIMATES = 1.05
# The same for asking whether arms differ, while they seem alike.
_GROWTH_BETWEEN_TESTS = 1.5
# The most rates that a model for each arm may hold in all. Building them takes about 1 GB.
_MOST_RATES = 20_000_000
# Arms' rates are made dense a few at a time, with about this many entries.
_ENTRIES_AT_ONCE = 1_000_000


class Learner:
    """Counts moves between a problem's underlying states, and estimates each arm's rates.

    It reads none of the problem's rates. Each group's are those of `hopeful_rates`, and each arm's
    are shrunk towards them as `fit_shrinkage` says. Pickles of agents name this class.

    Args:
        problem: the problem whose groups, rewards and rules are known.
        fitted: a log's counts to start from, with its groups' and states' names.

    Attributes:
        concentration: how many of an arm's own moves its group's rates count for. It is infinite
            while the arms of each group seem alike.

    Raises:
        InputError: if `fitted` has a state that the problem lacks, or the problem has other
            actions than two that cost 0 and 1.
    """

    _believed: Problem | None

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        require_unit_costs(problem.models.costs, "Learning the rates")
        self.concentration = np.inf
        self._log_counts = first_counts(problem, problem.underlying_names, fitted)
        self._counts = self._log_counts.copy()
        self._arm_counts = ArmCounts(problem.n_arms, len(problem.underlying_names))
        self._n_moves = 0
        self._moves_at_estimate = 0
        self._moves_at_test = 0
        self._read(problem)
        self._estimate()

    def start_episode(self, problem: Problem) -> None:
        """Keep the evidence for an episode of `problem`, which has the same arms and states."""
        if problem is not self._problem:
            self._read(problem)

    def add(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Count one step's moves. Each argument is (N,), in the problem's own states."""
        before = self._problem.underlying[states]
        after = self._problem.underlying[next_states]
        arms = np.flatnonzero((before >= 0) & (after >= 0))
        moves = (before[arms], actions[arms].astype(int), after[arms])
        np.add.at(self._counts, (self._problem.groups[arms], *moves), 1.0)
        self._arm_counts.add(arms, *moves)
        self._n_moves += len(arms)

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """Give a problem with the estimated rates. It is the same object until they change.

        Args:
            states: (N,) the arms' states in the real problem.

        Returns:
            That problem, and the arms' states (N,) in it.
        """
        if self._n_moves > _GROWTH_BETWEEN_ESTIMATES * self._moves_at_estimate:
            self._estimate()
        n_states = len(self._is_ever_allowed)
        believed_states = self._problem.underlying[states]
        is_unknown = believed_states < 0
        is_allowed = self._problem.allowed[states]
        is_extended = bool((is_unknown | is_allowed ^ self._is_ever_allowed[believed_states]).any())
        if is_extended:
            believed_states = np.where(is_unknown, n_states, believed_states)
            believed_states = believed_states + np.where(is_allowed, 0, n_states + 1)
        if self._believed is None or is_extended != (self._believed.n_states > n_states):
            self._believed = self._build(is_extended)
        return self._believed, believed_states

    def _read(self, problem: Problem) -> None:
        """Note the problem's rewards and rules."""
        self._problem = problem
        shows_as = problem.underlying[:, None] == np.arange(len(problem.underlying_names))
        shows_and_allows = shows_as & problem.allowed[:, None]
        self._is_ever_allowed = shows_and_allows.any(axis=0)
        # An underlying state pays as the first state that shows as it, and allows acting if any do.
        examples = np.where(self._is_ever_allowed, shows_and_allows, shows_as).argmax(axis=0)
        self._types = RewardTypes.of(problem, examples, problem.groups)
        self._believed = None

    def _estimate(self) -> None:
        """Estimate the concentration and the groups' rates."""
        counts = self._counts
        is_test_due = self._n_moves > _GROWTH_BETWEEN_TESTS * self._moves_at_test
        if is_test_due or self.concentration < np.inf:
            self._moves_at_test = self._n_moves
            self.concentration, own_counts = fit_shrinkage(self._arm_counts, self._problem.groups)
            counts = self._log_counts.copy()
            counts[: len(own_counts)] += own_counts
        rates = hopeful_rates(counts, self._types.best_state)
        self._group_rates = rates[: self._problem.n_groups]
        self._moves_at_estimate = self._n_moves
        self._believed = None

    def _build(self, is_extended: bool) -> Problem:
        """Build the believed problem, with the extra states of `_extended_rates` or without."""
        types = self._types
        rewards = types.rewards
        allowed = self._is_ever_allowed
        any_rates = self._group_rates.sum(axis=0, keepdims=True)
        if is_extended:
            any_rates = _extended_rates(any_rates)
            rewards = np.tile(_with_mean_state(rewards), (1, 2, 1))
            allowed = np.concatenate([allowed, [True], np.zeros(len(allowed) + 1, dtype=bool)])
        is_edge = any_rates[0] > 0
        rewards = np.where(allowed[:, None], rewards, rewards[..., :1])

        is_by_arm = self._tells_arms_apart(n_edges=int(is_edge.sum()))
        groups = self._problem.groups if is_by_arm else types.groups

        def dense_rates(models: slice) -> Floats:
            rates = self._group_rates[groups[models]]
            if is_by_arm:
                rates = shrunk_rates(self._arm_counts.dense(models), rates, self.concentration)
            return _extended_rates(rates) if is_extended else rates

        def block(models: slice) -> Floats:
            first, end, _ = models.indices(len(groups))
            size = _ENTRIES_AT_ONCE // is_edge.size + 1
            parts = [slice(start, min(start + size, end)) for start in range(first, end, size)]
            return np.concatenate([dense_rates(part)[:, is_edge] for part in parts])

        arm_types = types.of_arm
        if is_by_arm:
            rewards = rewards[types.of_arm]
            arm_types = np.arange(len(groups))
        models = ArmModels.from_blocks(np.argwhere(is_edge), block, rewards)
        return with_believed_arms(self._problem, models, arm_types, allowed)

    def _tells_arms_apart(self, n_edges: int) -> bool:
        """Say whether to plan with a model for each arm, of `n_edges` rates."""
        if self.concentration == np.inf:
            return False
        if self._problem.n_arms * n_edges > _MOST_RATES:
            notify(
                "These arms differ within their groups, but a model for each would take too much "
                "memory. The learning agent plans with each group's rates."
            )
            return False
        return True


def with_believed_arms(
    problem: Problem, models: ArmModels, arm_types: Ints, allowed: ArrayLike
) -> Problem:
    """Give other arms the groups, budget, horizon and discount of `problem`.

    Args:
        problem: the real problem.
        models: the believed models, over S states of their own.
        arm_types: (N,) each arm's row in `models`.
        allowed: (S,) whether an arm in each of those states may be acted on.

    Returns:
        The problem to plan on.
    """
    return Problem(
        models=models,
        arm_types=arm_types,
        groups=problem.groups,
        budget=problem.budget,
        horizon=problem.horizon,
        discount=problem.discount,
        exact_budget=problem.exact_budget,
        allowed=allowed,
    )


def _extended_rates(rates: Floats) -> Floats:
    """Extend `rates` (K, S, 2, S) to 2 * (S + 1) states.

    State S stands for an arm whose state is unknown, and is the mean of the others. Then comes a
    copy of those S + 1 states, for arms that may not be acted on. No move leads to a new state.
    """
    n_new_states = rates.shape[1] + 2
    rates = np.tile(_with_mean_state(rates), (1, 2, 1, 1))
    return np.pad(rates, [(0, 0), (0, 0), (0, 0), (0, n_new_states)])


def _with_mean_state(values: Floats) -> Floats:
    """Add a state to `values` (K, S, ...), which is the mean of the others."""
    return np.concatenate([values, values.mean(axis=1, keepdims=True)], axis=1)
