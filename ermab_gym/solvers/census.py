"""Equal arms in equal states, counted so that each kind is solved once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..problem import Problem


@dataclass(frozen=True)
class Census:
    """C classes of interchangeable arms, sorted by group, then state. Arrays have shape (C,)."""

    models: ArmModels
    groups: Ints
    states: Ints
    types: Ints
    counts: Floats

    @classmethod
    def take(cls, problem: Problem, states: Ints) -> tuple[Self, Ints]:
        """The census of arms in `states` (N,), and each arm's class."""
        return cls._count(problem.models, problem.groups, states, problem.arm_types, None)

    @classmethod
    def expected(cls, problem: Problem) -> Self:
        """The mean census of the states that `reset` draws."""
        columns = np.broadcast_to(problem.starts, (problem.n_arms, problem.starts.shape[1])).T
        parts = [cls.take(problem, states)[0] for states in columns]
        total = cls._join(problem.models, np.concatenate([part.types for part in parts]), parts)
        return replace(total, counts=total.counts / len(parts))

    @classmethod
    def pool(cls, censuses: Iterable[Self]) -> Self:
        """One census of all these cohorts' arms. They must have the same states and groups."""
        parts = list(censuses)
        starts = np.cumsum([0, *(len(part.models) for part in parts)])
        models, types = ArmModels.stack([part.models for part in parts]).distinct(
            np.concatenate([part.types + start for part, start in zip(parts, starts, strict=False)])
        )
        return cls._join(models, types, parts)

    @classmethod
    def _join(cls, models: ArmModels, types: Ints, parts: list[Self]) -> Self:
        groups, states, counts = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("groups", "states", "counts")
        )
        return cls._count(models, groups, states, types, counts)[0]

    @classmethod
    def _count(
        cls, models: ArmModels, groups: Ints, states: Ints, types: Ints, weights: Floats | None
    ) -> tuple[Self, Ints]:
        keys = (groups * models.n_states + states) * len(models) + types
        if keys.max() < 4 * len(keys):  # Few possible classes: count them in linear time.
            present = np.bincount(keys) > 0
            distinct, classes = np.flatnonzero(present), (np.cumsum(present) - 1).take(keys)
        else:
            distinct, classes = np.unique(keys, return_inverse=True)
        group_and_state, class_types = np.divmod(distinct, len(models))
        class_groups, class_states = np.divmod(group_and_state, models.n_states)
        counts = np.bincount(classes, weights).astype(np.float64)
        return cls(models, class_groups, class_states, class_types, counts), classes

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, which: slice | Ints) -> Self:
        return type(self)(
            self.models,
            self.groups[which],
            self.states[which],
            self.types[which],
            self.counts[which],
        )

    @property
    def size(self) -> int:
        """The number of arms."""
        return round(self.counts.sum())

    def group_slices(self) -> list[slice]:
        """Where each group's classes are."""
        ends = np.bincount(self.groups).cumsum().tolist()
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    def thinned(self, classes: int) -> Self:
        """An even sample of about this many classes, in which each group keeps its size."""
        each = max(1, classes // (self.groups[-1] + 1))
        places = [np.linspace(s.start, s.stop - 1, each).round() for s in self.group_slices()]
        kept = self[np.unique(places).astype(np.int64)]
        sizes, found = (np.bincount(census.groups, census.counts) for census in (self, kept))
        return replace(kept, counts=kept.counts * (sizes / found)[kept.groups])

    def upsampled(self, size: int, rng: np.random.Generator) -> Self:
        """These arms, and enough more drawn from them with replacement to make `size`."""
        extra = rng.multinomial(size - self.size, self.counts / self.size)
        return replace(self, counts=self.counts + extra)

    def expand(self) -> tuple[Ints, Ints]:
        """The type and state of each arm."""
        counts = self.counts.astype(np.int64)
        return np.repeat(self.types, counts), np.repeat(self.states, counts)
