"""A model and a roster, joined into the `Problem` that the programme faces today."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..errors import notify
from ..estimation.evidence import NO_EFFECT, FittedArms, as_models
from ..evaluation.setting import Setting
from ..problem import Problem
from .logs import UNKNOWN
from .models import OpenModel
from .roster import Roster

NOT_SEEN = "(not seen)"


@dataclass(frozen=True)
class Cohort:
    """The roster's people under a model."""

    model: OpenModel
    roster: Roster
    budget: int
    steps_left: int

    @cached_property
    def problem(self) -> Problem:
        """What the agent plans on."""
        present = np.bincount(self.roster.groups, minlength=len(self.roster.group_names)) > 0
        if absent := np.array(self.roster.group_names)[~present].tolist():
            notify(f"The roster has nobody in these groups of the model: {', '.join(absent[:20])}.")
        return self._build(None)

    def setting(self) -> Setting:
        """For a forecast. With a fitted model, each seed's world is drawn from the posterior."""
        evidence = self.model.evidence
        return Setting(
            "roster",
            "roster",
            self.problem,
            {},
            draw=None if evidence is None else lambda _, rng: self._build(rng),
            notices=[NO_EFFECT] if evidence is not None and not evidence.has_effect else [],
        )

    @cached_property
    def _arms(self) -> tuple[ArmModels | FittedArms, Ints]:
        return self.model.arms(self.roster.ids, self.roster.groups, self.roster.features)

    def _build(self, rng: np.random.Generator | None) -> Problem:
        roster, reference, (arms, arm_types) = self.roster, self.model.reference, self._arms
        present, groups = np.unique(roster.groups, return_inverse=True)
        problem = reference.replace(
            models=as_models(arms, rng),
            arm_types=arm_types,
            groups=groups,
            group_names=[roster.group_names[group] for group in present],
            initial_states=roster.states.clip(0),
            budget=self.budget,
            horizon=self.steps_left,
            allowed=reference.allowed,
            reward_parts={k: v for k, v in reference.reward_parts.items() if v.ndim == 1},
        )
        if len(unseen := np.flatnonzero(roster.states == UNKNOWN)):
            problem = _with_unseen(problem, unseen, self._beliefs(unseen))
        return problem if roster.eligible.all() else _out_of_reach(problem, ~roster.eligible)

    def _beliefs(self, people: Ints) -> Floats:
        """(len(people), S) their chance of each state: that of the others in their group."""
        roster, seen = self.roster, self.roster.states != UNKNOWN
        counts = np.zeros((len(roster.group_names), self.model.reference.n_states))
        np.add.at(counts, (roster.groups[seen], roster.states[seen]), 1)
        everyone = counts.sum(axis=0) if seen.any() else 1.0
        counts = np.where(counts.any(axis=1, keepdims=True), counts, everyone)
        return (counts / counts.sum(axis=1, keepdims=True))[roster.groups[people]]  # type: ignore[no-any-return]


def _with_unseen(problem: Problem, people: Ints, beliefs: Floats) -> Problem:
    """Start `people` in one more state, which pays and moves as their `beliefs` (n, S) expect."""
    models, n_states = problem.models, problem.n_states
    assert problem.initial_states is not None
    types = np.append(np.arange(len(models)), problem.arm_types[people])
    # The other arms never enter that state, so any belief will do for them.
    beliefs = np.vstack([np.eye(1, n_states).repeat(len(models), axis=0), beliefs])
    state, action, successor = models.edges.T
    chances, rewards = models.probabilities[types], models.rewards[types]
    onward = np.zeros((2 * n_states, len(types)))
    np.add.at(onward, action * n_states + successor, (chances * beliefs[:, state]).T)
    edges = [(n_states, *place) for place in np.ndindex(2, n_states)]
    arm_types, starts = problem.arm_types.copy(), problem.initial_states.copy()
    arm_types[people], starts[people] = len(models) + np.arange(len(people)), n_states
    return problem.replace(
        models=ArmModels.from_edges(
            np.vstack([models.edges, edges]),
            np.hstack([chances, onward.T]),
            np.column_stack([rewards, (beliefs * rewards).sum(axis=1)]),
        ),
        arm_types=arm_types,
        initial_states=starts,
        state_names=[*problem.state_names, NOT_SEEN],
        reward_parts={},
    )


def _out_of_reach(problem: Problem, people: Bools) -> Problem:
    """A contact does nothing for `people`."""
    models = problem.models
    rests = models.edges[:, 1] == 0
    edges = np.vstack([models.edges[rests], models.edges[rests] + np.array([0, 1, 0])])
    resting = ArmModels.from_edges(
        edges, np.tile(models.probabilities[:, rests], 2), models.rewards
    )
    arm_types = problem.arm_types + len(models) * people
    return problem.replace(models=ArmModels.stack([models, resting]), arm_types=arm_types)
