"""`Moves`: all that estimation sees of a log."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Moves:
    """M moves of one step each. Arrays have shape (M,)."""

    n_groups: int
    n_states: int
    people: Ints
    groups: Ints
    states: Ints
    actions: Ints
    next_states: Ints
    previous: Ints  # 2 * state + action one step earlier, or -1 if that was not seen

    def __len__(self) -> int:
        return len(self.people)

    def __getitem__(self, which: Bools) -> Self:
        arrays = {name: a[which] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def cells(self) -> tuple[Ints, Ints, Ints]:
        """An index into any (G, S, 2, ...) array."""
        return self.groups, self.states, self.actions

    def counts(self) -> Ints:
        """(G, S, 2, S) moves by group, state, action and next state."""
        shape = (self.n_groups, self.n_states, 2, self.n_states)
        flat = np.ravel_multi_index((*self.cells, self.next_states), shape)
        return np.bincount(flat, minlength=int(np.prod(shape))).reshape(shape)

    def batches(self, count: int) -> Ints:
        """(M,) a number below `count` for each move, the same for all of a person's."""
        _, people = np.unique(self.people, return_inverse=True)
        return np.random.default_rng(0).permutation(people.max() + 1)[people] % count

    def chances(self, predicted: Floats) -> Floats:
        """(M,) the chance that `predicted` (M, S) gave to what happened."""
        return predicted[np.arange(len(self)), self.next_states]
