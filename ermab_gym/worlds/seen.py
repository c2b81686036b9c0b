"""Arms that are seen only when acted on.

These are the collapsing bandits of Mate, Killian, Xu, Perrault and Tambe, "Collapsing Bandits and
Their Application to Public Health Intervention" (NeurIPS, 2020), for any number of states.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..checks import MAX_STATES, whole_number
from ..problem import Problem
from .building import NOWHERE, Label, Move, State, World

MAX_AGE = 20
# A label is (where the knowledge comes from, the state seen or the kind of start, its age).
_ACTED, _START = range(2)


def seen_when_acted(problem: Problem, max_age: int = MAX_AGE) -> Problem:
    """Acting reveals the state that the arm was in, and nothing else does.

    An arm's state is then its belief, which stops changing after `max_age` steps, and its reward
    is the expected one. A fixed start state is known, and a random one is not.
    """
    world = _Seen(problem, check_age(max_age))
    return world.build([[(_START, kind, 0)] for kind in range(len(world.options))], world.kinds)


def check_age(max_age: int) -> int:
    return whole_number("max_age", max_age, 1, MAX_STATES)


class _Seen(World):
    lower = "max_age"

    def __init__(self, problem: Problem, max_age: int) -> None:
        super().__init__(problem)
        self._max_age, (self.options, self.kinds) = max_age, self.starts()
        self._possible: dict[Label, list[int]] = {}
        self._beliefs: dict[Label, Floats] = {}

    def describe(self, label: Label) -> State:
        source, state, age = label
        ago = f"{age}{'+' * (age == self._max_age)} ago"
        if source == _ACTED:
            name = f"{self.problem.state_names[state]} when acted on {ago}"
        elif len(set(options := self.options[state])) == 1:
            name, state = f"{self.problem.state_names[options[0]]} at the start {ago}", options[0]
        else:
            kind = f" {state + 1}" * (len(self.options) > 1)
            name, state = f"Not seen since start{kind} {ago}", NOWHERE
        return State(name, state, self._allows(label), self._belief(label))

    def moves(self, label: Label, action: int) -> Iterator[Move]:
        source, state, age = label
        if action and self._allows(label):
            for seen in self._support(label):
                yield (_ACTED, seen, 1), partial(self._chance, label, seen)
        else:
            yield (source, state, min(age + 1, self._max_age)), 1.0

    def _allows(self, label: Label) -> bool:
        return bool(self.problem.allowed[self._support(label)].all())

    def _chance(self, label: Label, state: int) -> Floats:
        return self._belief(label)[:, state]

    def _support(self, label: Label) -> list[int]:
        """The states that the arm could be in. Labels are reached in order of age."""
        if label not in self._possible:
            source, state, age = label
            if age == 0:
                found = set(self.options[state])
            else:
                acted = (source, age) == (_ACTED, 1)
                before = [state] if acted else self._support((source, state, age - 1))
                found = {later for now in before for later, _ in self.old_moves(now, int(acted))}
            self._possible[label] = sorted(found)
        return self._possible[label]

    def _belief(self, label: Label) -> Floats:
        if label not in self._beliefs:
            source, state, age = label
            belief = np.zeros(self.problem.models.rewards.shape)
            if age == 0:
                belief += np.bincount(self.options[state], minlength=self.problem.n_states)
            elif (source, age) == (_ACTED, 1):
                for later, chance in self.old_moves(state, 1):
                    belief[:, later] = chance
            else:
                before = self._belief(earlier := (source, state, age - 1))
                for now in self._support(earlier):
                    for later, chance in self.old_moves(now, 0):
                        belief[:, later] += before[:, now] * chance
            self._beliefs[label] = belief / belief.sum(axis=1, keepdims=True)
        return self._beliefs[label]
