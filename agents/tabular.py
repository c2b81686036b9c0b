"""What the field's four learning baselines share: what they know of the arms, and how they pick.

Each keeps tables over the states of the problem beneath any harder worlds. Shapes are written
with B for the number of those base states, and K for the kinds of arm.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Choices, Floats, Ints, first_equal, first_occurrences
from ermab_gym.checks import one_of, require_memory
from ermab_gym.findings import Fix
from ermab_gym.origin import NO_STATE
from ermab_gym.randomness import top_k
from ermab_gym.solvers.whittle import tie_tolerance
from ermab_gym.worlds.origins import has_untold_beliefs

from .learner import LearningAgent

_BYTES_PER_NUMBER = 8


class Moves(NamedTuple):
    """One step's M distinct moves between base states, sorted by kind, state and action.

    Each field is (M,), and `counts` says how many arms made each move.
    """

    kinds: Ints
    states: Ints
    actions: Ints
    next_states: Ints
    counts: Ints


@dataclass(frozen=True, eq=False)
class KnownArms:
    """What a learner may know of the arms. None of it depends on their rates.

    Arms are taken to move alike if they are in one pool, which is a group or a single arm. Arms of
    one pool that also have the same rewards are of one kind.

    Attributes:
        kinds: (N,) each arm's kind.
        pools: (K,) each kind's pool.
        rewards: (K, B, 2) each kind's reward, by base state and action.
        allowed: (B,) whether an arm in each base state may be acted on.
        base_states: (S,) the base state that each of the problem's states shows, or `NO_STATE`.
    """

    kinds: Ints
    pools: Ints
    rewards: Floats
    allowed: Bools
    base_states: Ints

    @classmethod
    def of(cls, problem: Problem, pools: Ints) -> Self:
        """Describe the arms of `problem`, given (N,) each arm's pool."""
        base = problem
        base_states: Ints = np.arange(problem.n_states)
        for origin in problem.origins:
            base = origin.base
            base_states = origin.base_states_of(base_states)
        rewards = base.models.rewards_by_action
        # Arm types tell which arms have the same rates, so they serve only to look rewards up.
        same_rewards = first_equal(rewards.reshape(len(rewards), -1))[base.arm_types]
        first_arms, kinds = first_occurrences(pools * len(rewards) + same_rewards)
        kind_rewards = rewards[same_rewards[first_arms]]
        return cls(kinds, pools[first_arms], kind_rewards, base.allowed, base_states)

    @property
    def n_kinds(self) -> int:
        """The number of kinds, K."""
        return len(self.pools)

    @property
    def n_states(self) -> int:
        """The number of base states, B."""
        return len(self.allowed)

    def moves(self, states: Ints, actions: Choices, next_states: Ints) -> Moves:
        """Count one step's moves, from three (N,) arrays. An arm that is not enrolled has none."""
        before = self.base_states[states]
        after = self.base_states[next_states]
        is_seen = (before != NO_STATE) & (after != NO_STATE)
        shape = (self.n_kinds, self.n_states, 2, self.n_states)
        seen = (self.kinds[is_seen], before[is_seen], actions[is_seen], after[is_seen])
        distinct, counts = np.unique(np.ravel_multi_index(seen, shape), return_counts=True)
        kinds, before, taken, after = np.unravel_index(distinct, shape)
        return Moves(kinds, before, taken, after, counts)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, KnownArms):
            return NotImplemented
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))


class TabularAgent(LearningAgent):
    """A learner that knows the rewards, groups and rules, and acts on the highest of its indices.

    Args:
        share: "group" if the arms of a group learn together, or "arm" if each learns alone.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        arms: what it knows of the arms.

    Raises:
        InputError: if `share` is neither of those, or `floor` is not between 0 and 1.
    """

    arms: KnownArms

    def __init__(self, share: str, floor: float) -> None:
        super().__init__(floor=floor)
        self.share = one_of("share", share, ("group", "arm"))

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `LearningAgent.reset`. It also forgets if the rewards change.

        Raises:
            InputError: if the problem hides its states, or the tables would not fit in memory.
        """
        super().reset(problem, seed)
        if self.episode > 1 and self._read_arms() != self.arms:
            self._is_told = False
            super().reset(problem, seed)

    def forget(self) -> None:
        """Read what may be known of the arms. A subclass then makes its empty tables."""
        self.arms = self._read_arms()

    def _read_arms(self) -> KnownArms:
        problem = self.problem
        if problem.is_hidden or has_untold_beliefs(problem):
            raise InputError(
                f"{type(self).__name__} needs to see every arm's state, and this world hides them. "
                "Use learning-whittle or learning-leximin."
            )
        pools = problem.groups if self.share == "group" else np.arange(problem.n_arms)
        return KnownArms.of(problem, pools)

    def require_room(self, numbers_per_kind: int) -> None:
        """Refuse, with `InputError`, if memory cannot hold this many numbers for each kind."""
        what = f"{type(self).__name__}, with tables for {self.arms.n_kinds:,} kinds of arm"
        if self.share == "arm":
            what += " (share='group' needs fewer)"
        require_memory(self.arms.n_kinds * numbers_per_kind * _BYTES_PER_NUMBER, f"{what},")

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Refuse a real programme, where each month's plan would start from no evidence."""
        fix = Fix("agent", ["whittle"])
        raise InputError(
            f"{type(self).__name__} cannot plan a real programme. It learns only from steps that "
            f"it has played, so its list would be random. Fit a model to the log, and use {fix}.",
            fixes=[fix],
        )

    def highest(self, indices: Floats, states: Ints, budget: int) -> Bools:
        """Pick the allowed arms with the highest indices, with ties at random.

        It spends the whole budget, as the papers do. But if an action has a reward of its own and
        the budget is not exact, it leaves out arms whose index is below 0.

        Args:
            indices: (N,) each arm's index.
            states: (N,) each arm's state in the problem.
            budget: the most arms that may be picked.

        Returns:
            (N,) True for each arm picked.
        """
        problem = self.problem
        tolerance = tie_tolerance(problem)
        eligible = problem.allowed[states]
        if problem.pays_for_actions and not problem.exact_budget:
            eligible &= indices >= -tolerance
        picked = np.zeros(problem.n_arms, dtype=bool)
        picked[eligible] = top_k(indices[eligible], budget, self.rng, tolerance)
        return picked

    def at_random(self, states: Ints, budget: int) -> Bools:
        """Pick `budget` of the allowed arms at random, as (N,) True for each arm picked."""
        return self.highest(np.zeros(len(states)), states, budget)
