"""Classes of interchangeable arms, counted so that each class is solved once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..problem import Problem
from .kernels.tables import Tables, as_tables

# Keys are numbered in linear time if their range is less than this many times their count.
_DENSE_KEYS = 4


@dataclass(frozen=True)
class ArmClasses:
    """C classes of arms. The arms of a class have the same group, state and model.

    The classes are sorted by group, then by state, then by model.

    Attributes:
        models: the distinct arm models.
        groups: (C,) each class's group.
        states: (C,) each class's state.
        types: (C,) each class's row in `models`.
        counts: (C,) how many arms each class has. In a mean or a sample these need not be whole.
        discount: the problem's discount.
        exact_budget: whether the problem's budget must be spent exactly.
        horizon: the problem's horizon, which tells how far into the episode a step is.
    """

    models: ArmModels
    groups: Ints
    states: Ints
    types: Ints
    counts: Floats
    discount: float
    exact_budget: bool
    horizon: int

    @classmethod
    def of(cls, problem: Problem, states: Ints) -> tuple[Self, Ints]:
        """Sort a problem's arms into classes.

        Args:
            problem: the arms.
            states: (N,) each arm's state, already checked.

        Returns:
            The classes, and (N,) each arm's class.
        """
        return cls._classify(problem, problem.models, problem.groups, states, problem.arm_types)

    @classmethod
    def expected(cls, problem: Problem) -> Self:
        """Count a problem's arms on average over the start states that `reset` draws.

        Args:
            problem: the arms, and their possible start states.

        Returns:
            Every class that can occur at the start, with its expected count.
        """
        n_options = problem.starts.shape[1]
        starts = np.broadcast_to(problem.starts, (problem.n_arms, n_options))
        parts = []
        for option in range(n_options):
            part, _ = cls.of(problem, starts[:, option])
            parts.append(part)
        types = np.concatenate([part.types for part in parts])
        total = cls._merge(parts, problem.models, types)
        return replace(total, counts=total.counts / n_options)

    @classmethod
    def pool(cls, cohorts: Iterable[Self]) -> Self:
        """Count the arms of several cohorts as one population.

        Args:
            cohorts: each cohort's classes. They may have different models, but must have the same
                states, groups, horizon, discount and kind of budget.

        Returns:
            The classes of all their arms together.
        """
        parts = list(cohorts)
        stacked_types = []
        first_model = 0
        for part in parts:
            stacked_types.append(first_model + part.types)
            first_model += len(part.models)
        stacked_models = ArmModels.stack([part.models for part in parts])
        models, types = stacked_models.distinct(np.concatenate(stacked_types))
        return cls._merge(parts, models, types)

    @classmethod
    def _merge(cls, parts: list[Self], models: ArmModels, types: Ints) -> Self:
        """Add up `parts`, whose classes, laid end to end, have these `types` in `models`."""
        groups = np.concatenate([part.groups for part in parts])
        states = np.concatenate([part.states for part in parts])
        counts = np.concatenate([part.counts for part in parts])
        merged, _ = cls._classify(parts[0], models, groups, states, types, counts)
        return merged

    @classmethod
    def _classify(
        cls,
        source: Problem | Self,
        models: ArmModels,
        groups: Ints,
        states: Ints,
        types: Ints,
        weights: Floats | None = None,
    ) -> tuple[Self, Ints]:
        """Return the classes of arms from `source`, and each one's class. Each counts by weight."""
        keys = (groups * models.n_states + states) * len(models) + types
        class_keys, class_of_arm = _number_distinct(keys)
        group_and_state, class_types = np.divmod(class_keys, len(models))
        class_groups, class_states = np.divmod(group_and_state, models.n_states)
        counts = np.bincount(class_of_arm, weights).astype(np.float64)
        classes = cls(
            models,
            class_groups,
            class_states,
            class_types,
            counts,
            source.discount,
            source.exact_budget,
            source.horizon,
        )
        return classes, class_of_arm

    def __len__(self) -> int:
        """Return the number of classes."""
        return len(self.counts)

    def __getitem__(self, which: slice | Ints) -> Self:
        """Select some of the classes."""
        return type(self)(
            self.models,
            self.groups[which],
            self.states[which],
            self.types[which],
            self.counts[which],
            self.discount,
            self.exact_budget,
            self.horizon,
        )

    @property
    def n_arms(self) -> int:
        """The number of arms in all the classes."""
        return round(self.counts.sum())

    @property
    def n_groups(self) -> int:
        """The number of groups, which are numbered from 0 with no gaps."""
        return int(self.groups[-1]) + 1

    @property
    def group_sizes(self) -> Floats:
        """(G,) the number of arms in each group."""
        return np.asarray(np.bincount(self.groups, self.counts), dtype=np.float64)

    def tables(self) -> Tables:
        """Return the models and the discount, as the kernels take them."""
        return as_tables(self.models, self.discount)

    def step_weights(self, steps: int) -> Floats:
        """Return (steps,) what each step from now on counts for, if this one counts for 1."""
        return self.discount ** np.arange(steps, dtype=np.float64)

    def total_weight(self, steps: int) -> float:
        """Return the sum of the `step_weights`."""
        if self.discount == 1:
            return float(steps)
        return float(self.step_weights(steps).sum())

    def weight_now(self, steps_left: int) -> float:
        """Return what the step that has `steps_left` counts for in the episode's total."""
        return self.discount ** max(self.horizon - steps_left, 0)

    def group_slices(self) -> list[slice]:
        """Return the slice that selects each group's classes."""
        slices = []
        start = 0
        for n_classes in np.bincount(self.groups).tolist():
            slices.append(slice(start, start + n_classes))
            start += n_classes
        return slices

    def thinned(self, n_classes: int) -> Self:
        """Take an evenly spaced sample of the classes.

        Args:
            n_classes: about how many to keep. Every group keeps at least one.

        Returns:
            The sample, with its counts scaled up so that each group keeps its size.
        """
        per_group = max(1, n_classes // self.n_groups)
        places = []
        for group in self.group_slices():
            places.append(np.linspace(group.start, group.stop - 1, per_group).round())
        sample = self[np.unique(places).astype(np.int64)]
        scale = self.group_sizes / sample.group_sizes
        return replace(sample, counts=sample.counts * scale[sample.groups])

    def upsampled(self, n_arms: int, rng: np.random.Generator) -> Self:
        """Add arms, drawn from these ones with replacement.

        Args:
            n_arms: how many arms there should be in all.
            rng: draws the extra arms.

        Returns:
            The same classes, with higher counts.
        """
        extra = rng.multinomial(n_arms - self.n_arms, self.counts / self.n_arms)
        return replace(self, counts=self.counts + extra)

    def expand(self) -> tuple[Ints, Ints]:
        """Return the type of each arm, and the state of each arm, class by class."""
        counts = self.counts.astype(np.int64)
        return np.repeat(self.types, counts), np.repeat(self.states, counts)


def _number_distinct(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys in rising order, and each key's place among them."""
    if keys.max() >= _DENSE_KEYS * len(keys):
        return np.unique(keys, return_inverse=True)
    is_present = np.bincount(keys) > 0
    place_of_key = np.cumsum(is_present) - 1
    return np.flatnonzero(is_present), place_of_key.take(keys)
