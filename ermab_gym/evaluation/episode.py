"""One agent, one setting, one seed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..arrays import Action, Floats, Ints
from ..checks import whole_number
from ..envs import ERMABEnv
from ..envs.lookup import bare
from ..errors import Unconverged, collect_notices
from ..problem import Problem
from ..solvers.luck import surprises
from .agents import Agent, AgentLike, AgentSpec
from .setting import EnvLike, Setting

Key = tuple[str, str, int]


@dataclass(frozen=True)
class Episode:
    """What is kept of an episode. Rewards are totals over the steps, per arm."""

    setting: str
    agent: str
    seed: int
    swept: dict[str, Any]
    reward: float
    group_names: list[str]
    group_sizes: list[int]
    group_rewards: list[float]
    group_actions: list[int]
    parts: dict[str, float]
    never_contacted: float | None = None  # the share of arms. Format 1 did not keep it.
    notices: list[str] | None = None
    gaps: list[float] | None = None  # of each solve that did not converge
    step_rewards: list[list[float]] | None = None  # (H, G), if asked for
    step_actions: list[list[int]] | None = None
    luck: list[float] | None = None  # (G,) each group's surprises, if asked for
    part_luck: dict[str, float] | None = None

    @property
    def key(self) -> Key:
        return self.setting, self.agent, self.seed

    def repeats(self, other: "Episode") -> bool:
        return self.group_actions == other.group_actions and np.allclose(
            self.group_rewards, other.group_rewards, rtol=1e-12, atol=0
        )


class Task(NamedTuple):
    setting: Setting
    agent: AgentSpec
    seed: int
    keep_steps: bool = False
    keep_luck: bool = False

    @property
    def key(self) -> Key:
        return self.setting.label, self.agent.label, self.seed

    def build(self) -> Agent:
        return self.setting.routine(self.agent) if self.setting.routine else self.agent.build()  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Rollout:
    """One whole episode.

    Attributes:
        states: (H + 1, N), from the start to the end.
        actions: (H, N) the arms acted on, without any that the env dropped.
        rewards: (H,) each step's mean reward over arms.
        group_rewards: (H, G) each step's mean reward in each group.
    """

    states: Ints
    actions: Action
    rewards: Floats
    group_rewards: Floats


class _Step(NamedTuple):
    states: Ints
    acted: Any
    reward: float
    info: dict[str, Any]
    next_states: Ints


def rollout(env: EnvLike | gym.Env[Any, Any], agent: AgentLike, seed: int = 0) -> Rollout:
    """Play one episode and keep all of it.

    An env from `gym.make` is played as it is. Anything else gives `evaluate`'s episode for `seed`.
    """
    seed = whole_number("seed", seed)
    made = env if isinstance(env, gym.Env) else Setting.of(env).env(seed)
    steps = list(_play(made, AgentSpec.parse(agent).build(), bare(made).problem, seed))
    return Rollout(
        np.array([steps[0].states, *(step.next_states for step in steps)]),
        np.array([step.acted for step in steps], dtype=np.int8),
        np.array([step.reward for step in steps]),
        np.array([step.info["group_rewards"] for step in steps]),
    )


def _play(env: gym.Env[Any, Any], agent: Agent, known: Problem, seed: int) -> Iterator[_Step]:
    """The agent plans on `known`, which need not be the env's own problem."""
    core = bare(env)
    obs, _ = env.reset(seed=seed)
    agent.reset(known, seed)
    states = obs[:-1].copy()  # The agent may write into its observation.
    for _ in range(core.problem.horizon):
        obs, reward, _, _, info = env.step(agent.act(obs))
        yield _Step(states, core._acted, float(reward), info, states := obs[:-1].copy())


def run_episode(task: Task) -> Episode:
    """Play one episode. It depends on the task alone, so on no order, worker or other agent."""
    problem, world = task.setting.problems(task.seed)
    env = ERMABEnv(world, on_over_budget="raise")
    total, rewards, actions, moves = 0.0, [], [], []
    parts = dict.fromkeys(problem.reward_parts, 0.0)
    contacted = np.zeros(problem.n_arms, dtype=bool)
    try:
        with collect_notices() as notices:
            for step in _play(env, task.build(), problem, task.seed):
                total += step.reward
                contacted |= step.acted
                rewards.append(step.info["group_rewards"].tolist())
                actions.append(problem.group_sums(step.acted).astype(int).tolist())
                if task.keep_luck:
                    moves.append((step.states.astype(np.int16), step.acted))
                for name in parts:
                    parts[name] += float(step.info[name])
    except Exception as error:
        error.add_note(f"(Agent {task.agent.label}, {task.setting.label}, seed {task.seed}.)")
        raise
    said = [str(notice) for notice in notices if not isinstance(notice, Unconverged)]
    return Episode(
        *task.key,
        swept=dict(task.setting.swept),
        reward=total,
        group_names=list(problem.group_names),
        group_sizes=problem.group_sizes.tolist(),
        group_rewards=env.situation.earned.tolist(),
        group_actions=np.sum(actions, axis=0).tolist(),
        parts=parts,
        never_contacted=float(1 - contacted.mean()),
        notices=list(dict.fromkeys([*task.setting.notices, *said])) or None,
        gaps=[notice.gap for notice in notices if isinstance(notice, Unconverged)] or None,
        step_rewards=rewards if task.keep_steps else None,
        step_actions=actions if task.keep_steps else None,
        **(_luck(world, moves) if task.keep_luck else {}),
    )


def _luck(world: Problem, moves: list[tuple[Any, Any]]) -> dict[str, Any]:
    """Under the rates that really applied. The last move earns nothing, so is no surprise."""
    states, actions = map(np.array, zip(*moves, strict=True))
    of = partial(surprises, world, states, actions[:-1], world.horizon, at_start=True)
    shares = world.group_sizes / world.n_arms
    parts = {name: float(of(rewards=part) @ shares) for name, part in world.reward_parts.items()}
    return {"luck": of().tolist(), "part_luck": parts}
