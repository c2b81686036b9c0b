"""People with no state today: what is believed of them, and how a `Problem` holds that."""

from functools import partial

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..origin import NO_STATE, Beliefs, Hiding, Origin
from ..problem import Problem
from .inputs.history import History
from .inputs.logs import UNKNOWN

NOT_SEEN = "(not seen)"
# A state seen longer ago than this is taken to have been seen this long ago.
_MAX_AGE = 60


def with_unseen(problem: Problem, states: Ints, history: History) -> Problem:
    """Start each person who has no state today from a belief about their state.

    Args:
        problem: today's N people.
        states: (N,) each person's state on the roster, or `UNKNOWN`.
        history: their last states, and their contacts since.

    Returns:
        The problem with one more state, `NOT_SEEN`, in which those people start. If everyone has a
        state, it is `problem` itself.
    """
    unseen = np.flatnonzero(states == UNKNOWN)
    if len(unseen) == 0:
        return problem
    beliefs = _beliefs_today(problem, unseen, states, history)
    return _start_from_beliefs(problem, unseen, beliefs)


def _beliefs_today(problem: Problem, unseen: Ints, states: Ints, history: History) -> Floats:
    """Return (n, S) each one's last state, moved on by the steps and contacts since.

    Someone who was never seen is taken to be like the rest of their group.
    """
    beliefs: Floats = _state_shares(problem, states)[problem.groups[unseen]]
    last_states = history.last_states[unseen]
    was_seen = last_states != UNKNOWN
    beliefs[was_seen] = np.eye(problem.n_states)[last_states[was_seen]]

    ages = history.last_state_ages[unseen].clip(0, _MAX_AGE)
    contacted_people, contact_ages = history.contacts.T
    for age in range(ages.max(), 0, -1):
        is_moving = ages >= age
        people = unseen[is_moving]
        actions = np.isin(people, contacted_people[contact_ages == age]).astype(int)
        by_action = _next_beliefs(problem.models, problem.arm_types[people], beliefs[is_moving])
        beliefs[is_moving] = by_action[np.arange(len(people)), actions]
    return beliefs


def _state_shares(problem: Problem, states: Ints) -> Floats:
    """Return (G, S) the share of each group in each state today, among those who were seen."""
    seen = states != UNKNOWN
    counts = np.zeros((problem.n_groups, problem.n_states))
    np.add.at(counts, (problem.groups[seen], states[seen]), 1)
    nobody_seen = ~counts.any(axis=1)
    if seen.any():
        counts[nobody_seen] = counts.sum(axis=0)
    else:
        counts[nobody_seen] = 1.0
    shares: Floats = counts / counts.sum(axis=1, keepdims=True)
    return shares


def _next_beliefs(models: ArmModels, arm_types: Ints, beliefs: Floats) -> Floats:
    """Return (n, 2, S) each of the (n, S) beliefs after one step, by action."""
    states, actions, next_states = models.edges.T
    flows = models.probabilities[arm_types] * beliefs[:, states]
    next_beliefs = np.zeros((2, models.n_states, len(arm_types)))
    np.add.at(next_beliefs, (actions, next_states), flows.T)
    return np.moveaxis(next_beliefs, -1, 0)


def _start_from_beliefs(problem: Problem, unseen: Ints, beliefs: Floats) -> Problem:
    """Start `unseen` in one more state, which pays and moves as their (n, S) beliefs expect."""
    assert problem.initial_states is not None
    models = problem.models
    not_seen_state = problem.n_states

    # Each unseen person gets a model of their own, after the existing ones.
    copied_types = np.append(np.arange(len(models)), problem.arm_types[unseen])
    arm_types = problem.arm_types.copy()
    arm_types[unseen] = len(models) + np.arange(len(unseen))
    initial_states = problem.initial_states.copy()
    initial_states[unseen] = not_seen_state

    # The other arms never enter the new state, so any belief will do for them.
    unused_beliefs = np.eye(1, problem.n_states).repeat(len(models), axis=0)
    all_beliefs = np.vstack([unused_beliefs, beliefs])
    new_edges = [
        (not_seen_state, action, next_state)
        for action, next_state in np.ndindex(2, problem.n_states)
    ]
    new_probabilities = _next_beliefs(models, copied_types, all_beliefs)
    new_probabilities = new_probabilities.reshape(len(copied_types), -1)
    rewards = models.rewards[copied_types]
    new_rewards = (all_beliefs * rewards).sum(axis=1)
    return problem.replace(
        models=ArmModels.from_edges(
            np.vstack([models.edges, new_edges]),
            np.hstack([models.probabilities[copied_types], new_probabilities]),
            np.column_stack([rewards, new_rewards]),
        ),
        arm_types=arm_types,
        initial_states=initial_states,
        state_names=[*problem.state_names, NOT_SEEN],
        reward_parts={},
        allowed=np.append(problem.allowed, True),
        origin=Origin(
            base=problem,
            build=partial(_start_from_beliefs, unseen=unseen, beliefs=beliefs),
            base_states=np.append(np.arange(problem.n_states), NO_STATE),
            starts=initial_states[:, None],
            hiding=_hiding(arm_types, all_beliefs),
        ),
    )


def _hiding(arm_types: Ints, beliefs: Floats) -> Hiding:
    """Say that every state is seen but the last, of which each model has (T, S) `beliefs`."""
    n_models, n_states = beliefs.shape
    chances = np.column_stack([np.zeros(n_models), np.ones(n_models), beliefs])
    columns = np.vstack([np.eye(n_states, dtype=np.int64), 2 + np.arange(n_states)])
    return Hiding(
        possible=np.vstack([np.eye(n_states), np.ones(n_states)]),
        revealed=np.full(n_states + 1, NO_STATE),
        beliefs=Beliefs(arm_types, columns, chances),
        max_age=None,
        is_oldest=np.zeros(n_states + 1, dtype=bool),
    )
