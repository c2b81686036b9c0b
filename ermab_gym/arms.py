"""The distinct arms of a problem, stored sparsely."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints, first_equal, first_occurrences, frozen
from .checks import MAX_REWARD, MAX_STATES, real_array, require_memory, whole_number
from .errors import InputError

ROW_SUM_TOLERANCE = 1e-6
# In probabilities: how many are worked on at once, and how many are too many to keep twice.
_BLOCK, _LARGE = 2**18, 2**24


@dataclass(frozen=True, eq=False)
class ArmModels:
    """T arm models over S states that share one pattern of E possible transitions.

    Row `2 * state + action` of the pattern is `row_start[row]:row_start[row + 1]`, as in a CSR
    matrix. Build one with a `from_` method, which validates.
    """

    row_start: Ints  # (2S + 1,)
    successors: Ints  # (E,)
    probabilities: Floats  # (T, E)
    rewards: Floats  # (T, S)
    forbidden: tuple[int, ...] = ()  # the states in which an arm may not be acted on

    def __post_init__(self) -> None:
        for array in self._arrays():
            frozen(array)

    @classmethod
    def from_edges(cls, edges: ArrayLike, probabilities: ArrayLike, rewards: ArrayLike) -> Self:
        """From distinct (state, action, next state) `edges` (E, 3), with probabilities (T, E)."""
        chances = real_array("transitions", probabilities)
        possible = np.flatnonzero(chances.any(axis=0))
        triples = np.asarray(edges, dtype=np.int64).reshape(-1, 3)[possible]
        return cls.from_blocks(triples, lambda arms: chances[arms].take(possible, axis=1), rewards)

    @classmethod
    def from_blocks(
        cls, edges: ArrayLike, block: Callable[[slice], Floats], rewards: ArrayLike
    ) -> Self:
        """As `from_edges`, but `block(models)` gives a few rows of probabilities at a time."""
        rewards = np.array(real_array("rewards", rewards), order="C")
        if max(rewards.max(), -rewards.min()) > MAX_REWARD:
            raise InputError(f"rewards must be within ±{MAX_REWARD:g}. Rescale them.")
        n_states = whole_number("The number of states", rewards.shape[1], 1, MAX_STATES)
        triples = np.asarray(edges, dtype=np.int64).reshape(-1, 3)
        order = np.lexsort(triples.T[::-1])
        state, action, successor = triples[order].T
        rows = 2 * state + action
        row_start = np.searchsorted(rows, np.arange(2 * n_states + 1))
        probabilities = np.empty((len(rewards), len(rows)))
        for arms in _blocks(probabilities):
            block(arms).take(order, axis=1, out=probabilities[arms], mode="clip")
            _normalise(probabilities[arms], rows, row_start, arms.start)
        if not (probabilities[0].all() or probabilities.any(axis=0).all()):
            return cls.from_edges(triples[order], probabilities, rewards)
        return cls(row_start, successor.copy(), probabilities, rewards)

    @classmethod
    def from_dense(cls, transitions: ArrayLike, rewards: ArrayLike) -> Self:
        """From `transitions` (T, S, 2, S) and `rewards` (T, S)."""
        dense = real_array("transitions", transitions)
        if dense.ndim != 4 or dense.shape[2:] != (2, dense.shape[1]) or dense.size == 0:
            raise InputError(
                "transitions must have shape (N, S, 2, S): arm, state, action, next state, "
                f"with at least one arm and one state. It has shape {dense.shape}."
            )
        rewards = real_array("rewards", rewards)
        if rewards.shape != dense.shape[:2]:
            raise InputError(
                f"rewards must have shape (N, S) = {dense.shape[:2]}, not {rewards.shape}."
            )
        possible = dense.any(axis=0)
        require_memory(len(dense) * int(possible.sum()) * 8 * 5, "Storing these transitions")
        return cls.from_edges(np.argwhere(possible), dense[:, possible], rewards)

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """The models of all `parts`, in order. They must have the same states."""
        edges, columns = np.unique(np.vstack([p.edges for p in parts]), axis=0, return_inverse=True)
        own_columns = np.split(columns.ravel(), np.cumsum([len(part.edges) for part in parts]))
        probabilities, start = np.zeros((sum(map(len, parts)), len(edges))), 0
        for part, own in zip(parts, own_columns, strict=False):
            probabilities[start : (start := start + len(part)), own] = part.probabilities
        stacked = cls.from_edges(edges, probabilities, np.vstack([part.rewards for part in parts]))
        return replace(stacked, forbidden=parts[0].forbidden)

    @property
    def n_states(self) -> int:
        return int(self.rewards.shape[1])

    def __len__(self) -> int:
        return len(self.rewards)

    @cached_property
    def edges(self) -> Ints:
        """(E, 3): the state, action and next state of each column of `probabilities`."""
        rows = np.repeat(np.arange(2 * self.n_states), np.diff(self.row_start))
        return frozen(np.column_stack([rows // 2, rows % 2, self.successors]))

    @cached_property
    def allowed(self) -> Bools:
        """(S,): the states in which an arm may be acted on."""
        return frozen(~np.isin(np.arange(self.n_states), self.forbidden))

    @cached_property
    def inert(self) -> Bools:
        """(S,): the states in which acting changes nothing for any model, or is forbidden."""
        inert = np.zeros(self.n_states, dtype=bool)
        for state in range(self.n_states):
            start, middle, end = self.row_start[2 * state : 2 * state + 3]
            rest, act = slice(start, middle), slice(middle, end)
            inert[state] = np.array_equal(
                self.successors[rest], self.successors[act]
            ) and np.array_equal(self.probabilities[:, rest], self.probabilities[:, act])
        return frozen(inert | ~self.allowed)

    @cached_property
    def reward_span(self) -> float:
        """The widest range of one arm's rewards (1 if all are flat): the scale of tolerances."""
        return float(np.ptp(self.rewards, axis=1).max()) or 1.0

    @cached_property
    def reward_range(self) -> tuple[float, float]:
        """The lowest and the highest reward of any model."""
        return float(self.rewards.min()), float(self.rewards.max())

    def distinct(self, arm_types: Ints) -> tuple[Self, Ints]:
        """Merge equal models and drop unused ones: (models in order of first use, new types)."""
        merged = first_equal(self.probabilities, self.rewards)
        first_arms, new_types = first_occurrences(merged[arm_types])
        kept = arm_types[first_arms]
        if np.array_equal(kept, np.arange(len(self))):
            return self, new_types
        models = self.from_edges(self.edges, self.probabilities[kept], self.rewards[kept])
        return replace(models, forbidden=self.forbidden), new_types

    def dense(self, arm_types: Ints) -> Floats:
        """(len(arm_types), S, 2, S) transition probabilities."""
        shape = (len(arm_types), self.n_states, 2, self.n_states)
        require_memory(8 * shape[0] * (2 * shape[1] ** 2 + len(self.edges)), "A dense array")
        dense = np.zeros(shape)
        state, action, successor = self.edges.T
        dense[:, state, action, successor] = self.probabilities[arm_types]
        return dense

    def sample(self, arm_types: Ints, states: Ints, actions: Any, uniforms: Floats) -> Ints:
        """Next states by inverse CDF, one uniform draw an arm. Arguments broadcast."""
        rows = 2 * states + actions
        edge = self.row_start.take(rows)
        offset = arm_types * len(self.successors)
        if self.probabilities.size > _LARGE and (widest := np.diff(self.row_start).max()) <= 16:
            places = np.arange(widest)
            chances = self.probabilities.take((offset + edge)[..., None] + places, mode="clip")
            chances *= places < (self.row_start.take(rows + 1) - edge)[..., None]
            return self.successors.take(
                edge + (uniforms[..., None] >= _thresholds(chances)).sum(-1)
            )
        thresholds, strides = self._search
        last = self.row_start.take(rows + 1) - 1 if len(strides) > 1 else edge
        for stride in strides:  # A binary search within each arm's row, for all arms at once.
            probe = edge if stride == 1 else np.minimum(edge + (stride - 1), last)
            edge += stride * (uniforms >= thresholds.take(offset + probe))
        return self.successors.take(edge)

    @cached_property
    def _search(self) -> tuple[Floats, list[int]]:
        """Each row's cumulative probabilities, and the strides of a binary search over a row."""
        thresholds = np.empty_like(self.probabilities)
        widths = np.diff(self.row_start)
        for width in set(widths.tolist()):
            edges = self.row_start[:-1][widths == width, None] + np.arange(width)
            for arms in _blocks(thresholds):
                thresholds[arms, edges] = _thresholds(self.probabilities[arms, edges])
        levels = int(widths.max() - 1).bit_length()
        return frozen(thresholds.ravel()), [2**level for level in reversed(range(levels))]

    def _arrays(self) -> tuple[Any, ...]:
        return self.row_start, self.successors, self.probabilities, self.rewards

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ArmModels)
            and self.forbidden == other.forbidden
            and all(map(np.array_equal, self._arrays(), other._arrays()))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Result folders know a problem by its pickle, so one without rules pickles as it did.
        return type(self), self._arrays() + (self.forbidden,) * bool(self.forbidden)


