"""Playing one run of `learn`: one agent, on one cohort, for many episodes in order."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..envs import ERMABEnv
from ..envs.dynamics import observation
from ..errors import Unconverged, collect_notices
from ..problem import Problem
from ..worlds.blind import blind
from ..worlds.drift import Drift, drift_reported_elsewhere, measure_drift
from .agents import Agent, AgentSpec, is_observer
from .episode import distinct_sentences, play_steps
from .setting import Setting

MAX_EPISODES = 1_000_000
# Far above the seeds of `evaluate` and of training, so that no agent has met this luck before.
_FIRST_EPISODE_SEED = 10**18


class RunKey(NamedTuple):
    """What tells a run from the others of its study: the agent's label and the run's seed."""

    agent: str
    seed: int


@dataclass(frozen=True)
class LearningRun:
    """What is kept of one agent's run. The fields are the keys of a line in `runs.jsonl`.

    Attributes:
        agent: the agent's label.
        seed: the run's seed.
        group_names: (G,) each group's name.
        group_sizes: (G,) the arms in each group.
        group_rewards: (episodes, G) each group's total per arm, with step t weighed by
            `discount**t`. In a hidden world it is the expected total, given what was seen.
        notices: what the setting and the agent had to say, if anything.
        gaps: the gap of each solve that did not converge, if any.
        drift: the error in a hidden world's rewards past `max_age`, if it has any.
        discount: the problem's discount, or None if that is 1.
    """

    agent: str
    seed: int
    group_names: list[str]
    group_sizes: list[int]
    group_rewards: list[list[float]]
    notices: list[str] | None = None
    gaps: list[float] | None = None
    drift: Drift | None = None
    discount: float | None = None

    @property
    def key(self) -> RunKey:
        """What tells this run from the others of its study."""
        return RunKey(self.agent, self.seed)

    @property
    def rewards(self) -> Floats:
        """(episodes,) each episode's total per arm, over all arms."""
        return np.average(self.group_rewards, axis=1, weights=self.group_sizes)


class LearningTask(NamedTuple):
    """A run that is yet to be played.

    Attributes:
        setting: what to play on.
        agent: who plays.
        seed: the run's seed, which fixes its cohort and the luck of each episode.
        episodes: how many episodes to play.
        is_reference: whether the agent is given the true rates. Otherwise its problem is blind.
        watch_memory: whether to look for memory that the agent carries out of the run.
    """

    setting: Setting
    agent: AgentSpec
    seed: int
    episodes: int
    is_reference: bool = False
    watch_memory: bool = False

    @property
    def key(self) -> RunKey:
        """The key that its run will have."""
        return RunKey(self.agent.label, self.seed)


def episode_seed(run_seed: int, episode: int) -> int:
    """Return the env's seed for an `episode`, from 1, of the run that has `run_seed`."""
    return _FIRST_EPISODE_SEED + run_seed * MAX_EPISODES + episode


def play_run(task: LearningTask, after_episode: Callable[[], None] | None = None) -> LearningRun:
    """Play one run with a fresh copy of the agent. It depends on the task alone.

    Args:
        task: what to play.
        after_episode: a function to call each time that an episode ends.

    Returns:
        What is kept of the run.

    Raises:
        InputError: if the agent breaks the budget or a rule. That, and any error of the agent's
            own, gains a note that names the agent, the run and the episode.
    """
    world = task.setting.problems(task.seed).world
    totals = []
    with collect_notices() as notices, drift_reported_elsewhere():
        env = ERMABEnv(world, on_over_budget="raise")
        problem = world if task.is_reference else blind(world)
        agent = task.agent.build()
        for episode in range(1, task.episodes + 1):
            try:
                total = _play_episode(env, agent, problem, episode_seed(task.seed, episode))
            except Exception as error:
                error.add_note(
                    f"(Agent {task.agent.label}, {task.setting.label}, the run with seed "
                    f"{task.seed}, episode {episode}.)"
                )
                raise
            totals.append(total.tolist())
            if after_episode is not None:
                after_episode()

    gaps = [notice.gap for notice in notices if isinstance(notice, Unconverged)]
    return LearningRun(
        agent=task.agent.label,
        seed=task.seed,
        group_names=list(world.group_names),
        group_sizes=world.group_sizes.tolist(),
        group_rewards=totals,
        notices=distinct_sentences(task.setting, notices) or None,
        gaps=gaps or None,
        drift=measure_drift(world),
        discount=None if world.discount == 1 else world.discount,
    )


def _play_episode(env: ERMABEnv, agent: Agent, problem: Problem, seed: int) -> Floats:
    """Play an episode, tell the agent each move if it listens, and return (G,) the totals."""
    observe = agent.observe if is_observer(agent) else None
    weights = env.problem.step_weights
    totals = np.zeros(env.problem.n_groups)
    for time, step in enumerate(play_steps(env, agent, problem, seed)):
        totals += weights[time] * step.info["group_rewards"]
        if observe is not None:
            obs = observation(step.states, time)
            next_obs = observation(step.next_states, time + 1)
            observe(obs, step.acted.astype(np.int64), next_obs)
    return totals
