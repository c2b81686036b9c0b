"""Playing one episode: one agent, on one setting, with one seed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from ..arrays import Action, Choices, Floats, Ints
from ..checks import whole_number
from ..envs import ERMABEnv
from ..envs.lookup import bare
from ..errors import Notice, Unconverged, collect_notices, notify
from ..problem import Problem
from ..randomness import Stream, agent_seed, stream
from ..solvers.luck import surprises
from ..worlds.drift import Drift, drift_reported_elsewhere, measure_drift
from ..worlds.origins import LOST_ORIGIN, has_untold_beliefs
from ..worlds.true_states import draw_true_rewards
from .agents import Agent, AgentLike, AgentSpec, is_observer, is_ours
from .setting import EnvLike, Setting

# Totals that are summed in another order differ by less than this share.
_ROUNDING_ERROR = 1e-12

_TOO_NARROW = (
    "Figures about one real run vary too little here, because they are of expected rewards and "
    f"the true states cannot be drawn. {LOST_ORIGIN}"
)
_NEVER_OBSERVES = (
    "Agent {agent} has a method observe, which is not called here: each episode starts afresh, "
    "with the true rates. To have it learn across episodes, use ermab_gym.learn or `ermab learn`. "
    "To have it learn within an episode, count the moves in act."
)


class EpisodeKey(NamedTuple):
    """What tells an episode from the others of its run: two labels and a seed."""

    setting: str
    agent: str
    seed: int


@dataclass(frozen=True)
class Episode:
    """What is kept of an episode. Rewards are totals over the steps, per arm.

    A total weighs step t by `discount**t`. The fields are the keys of a line in
    `episodes.jsonl`.

    Attributes:
        setting: the setting's label.
        agent: the agent's label.
        seed: the seed of the env and of the agent.
        swept: the descriptions of the arguments that set the setting apart in a sweep.
        reward: the total over all arms.
        group_names: (G,) each group's name.
        group_sizes: (G,) the arms in each group.
        group_rewards: (G,) each group's total.
        group_actions: (G,) how many times an arm of each group had any action but resting.
        parts: the total of each of the problem's `reward_parts`.
        never_contacted: the share of arms that were never acted on. Format 1 did not keep it.
        notices: what the setting and the agent had to say, if anything.
        gaps: the gap of each solve that did not converge, if any.
        step_rewards: (H, G) each step's mean reward in each group, if steps were kept. It is
            not discounted. In a hidden world it is that of the true states.
        step_actions: (H, G) each step's actions in each group, if steps were kept.
        luck: (G,) each group's surprises, if luck is to be removed.
        part_luck: the surprises in each of `parts`, if luck is to be removed.
        true_group_rewards: (G,) in a hidden world, each group's total in its true states, which
            are drawn given what was seen. The other totals are then expected ones.
        drift: the error in a hidden world's rewards past `max_age`, if it has any.
        discount: the problem's discount, or None if that is 1.
        action_names: (A,) each action's name. This and the next three are None if the only actions
            are to rest or to act for one unit, and have no names.
        costs: (A,) each action's cost.
        action_uses: (G, A) how many times an arm of each group had each action.
        step_action_uses: (H, G, A) the same for each step, if steps were kept.
    """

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
    never_contacted: float | None = None
    notices: list[str] | None = None
    gaps: list[float] | None = None
    step_rewards: list[list[float]] | None = None
    step_actions: list[list[int]] | None = None
    luck: list[float] | None = None
    part_luck: dict[str, float] | None = None
    true_group_rewards: list[float] | None = None
    drift: Drift | None = None
    discount: float | None = None
    action_names: list[str] | None = None
    costs: list[int] | None = None
    action_uses: list[list[int]] | None = None
    step_action_uses: list[list[list[int]]] | None = None

    @property
    def group_spending(self) -> list[int]:
        """(G,) the total cost of each group's actions."""
        if self.action_uses is None or self.costs is None:
            return self.group_actions
        return [int(np.dot(uses, self.costs)) for uses in self.action_uses]

    @property
    def group_outcomes(self) -> list[float]:
        """(G,) what each group really got in this run, if its luck has not been removed."""
        return self.true_group_rewards or self.group_rewards

    @property
    def outcome(self) -> float:
        """The mean of `group_outcomes` over all arms."""
        if self.true_group_rewards is None:
            return self.reward
        return float(np.average(self.true_group_rewards, weights=self.group_sizes))

    @property
    def key(self) -> EpisodeKey:
        """What tells this episode from the others of its run."""
        return EpisodeKey(self.setting, self.agent, self.seed)

    def repeats(self, other: "Episode") -> bool:
        """Say whether this has the same groups, actions and totals as the episode `other`."""
        if self.group_names != other.group_names or self.group_sizes != other.group_sizes:
            return False
        if self.group_actions != other.group_actions or self.parts.keys() != other.parts.keys():
            return False
        if self.action_uses != other.action_uses:
            return False
        totals = self.group_rewards + [self.parts[name] for name in self.parts]
        other_totals = other.group_rewards + [other.parts[name] for name in self.parts]
        return np.allclose(totals, other_totals, rtol=_ROUNDING_ERROR, atol=0)


