"""People with no state today: what is believed of them, and how a `Problem` holds that."""

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..problem import Problem
from .inputs.history import Past
from .inputs.logs import UNKNOWN

NOT_SEEN = "(not seen)"
# A state seen longer ago than this is taken to have been seen this long ago.
_MAX_AGE = 60


def with_unseen(problem: Problem, states: Ints, past: Past) -> Problem:
    """`problem`, in which each person whose state is `UNKNOWN` starts from a belief."""
    if not len(people := np.flatnonzero(states == UNKNOWN)):
        return problem
    return _with_beliefs(problem, people, _beliefs(problem, people, states, past))


def _beliefs(problem: Problem, people: Ints, states: Ints, past: Past) -> Floats:
    """(n, S) the last state seen, moved on by the steps and contacts since.

    Someone who was never seen is taken to be like the rest of their group.
    """
    seen, counts = states != UNKNOWN, np.zeros((problem.n_groups, problem.n_states))
    np.add.at(counts, (problem.groups[seen], states[seen]), 1)
    counts = np.where(counts.any(1, keepdims=True), counts, counts.sum(0) if seen.any() else 1.0)
    beliefs = (counts / counts.sum(axis=1, keepdims=True))[problem.groups[people]]
    last, ages = past.last_states[people], past.ages[people].clip(0, _MAX_AGE)
    beliefs[last != UNKNOWN] = np.eye(problem.n_states)[last[last != UNKNOWN]]
    for age in range(ages.max(), 0, -1):
        moving = ages >= age
        acted = np.isin(people[moving], past.recent[past.recent[:, 1] == age, 0]).astype(int)
        onward = _onward(problem.models, problem.arm_types[people[moving]], beliefs[moving])
        beliefs[moving] = onward[np.arange(len(acted)), acted]
    return beliefs  # type: ignore[no-any-return]


def _onward(models: ArmModels, types: Ints, beliefs: Floats) -> Floats:
    """(n, 2, S) each belief after one step, by action."""
    state, action, successor = models.edges.T
    onward = np.zeros((2, models.n_states, len(types)))
    np.add.at(onward, (action, successor), (models.probabilities[types] * beliefs[:, state]).T)
    return np.moveaxis(onward, -1, 0)


def _with_beliefs(problem: Problem, people: Ints, beliefs: Floats) -> Problem:
    """Start `people` in one more state, which pays and moves as their `beliefs` (n, S) expect."""
    models, n_states = problem.models, problem.n_states
    assert problem.initial_states is not None
    types = np.append(np.arange(len(models)), problem.arm_types[people])
    # The other arms never enter that state, so any belief will do for them.
    beliefs = np.vstack([np.eye(1, n_states).repeat(len(models), axis=0), beliefs])
    chances, rewards = models.probabilities[types], models.rewards[types]
    edges = [(n_states, *place) for place in np.ndindex(2, n_states)]
    arm_types, starts = problem.arm_types.copy(), problem.initial_states.copy()
    arm_types[people], starts[people] = len(models) + np.arange(len(people)), n_states
    return problem.replace(
        models=ArmModels.from_edges(
            np.vstack([models.edges, edges]),
            np.hstack([chances, _onward(models, types, beliefs).reshape(len(types), -1)]),
            np.column_stack([rewards, (beliefs * rewards).sum(axis=1)]),
        ),
        arm_types=arm_types,
        initial_states=starts,
        state_names=[*problem.state_names, NOT_SEEN],
        reward_parts={},
        allowed=np.append(problem.allowed, True),
    )
