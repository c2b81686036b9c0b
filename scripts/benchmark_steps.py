"""The benchmark's section on the envs' steps, and on their share of the time of training."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from numba import njit
from numpy.typing import NDArray
from timing import Row, Work, median_seconds, ratio_row, seconds

import ermab_gym
from ermab_gym import Problem
from ermab_gym.arrays import Action, Floats, Ints
from ermab_gym.envs import ERMABVectorEnv
from ermab_gym.wrappers import CountObservation, PriorityAction, VectorWrappers

DIABETES = "ERMAB-Diabetes-v0"
N_ENVS = 64
REPEATS = 41
WARM_UP_TIMESTEPS = 1_000
# The plain loop and the env make different draws, so their mean rewards may differ by this share.
REWARD_TOLERANCE = 0.01


def steps() -> Iterator[Row]:
    """Compare the envs with a plain compiled loop, and find their share of `ermab train`."""
    yield from _step_rows()
    yield from _training_rows()


def _step_rows() -> Iterator[Row]:
    single = gym.make(DIABETES)
    vector = gym.make_vec(DIABETES, N_ENVS)
    wrapped = VectorWrappers(gym.make_vec(DIABETES, N_ENVS), CountObservation, PriorityAction)
    problem = single.get_wrapper_attr("problem")

    rng = np.random.default_rng(0)
    shape = (problem.horizon, N_ENVS)
    order = rng.random((*shape, problem.n_arms)).argsort(axis=-1)
    actions = (order < problem.budget).astype(np.int8)
    priorities = rng.uniform(-1, 1, (*shape, problem.n_groups * problem.n_states))

    plain_episodes = _plain_episodes(problem, actions, rng)
    vector_episodes = partial(_play, vector, actions)
    for env in (single, vector, wrapped):
        env.reset(seed=0)
    if not np.isclose(plain_episodes(), vector_episodes(), rtol=REWARD_TOLERANCE):
        raise SystemExit("The plain loop and the vector env earn different rewards.")

    plain_time, vector_time, wrapped_time, single_time = median_seconds(
        plain_episodes,
        vector_episodes,
        partial(_play, wrapped, priorities.astype(np.float32)),
        _one_by_one(single, actions),
        repeats=REPEATS,
    )
    for name, env_time, target in [
        (f"Vector env, {N_ENVS} copies", vector_time, 0.64),
        ("The same with counts and priorities", wrapped_time, 0.28),
        ("Single env", single_time, 0.075),
    ]:
        rate = N_ENVS * problem.horizon / env_time
        plain_rate = N_ENVS * problem.horizon / plain_time
        detail = f"{rate:,.0f} / {plain_rate:,.0f} steps a second"
        yield Row(f"{name}: speed / plain loop's", rate / plain_rate, detail, at_least=target)


def _play(env: gym.Env[Any, Any] | gym.vector.VectorEnv, actions: NDArray[Any]) -> float:
    """Play an episode with an action for each step, and give the copies' mean total reward."""
    env.reset()
    rewards = [env.step(action)[1] for action in actions]
    return float(np.sum(np.array(rewards), axis=0).mean())


def _one_by_one(env: gym.Env[Any, Any], actions: Action) -> Work:
    """Work that plays each copy's episode of (H, C, N) `actions` in a single env."""
    return lambda: [_play(env, actions[:, copy]) for copy in range(N_ENVS)]


def _plain_episodes(
    problem: Problem, actions: Action, rng: np.random.Generator
) -> Callable[[], float]:
    """Work that does as `_play` does on (H, C, N) `actions`, with `_plain_step` for an env."""
    _, first_arms = np.unique(problem.arm_types, return_index=True)
    probabilities = problem.dense_transitions()[first_arms]
    # The likeliest next states come first, so that the loop's search is as short as it can be.
    successors = (-probabilities).argsort(axis=-1)
    cumulative = np.take_along_axis(probabilities, successors, axis=-1).cumsum(axis=-1)
    cumulative[..., -1] = 1  # A sum can round to just below it.
    tables = (problem.arm_types, successors, cumulative, problem.rewards[first_arms])

    def play() -> float:
        states = np.tile(np.asarray(problem.initial_states), (N_ENVS, 1))
        totals = np.zeros(N_ENVS)
        for action in actions:
            totals += _plain_step(states, action, *tables, rng)
        return float(totals.mean())

    return play


@njit
def _plain_step(
    states: Ints,
    actions: Action,
    arm_types: Ints,
    successors: Ints,
    cumulative: Floats,
    rewards: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Move (C, N) `states` in place, and give (C,) each copy's mean reward.

    For each type of arm, state and action, `successors` lists the next states, and `cumulative`
    has the running sum of their probabilities. Both are (T, S, A, S), and `rewards` is (T, S).
    """
    n_copies, n_arms = states.shape
    earned = np.zeros(n_copies)
    for copy in range(n_copies):
        for arm in range(n_arms):
            kind = arm_types[arm]
            state = states[copy, arm]
            earned[copy] += rewards[kind, state]
            action = actions[copy, arm]
            draw = rng.random()
            place = 0
            while cumulative[kind, state, action, place] <= draw:
                place += 1
            states[copy, arm] = successors[kind, state, action, place]
    return earned / n_arms


def _training_rows() -> Iterator[Row]:
    from ermab_gym.wrappers import SB3VecEnv

    spent: dict[type, float] = {ERMABVectorEnv: 0.0, SB3VecEnv: 0.0}
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as patches:
        ermab_gym.train(DIABETES, out=Path(scratch, "warm-up"), timesteps=WARM_UP_TIMESTEPS)
        for owner, step in {ERMABVectorEnv: "step", SB3VecEnv: "step_wait"}.items():
            for name in ("reset", step):
                patches.enter_context(patch.object(owner, name, _timed(owner, name, spent)))
        total = seconds(partial(ermab_gym.train, DIABETES, out=Path(scratch, "policy")))
    title = "ermab train: share of its time"
    yield ratio_row(f"{title} in the env", spent[ERMABVectorEnv], total, at_most=0.15)
    yield ratio_row(f"{title} in the env and its wrappers", spent[SB3VecEnv], total, at_most=0.25)


def _timed(owner: type, name: str, spent: dict[type, float]) -> Callable[..., object]:
    """Give a version of the method `name` that adds its time to `spent[owner]`."""
    method = getattr(owner, name)

    def timed_method(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        result = method(*args, **kwargs)
        spent[owner] += time.perf_counter() - start
        return result

    return timed_method
