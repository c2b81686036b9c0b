"""Rates learned within an episode, from what an agent sees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..checks import one_of
from ..costs import require_unit_costs
from ..problem import Problem
from .rates import estimate_rates
from .sightings import Step, Trail

# Counts (G, S, 2, S) from a log, then its groups' names, then its states' names.
Fitted = tuple[Ints, Sequence[str], Sequence[str]]

# Imagined moves for each group, state and action, spread evenly over the next states.
_FLAT_PRIOR = 0.5
# Imagined contacts that led to the best state, which make an untried contact worth trying.
_OPTIMISTIC_PRIOR = 0.5

# In a hidden world, each fit takes this many rounds of EM, from the last fit's rates.
_EM_ROUNDS = 5
# A fit goes over all the steps so far, so the next one waits until they have grown by this factor.
_GROWTH_BETWEEN_FITS = 1.1


class _Observation(NamedTuple):
    """The arms' underlying states (N,) at one step, with -1 for an arm that shows none."""

    states: Ints
    steps_left: int


class _Types(NamedTuple):
    """K kinds of arm. Arms with the same group and rewards are one type to a learner."""

    groups: Ints  # (K,)
    rewards: Floats  # (K, S)
    of_arm: Ints  # (N,)

    @classmethod
    def of(cls, groups: Ints, rewards: Floats) -> "_Types":
        """Find the types of arms with these `groups` (N,) and `rewards` (N, S)."""
        types, of_arm = np.unique(np.column_stack([groups, rewards]), axis=0, return_inverse=True)
        return cls(types[:, 0].astype(int), types[:, 1:], of_arm.ravel())


class Learner:
    """Counts moves between a problem's underlying states, and estimates each group's rates.

    It reads none of the problem's rates. The estimate is that of `rates.estimate`, on the counts
    plus a few imagined moves.

    Args:
        problem: the problem whose groups, rewards and rules are known.
        fitted: a log's counts to start from, with its groups' and states' names.

    Attributes:
        acted: (N,) the last action, which the agent sets.

    Raises:
        InputError: if `fitted` has a state that the problem lacks, or the problem has other
            actions than two that cost 0 and 1.
    """

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        require_unit_costs(problem.models.costs, "Learning the rates")
        self.acted: Bools = np.zeros(problem.n_arms, dtype=bool)
        self._problem = problem
        self._last: _Observation | None = None
        self._counts = _first_counts(problem, problem.underlying_names, fitted)

        # Each underlying state's reward is that of the first state that shows as it.
        shows_as = problem.underlying[:, None] == np.arange(len(problem.underlying_names))
        rewards = problem.models.rewards[:, shows_as.argmax(axis=0)][problem.arm_types]
        self._types = _Types.of(problem.groups, rewards)

    def see(self, states: Ints, steps_left: int) -> None:
        """Count each arm's move since the last call, if that was one step ago.

        Args:
            states: (N,) the arms' states in the problem.
            steps_left: the steps that remain, this one included.
        """
        now = self._problem.underlying[states]
        last = self._last
        if last is not None and last.steps_left == steps_left + 1:
            was_seen = (last.states >= 0) & (now >= 0)
            moves = (
                self._problem.groups[was_seen],
                last.states[was_seen],
                self.acted.astype(int)[was_seen],
                now[was_seen],
            )
            np.add.at(self._counts, moves, 1)
        self._last = _Observation(now, steps_left)

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """Build a problem with the rates that are estimated so far.

        Args:
            states: (N,) the arms' states in the real problem.

        Returns:
            The new problem, and the arms' states (N,) in it.
        """
        problem = self._problem
        rewards = self._types.rewards
        rates = _estimate(self._counts, rewards)[self._types.groups]
        believed_states = problem.underlying[states]
        is_allowed = problem.allowed[states]
        allowed_states = None
        if not is_allowed.all() or believed_states.min() < 0:
            n_states = rewards.shape[1]
            n_allowed = n_states + 1
            rates, rewards = _with_unknown_and_forbidden_states(rates, rewards)
            allowed_states = np.arange(2 * n_allowed) < n_allowed
            believed_states = np.where(believed_states < 0, n_states, believed_states)
            believed_states = believed_states + np.where(is_allowed, 0, n_allowed)
        believed = Problem(
            models=ArmModels.from_dense(rates, rewards),
            arm_types=self._types.of_arm,
            groups=problem.groups,
            budget=problem.budget,
            horizon=problem.horizon,
            discount=problem.discount,
            exact_budget=problem.exact_budget,
            allowed=allowed_states,
        )
        return believed, believed_states


