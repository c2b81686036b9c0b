"""What is seen of arms in a hidden world, and the moves that it implies under given rates.

The moves are the E step of the Baum-Welch algorithm, so sightings may be any number of steps apart.
Nothing here reads a world's rates or its beliefs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, normalised
from ..origin import NO_STATE
from ..problem import Problem


class Sightings(NamedTuple):
    """What each of a world's S states says of the B states beneath all of its worlds.

    Attributes:
        now: (S, B) a weight for each base state, which is 0 if it is ruled out. All are 0 for an
            arm that is not enrolled.
        before: (S, B) the same for one step ago, if the arm was acted on then.
    """

    now: Floats
    before: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Sightings":
        """Work out the sightings of `problem`, which has an `origin`, from its first world on."""
        now = np.eye(problem.origins[-1].base.n_states)
        before = np.ones_like(now)
        for origin in reversed(problem.origins):
            hiding = origin.hiding
            if hiding is None:
                is_enrolled = (origin.base_states != NO_STATE)[:, None]
                now = np.where(is_enrolled, now[origin.base_states], 0.0)
                before = np.where(is_enrolled, before[origin.base_states], 1.0)
            else:
                is_revealed = (hiding.revealed != NO_STATE)[:, None]
                before = np.where(is_revealed, now[hiding.revealed], 1.0)
                shows_nothing = (hiding.possible == 1).all(axis=1, keepdims=True)
                now = np.where(shows_nothing, 1.0, hiding.possible @ now)
        return cls(now, before)


class Step(NamedTuple):
    """One step of N arms.

    Attributes:
        states: (N,) their states in the world.
        acted: (N,) whether each was acted on at the step before.
    """

    states: Ints
    acted: Bools


class Trail:
    """The steps of one episode in a hidden world, as an agent has seen them.

    Args:
        problem: the world. Only its groups and its `Sightings` are read.

    Attributes:
        steps: the steps so far, with none left out. The caller adds to it.
    """

    def __init__(self, problem: Problem) -> None:
        self.steps: list[Step] = []
        self._sightings = Sightings.of(problem)
        self._members = problem.members

    def beliefs(self, rates: Floats, earlier: Sequence[Floats] = ()) -> list[Floats]:
        """Work out the chance of each base state at each step, given what was seen up to then.

        Args:
            rates: (G, B, 2, B) each group's rates, all above 0.
            earlier: the beliefs at the first steps, to carry on from.

        Returns:
            (N, B) the beliefs at each step. They are 0 for an arm that is not enrolled.
        """
        beliefs = list(earlier)
        for step in self.steps[len(beliefs) :]:
            weights = self._sightings.now[step.states]
            if beliefs:
                predicted = self._move(beliefs[-1] * self._revealed(step), step.acted, rates)
                was_enrolled = predicted.any(axis=1, keepdims=True)
                weights = np.where(was_enrolled, weights * predicted, weights)
            beliefs.append(normalised(weights))
        return beliefs

    def expected_moves(self, rates: Floats) -> Floats:
        """Count the moves that are expected given all that was seen.

        An arm's moves since it was last seen are left out, since they would only repeat `rates`.

        Args:
            rates: (G, B, 2, B) each group's rates, all above 0.

        Returns:
            (G, B, 2, B) the counts.
        """
        beliefs = self.beliefs(rates)
        backward_rates = rates.transpose(0, 3, 2, 1)
        pairs = np.zeros_like(rates)
        # The likelihood of what is seen later, given each base state at a step.
        later = np.ones_like(beliefs[-1])
        for number in range(len(self.steps) - 1, 0, -1):
            step = self.steps[number]
            revealed = self._revealed(step)
            leaving = beliefs[number - 1] * revealed
            arriving = later * self._sightings.now[step.states]
            is_informative = np.ptp(arriving, axis=1) > 0

            onwards = self._move(arriving, step.acted, backward_rates)
            onwards[~is_informative] = 1.0
            likelihoods = (leaving * onwards).sum(axis=1)
            is_counted = is_informative & (likelihoods > 0)
            for group, members in enumerate(self._members):
                for action in (0, 1):
                    arms = members[is_counted[members] & (step.acted[members] == action)]
                    shares = leaving[arms] / likelihoods[arms, None]
                    pairs[group, :, action] += shares.T @ arriving[arms]
            later = normalised(onwards * revealed)
        return pairs * rates

    def _revealed(self, step: Step) -> Floats:
        """Return (N, B) what `step` showed of each arm's base state at the step before."""
        return np.where(step.acted[:, None], self._sightings.before[step.states], 1.0)

    def _move(self, weights: Floats, acted: Bools, rates: Floats) -> Floats:
        """Multiply each arm's row of `weights` (N, B) by its group's rates for its action."""
        moved = np.empty_like(weights)
        for members, group_rates in zip(self._members, rates, strict=True):
            if_rested = weights[members] @ group_rates[:, 0]
            if_acted = weights[members] @ group_rates[:, 1]
            moved[members] = np.where(acted[members, None], if_acted, if_rested)
        return moved