def _blocks(table: Floats) -> list[slice]:
    """Runs of rows that are small enough to copy."""
    step = _BLOCK // (table.shape[1] + 1) + 1
    return [slice(first, first + step) for first in range(0, len(table), step)]


def _thresholds(chances: Floats) -> Floats:
    running = chances.cumsum(axis=-1)
    # No draw may pass the last possible successor, even if the sum falls short of 1.
    return np.where(running >= running[..., -1:], np.inf, running)


def _normalise(probabilities: Floats, rows: Ints, row_start: Ints, first_arm: int) -> None:
    """Check that each row is a distribution, and remove rounding error such as float32's."""

    def place(arm: int, row: int) -> str:
        return f"transitions of arm {first_arm + arm}, state {row // 2}, action {row % 2}"

    if (probabilities < 0).any():
        arm, edge = np.argwhere(probabilities < 0)[0]
        raise InputError(
            f"The {place(arm, rows[edge])} include the negative probability "
            f"{probabilities[arm, edge]:g}. Probabilities must be between 0 and 1."
        )
    filled = np.flatnonzero(np.diff(row_start))
    sums = np.zeros((len(probabilities), len(row_start) - 1))
    if len(filled):
        sums[:, filled] = np.add.reduceat(probabilities, row_start[filled], axis=1)
    error = np.abs(sums - 1)
    if error.max() > ROW_SUM_TOLERANCE:
        arm, row = np.argwhere(error > ROW_SUM_TOLERANCE)[0]
        raise InputError(
            f"The {place(arm, row)} sum to {sums[arm, row]:.9g}. Each row must sum to 1."
        )
    # Rows that are already exact are left alone, so that saving and loading changes nothing.
    if error.max() > 1e-12:
        probabilities /= np.where(error > 1e-12, sums, 1.0)[:, rows]