class Task(NamedTuple):
    """An episode that is yet to be played.

    Attributes:
        setting: what to play on.
        agent: who plays.
        seed: the env's seed, from which the agent's is made.
        keep_steps: whether to keep each step's rewards and actions by group.
        keep_luck: whether to measure the episode's luck, so that it can be removed.
        watch_memory: whether to look for memory that the agent carries out of the episode.
    """

    setting: Setting
    agent: AgentSpec
    seed: int
    keep_steps: bool = False
    keep_luck: bool = False
    watch_memory: bool = False

    @property
    def key(self) -> EpisodeKey:
        """The key that its episode will have."""
        return EpisodeKey(self.setting.label, self.agent.label, self.seed)

    def build_agent(self) -> Agent:
        """Make the agent as it is run, which is inside the setting's routine if it has one."""
        if self.setting.routine is None:
            return self.agent.build()
        return self.setting.routine(self.agent)


@dataclass(frozen=True, eq=False)
class Rollout:
    """One whole episode, as the env paid it. No reward is discounted.

    Attributes:
        states: (H + 1, N), from the start to the end.
        actions: (H, N) each arm's action, after the env has dropped or added any.
        rewards: (H,) each step's mean reward over arms.
        group_rewards: (H, G) each step's mean reward in each group.
    """

    states: Ints
    actions: Action
    rewards: Floats
    group_rewards: Floats


class Step(NamedTuple):
    """One step of an env. Each array is (N,)."""

    states: Ints
    acted: Choices
    reward: float
    info: dict[str, Any]
    next_states: Ints


def rollout(env: EnvLike | gym.Env[Any, Any], agent: AgentLike, seed: int = 0) -> Rollout:
    """Play one episode and keep all of it.

    Args:
        env: an env from `gym.make`, which is played as it is. Or else an env id, a `Problem` or a
            function that makes one, which gives the episode that `evaluate` plays for `seed`.
        agent: a name such as `"mmr:index_cap=1.0"`, `"module:Class"`, a trained policy's folder,
            a class, a pair of one of those and its options, or an agent object. An object plays
            itself, and not as a copy, so it can be inspected afterwards.
        seed: the env's seed. The agent gets another, which is made from it.

    Returns:
        The episode's `states` (H + 1, N), `actions` (H, N), `rewards` (H,) and `group_rewards`
        (H, G).

    Raises:
        InputError: if the env or the agent is unknown, or the env has a wrapper that changes it.
    """
    seed = whole_number("seed", seed)
    if not isinstance(env, gym.Env):
        env = Setting.of(env).env(seed)
    spec = AgentSpec.parse(agent)
    player = cast(Agent, spec.source) if spec.is_object else spec.build()
    steps = list(play_steps(env, player, bare(env).problem, seed))
    states = [steps[0].states] + [step.next_states for step in steps]
    return Rollout(
        states=np.array(states),
        actions=np.array([step.acted for step in steps], dtype=np.int8),
        rewards=np.array([step.reward for step in steps]),
        group_rewards=np.array([step.info["group_rewards"] for step in steps]),
    )


def play_steps(env: gym.Env[Any, Any], agent: Agent, problem: Problem, seed: int) -> Iterator[Step]:
    """Yield each step. The agent plans on `problem`, which need not be the env's own."""
    inner_env = bare(env)
    obs, _ = env.reset(seed=seed)
    agent.reset(problem, agent_seed(seed))
    states = obs[:-1].copy()  # The agent may write into its observation.
    for _ in range(inner_env.problem.horizon):
        obs, reward, _, _, info = env.step(agent.act(obs))
        next_states = obs[:-1].copy()
        yield Step(states, inner_env._acted, float(reward), info, next_states)
        states = next_states


class _Tally:
    """What an episode has added up to so far. Each arm's history is kept only if asked for."""

    def __init__(self, problem: Problem, keep_history: bool) -> None:
        self._problem = problem
        self._keep_history = keep_history
        self.reward = 0.0
        self.group_rewards = np.zeros(problem.n_groups)
        self.parts = dict.fromkeys(problem.reward_parts, 0.0)
        self.contacted = np.zeros(problem.n_arms, dtype=bool)
        self.step_rewards: list[list[float]] = []
        self.step_actions: list[list[int]] = []
        self.step_action_uses: list[Ints] = []
        self.arm_states: list[Ints] = []
        self.arm_actions: list[Choices] = []

    def add(self, step: Step) -> None:
        """Count one more step."""
        weight = float(self._problem.step_weights[len(self.step_rewards)])
        self.reward += weight * step.reward
        self.group_rewards += weight * step.info["group_rewards"]
        for name in self.parts:
            self.parts[name] += weight * float(step.info[name])
        contacted = step.acted.astype(bool, copy=False)
        self.contacted |= contacted
        self.step_rewards.append(step.info["group_rewards"].tolist())
        self.step_actions.append(self._problem.group_sums(contacted).astype(int).tolist())
        if self._problem.declares_actions:
            self.step_action_uses.append(_action_uses(self._problem, step.acted))
        if self._keep_history:
            self.arm_states.append(step.states.astype(np.int16))
            self.arm_actions.append(step.acted)


