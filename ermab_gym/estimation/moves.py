"""`Moves`: all that estimation sees of a log."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Bools, Ints


@dataclass(frozen=True)
class Moves:
    """M moves of one step each. Indexing with a mask (M,) selects some of them.

    Attributes:
        n_groups: the number of groups, G.
        n_states: the number of states, S.
        people: (M,) the number of the person who made each move.
        groups: (M,) that person's group.
        states: (M,) the state that each move started from.
        actions: (M,) 1 if the person was contacted, and otherwise 0.
        next_states: (M,) the state that each move led to.
        previous: (M,) `2 * state + action` one step earlier, or -1 if that was not seen.
    """

    n_groups: int
    n_states: int
    people: Ints
    groups: Ints
    states: Ints
    actions: Ints
    next_states: Ints
    previous: Ints

    def __len__(self) -> int:
        return len(self.people)

    def __getitem__(self, which: Bools) -> Self:
        return replace(
            self,
            people=self.people[which],
            groups=self.groups[which],
            states=self.states[which],
            actions=self.actions[which],
            next_states=self.next_states[which],
            previous=self.previous[which],
        )

    @property
    def cells(self) -> tuple[Ints, Ints, Ints]:
        """Each move's group, state and action, as an index into any (G, S, 2, ...) array."""
        return self.groups, self.states, self.actions

    def counts(self) -> Ints:
        """Count the moves by group, state, action and next state, in an array (G, S, 2, S)."""
        shape = (self.n_groups, self.n_states, 2, self.n_states)
        index = (self.groups, self.states, self.actions, self.next_states)
        flat_index = np.ravel_multi_index(index, shape)
        return np.bincount(flat_index, minlength=int(np.prod(shape))).reshape(shape)

    def batches(self, count: int) -> Ints:
        """Deal the people into batches at random, but in the same way on every call.

        Args:
            count: the number of batches.

        Returns:
            (M,) each move's batch, from 0 to `count - 1`. A person's moves share one batch.
        """
        _, people = np.unique(self.people, return_inverse=True)
        shuffled_places = np.random.default_rng(0).permutation(people.max() + 1)
        return shuffled_places[people] % count
