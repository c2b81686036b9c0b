"""A census split into teams, and each team's best response to prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Bools, Floats, Ints
from ..census import Census
from ..kernels import induction
from ..kernels.dispatch import in_chunks, tables
from .master import Prices

# More teams mean fewer rounds but a larger master, which pays only when rounds are slow.
_FEWEST, _MOST, _CLASSES_EACH = 18, 120, 100


class Proposal(NamedTuple):
    """Every team's best response to its charges."""

    charges: Floats  # (K, H) in the problem's own reward units
    values: Floats  # (K,) what each team adds to its group's value
    usage: Floats  # (K, H) actions per arm of the cohort
    acts_now: NDArray[np.uint8]  # (C,) packed into bits


class Teams:
    """K teams of one group's classes each, in units where a group's remaining value is in [0, 1].

    Attributes:
        groups: (K,) each team's group.
        of_class: (C,) each class's team.
        rounds: how many times they have responded.
    """

    def __init__(self, census: Census, steps: int, at_least: int = 0) -> None:
        self.census, self.steps, self.rounds = census, steps, 0
        sizes = np.bincount(census.groups, census.counts)
        self.size, self.shares = sizes.sum(), sizes / sizes.sum()
        self.low_reward, high_reward = census.models.reward_range
        self.unit = steps * (high_reward - self.low_reward or abs(self.low_reward) or 1.0)
        self.of_class, self.groups = _form_teams(census, at_least)
        self._scale, self._tables = self.unit * sizes[self.groups], tables(census.models)
        self._by_state = np.argsort(census.states, kind="stable")
        self._jobs = [
            array[self._by_state]
            for array in (census.types, census.states, census.counts, self.of_class)
        ]

    def __len__(self) -> int:
        return len(self.groups)

    def charges(self, prices: Prices) -> Floats:
        """(K, H) what an action costs an arm of each team, in its own reward units."""
        charges = prices.charges[None].repeat(len(self.shares), axis=0)
        charges[:, 0] -= prices.subsidies
        return (charges * (self.unit * self.shares / prices.weights)[:, None])[self.groups]

    def respond(self, charges: Floats) -> Proposal:
        self.rounds += 1
        parts = in_chunks(
            lambda chunk: induction.best_responses(
                self._tables, *(array[chunk] for array in self._jobs), charges, self.low_reward
            ),
            len(self.census),
        )
        rewards, usage, acts_now = zip(*parts, strict=True)
        return Proposal(
            charges,
            sum(rewards) / self._scale,
            sum(usage) / self.size,
            np.packbits(np.concatenate(acts_now)),
        )

    def acting(self, proposal: Proposal) -> Bools:
        """(C,) whether each class acts now."""
        acting = np.empty(len(self.census), dtype=bool)
        acting[self._by_state] = np.unpackbits(proposal.acts_now, count=len(acting))
        return acting

    def by_group(self, amounts: Floats) -> Floats:
        """(G,) the sums of (K,) `amounts`."""
        return np.asarray(np.bincount(self.groups, amounts), dtype=np.float64)


def _form_teams(census: Census, at_least: int) -> tuple[Ints, Ints]:
    """(C,) each class's team, and (K,) each team's group."""
    slices = census.group_slices()
    wanted = min(max(len(census) // _CLASSES_EACH, _FEWEST, at_least), _MOST)
    teams, team_groups = np.zeros(len(census), dtype=np.int64), list[int]()
    for group, classes in enumerate(slices):
        n_classes = classes.stop - classes.start
        n_teams = min(n_classes, max(1, wanted // len(slices)))
        teams[classes] = len(team_groups) + np.arange(n_classes) * n_teams // n_classes
        team_groups += [group] * n_teams
    return teams, np.array(team_groups)
