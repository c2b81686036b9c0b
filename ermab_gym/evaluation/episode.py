"""One agent, one setting, one seed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .agents import AgentSpec
from .setting import Setting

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

    @property
    def key(self) -> Key:
        return self.setting, self.agent, self.seed


class Task(NamedTuple):
    setting: Setting
    agent: AgentSpec
    seed: int

    @property
    def key(self) -> Key:
        return self.setting.label, self.agent.label, self.seed


def run_episode(task: Task) -> Episode:
    """Play one episode. It depends on the task alone, so on no order, worker or other agent."""
    env = task.setting.env(task.seed)
    problem = env.problem
    obs, _ = env.reset(seed=task.seed)
    total, group_rewards, group_actions = 0.0, *np.zeros((2, problem.n_groups))
    parts = dict.fromkeys(problem.reward_parts, 0.0)
    try:
        agent = task.agent.build()
        agent.reset(problem, task.seed)
        for _ in range(problem.horizon):
            action = agent.act(obs)
            obs, reward, _, _, info = env.step(action)
            total += reward
            group_rewards += info["group_rewards"]
            group_actions += problem.group_sums(np.asarray(action) == 1)
            for name in parts:
                parts[name] += float(info[name])
    except Exception as error:
        error.add_note(f"(Agent {task.agent.label}, {task.setting.label}, seed {task.seed}.)")
        raise
    return Episode(
        *task.key,
        swept=dict(task.setting.swept),
        reward=total,
        group_names=list(problem.group_names),
        group_sizes=problem.group_sizes.tolist(),
        group_rewards=group_rewards.tolist(),
        group_actions=group_actions.astype(int).tolist(),
        parts=parts,
    )