def _action_uses(problem: Problem, actions: Choices) -> Ints:
    """Return (G, A) how many arms of each group have each action, given (N,) `actions`."""
    cells = problem.groups * problem.n_actions + actions
    counts = np.bincount(cells, minlength=problem.n_groups * problem.n_actions)
    return counts.reshape(problem.n_groups, problem.n_actions)


def warn_if_observer(agent: Agent, label: str) -> None:
    """Give a notice if the user's `agent` has a method `observe`, which only `learn` calls."""
    if is_observer(agent) and not is_ours(agent):
        notify(_NEVER_OBSERVES.format(agent=label))


def run_episode(task: Task) -> Episode:
    """Play one episode. It depends on the task alone, so on no order, worker or other agent.

    Args:
        task: what to play.

    Returns:
        What is kept of the episode.

    Raises:
        InputError: if the agent goes over the budget, or falls short of an exact one. That, and
            any error of the agent's own, gains a note that names the agent, the setting and the
            seed.
    """
    problem, world = task.setting.problems(task.seed)
    with drift_reported_elsewhere():
        env = ERMABEnv(world, on_over_budget="raise")
    tally = _Tally(problem, keep_history=task.keep_luck or world.is_hidden)
    try:
        with collect_notices() as notices, drift_reported_elsewhere():
            agent = task.build_agent()
            warn_if_observer(agent, task.agent.label)
            for step in play_steps(env, agent, problem, task.seed):
                tally.add(step)
    except Exception as error:
        error.add_note(f"(Agent {task.agent.label}, {task.setting.label}, seed {task.seed}.)")
        raise

    if has_untold_beliefs(world):
        notices.append(Notice(_TOO_NARROW))
    gaps = [notice.gap for notice in notices if isinstance(notice, Unconverged)]
    episode = Episode(
        setting=task.setting.label,
        agent=task.agent.label,
        seed=task.seed,
        swept=dict(task.setting.swept),
        reward=tally.reward,
        group_names=list(problem.group_names),
        group_sizes=problem.group_sizes.tolist(),
        group_rewards=tally.group_rewards.tolist(),
        group_actions=np.sum(tally.step_actions, axis=0).tolist(),
        parts=tally.parts,
        never_contacted=float(1 - tally.contacted.mean()),
        notices=distinct_sentences(task.setting, notices) or None,
        gaps=gaps or None,
        step_rewards=tally.step_rewards if task.keep_steps else None,
        step_actions=tally.step_actions if task.keep_steps else None,
        drift=measure_drift(world),
        discount=None if world.discount == 1 else world.discount,
    )
    if problem.declares_actions:
        episode = _with_action_uses(episode, problem, tally)
    if world.is_hidden:
        episode = _with_true_rewards(episode, world, tally)
    if task.keep_luck:
        return _with_luck(episode, world, tally)
    return episode


def distinct_sentences(setting: Setting, notices: Sequence[Notice]) -> list[str]:
    """List the setting's notices and the agent's, once each. Gaps are kept apart, as numbers."""
    sentences = list(setting.notices)
    for notice in notices:
        if not isinstance(notice, Unconverged):
            sentences.append(str(notice))
    return list(dict.fromkeys(sentences))


def _with_action_uses(episode: Episode, problem: Problem, tally: _Tally) -> Episode:
    """Add how often each group had each action."""
    by_step = np.array(tally.step_action_uses)
    return replace(
        episode,
        action_names=list(problem.action_names),
        costs=problem.costs.tolist(),
        action_uses=by_step.sum(axis=0).tolist(),
        step_action_uses=None if episode.step_actions is None else by_step.tolist(),
    )


def _with_true_rewards(episode: Episode, world: Problem, tally: _Tally) -> Episode:
    """Add what each group really got in a hidden world, where the env pays expected rewards."""
    rng = stream(episode.seed, Stream.TRUE_STATES)
    rewards = draw_true_rewards(world, np.array(tally.arm_states), np.array(tally.arm_actions), rng)
    step_rewards = None if episode.step_rewards is None else rewards.tolist()
    totals = (world.step_weights[:, None] * rewards).sum(axis=0).tolist()
    return replace(episode, true_group_rewards=totals, step_rewards=step_rewards)


def _with_luck(episode: Episode, world: Problem, tally: _Tally) -> Episode:
    """Add the episode's surprises, under the rates that really applied."""
    states = np.array(tally.arm_states)
    # The last action may earn, but the state that it leads to does not, so that is no surprise.
    actions = np.array(tally.arm_actions)[:-1]
    group_shares = world.group_sizes / world.n_arms
    part_luck = {}
    for name, rewards in world.reward_parts.items():
        by_group = surprises(world, states, actions, world.horizon, at_start=True, rewards=rewards)
        part_luck[name] = float(by_group @ group_shares)
    luck = surprises(world, states, actions, world.horizon, at_start=True)
    return replace(episode, luck=luck.tolist(), part_luck=part_luck)