class HiddenLearner:
    """A `Learner` for a hidden world, which estimates the rates by EM from what it has seen.

    It reads the base problem's rewards, and what each state shows. It does not read the world's
    own rewards, transitions or arm types, since they follow from the true rates.

    Args:
        problem: a problem that `is_hidden`.
        fitted: a log's counts to start from, with its groups' and states' names.

    Attributes:
        acted: (N,) the last action, which the agent sets.

    Raises:
        InputError: if `fitted` has a state that the base problem lacks.
    """

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        base = problem.origins[-1].base
        self.acted: Bools = np.zeros(problem.n_arms, dtype=bool)
        self._problem = problem
        self._types = _Types.of(problem.groups, base.models.rewards[base.arm_types])
        self._known_counts = _first_counts(problem, base.state_names, fitted)
        self._counts = self._known_counts
        self._trail = Trail(problem)
        self._beliefs: list[Floats] = []  # at each step of the trail
        self._steps_left: int | None = None
        self._steps_at_fit = 1

    def see(self, states: Ints, steps_left: int) -> None:
        """Learn from one more step. The arguments are those of `Learner.see`."""
        steps = self._trail.steps
        if self._steps_left == steps_left:  # A step that is asked about again counts once.
            acted = steps.pop().acted
            self._beliefs.pop()
        else:
            acted = self.acted.copy()
            if self._steps_left != steps_left + 1:
                self._start_new_trail()
        self._steps_left = steps_left
        steps.append(Step(states.copy(), acted))

        if len(steps) >= _GROWTH_BETWEEN_FITS * self._steps_at_fit:
            self._fit()
        self._beliefs = self._trail.beliefs(self._rates(), self._beliefs)

    def earned(self) -> Floats:
        """Return (G,) each group's reward per arm before this step, by the learner's beliefs."""
        assert self._steps_left is not None
        now = self._problem.horizon - self._steps_left
        first_step = now - (len(self._beliefs) - 1)
        time_in_states = np.zeros_like(self._beliefs[-1])
        for step, beliefs in enumerate(self._beliefs[:-1], start=first_step):
            time_in_states += self._problem.discount**step * beliefs
        totals = (time_in_states * self._types.rewards[self._types.of_arm]).sum(axis=1)
        return self._problem.group_sums(totals) / self._problem.group_sizes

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

        rates = self._rates()[self._types.groups[types]]
        rewards = self._types.rewards[types]
        first_rates = np.einsum("ks,ksat->kat", beliefs, rates)[:, None]
        first_rewards = (beliefs * rewards).sum(axis=1)
        is_allowed = problem.allowed[states]
        # Arms that may not be acted on start in a second such state.
        allowed_states = [True] * (n_states + 1)
        if not is_allowed.all():
            allowed_states.append(False)
        n_extra = len(allowed_states) - n_states
        rates = np.concatenate([rates] + [first_rates] * n_extra, axis=1)
        rates = np.pad(rates, [(0, 0), (0, 0), (0, 0), (0, n_extra)])
        rewards = np.column_stack([rewards] + [first_rewards] * n_extra)
        believed = Problem(
            models=ArmModels.from_dense(rates, rewards),
            arm_types=arm_types.ravel(),
            groups=problem.groups,
            budget=problem.budget,
            horizon=problem.horizon,
            discount=problem.discount,
            exact_budget=problem.exact_budget,
            allowed=allowed_states,
        )
        return believed, np.where(is_allowed, n_states, n_states + 1)

    def _start_new_trail(self) -> None:
        """Keep what the steps so far have taught, and forget where they left each arm."""
        self._known_counts = self._counts
        self._trail.steps.clear()
        self._beliefs = []
        self._steps_at_fit = 1

    def _fit(self) -> None:
        for _ in range(_EM_ROUNDS):
            moves = self._trail.expected_moves(self._rates())
            self._counts = self._known_counts.copy()
            self._counts[: len(moves)] += moves
        self._steps_at_fit = len(self._trail.steps)
        self._beliefs = []  # They were those of other rates.

    def _rates(self) -> Floats:
        return _estimate(self._counts, self._types.rewards)[: self._problem.n_groups]


def _estimate(counts: Floats, rewards: Floats) -> Floats:
    """Estimate (G, S, 2, S) the rates from `counts` and imagined moves, given (K, S) `rewards`."""
    n_states = counts.shape[-1]
    best_state = rewards.mean(axis=0).argmax()
    imagined = np.full((2, n_states), _FLAT_PRIOR / n_states)
    imagined[1, best_state] += _OPTIMISTIC_PRIOR
    return estimate_rates(counts + imagined)


def _first_counts(problem: Problem, state_names: Sequence[str], fitted: Fitted | None) -> Floats:
    """A log's counts, rearranged by name into the order of the groups and `state_names`, or zeros.

    The log's other groups follow the problem's, and count towards the pooled rates.
    """
    if fitted is None:
        return np.zeros((problem.n_groups, len(state_names), 2, len(state_names)))
    log_counts, log_groups, log_states = fitted
    states = []
    for name in log_states:
        states.append(state_names.index(one_of("state of the fitted model", name, state_names)))
    group_names = list(dict.fromkeys([*problem.group_names, *log_groups]))
    groups = [group_names.index(name) for name in log_groups]
    counts = np.zeros((len(group_names), len(state_names), 2, len(state_names)))
    counts[np.ix_(groups, states, [0, 1], states)] = log_counts
    return counts


def _with_unknown_and_forbidden_states(rates: Floats, rewards: Floats) -> tuple[Floats, Floats]:
    """Extend `rates` (K, S, 2, S) and `rewards` (K, S) to 2 * (S + 1) states.

    State S stands for an arm whose state is unknown, and is the mean of the others. Then comes a
    copy of those S + 1 states, for arms that may not be acted on. No move leads to a new state.
    """
    n_new_states = rewards.shape[1] + 2
    rates = np.concatenate([rates, rates.mean(axis=1, keepdims=True)], axis=1)
    rates = np.tile(rates, (1, 2, 1, 1))
    rates = np.pad(rates, [(0, 0), (0, 0), (0, 0), (0, n_new_states)])
    rewards = np.column_stack([rewards, rewards.mean(axis=1)])
    return rates, np.tile(rewards, 2)
