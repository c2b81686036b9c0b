"""Telling an agent's own failures from the harness's, so that a study can go on without it."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..envs.dynamics import Luck, parse_action
from ..errors import InputError, collect_notices
from ..evaluation.agents import AgentSpec
from ..evaluation.episode import warn_if_observer
from ..evaluation.setting import Setting
from ..problem import Problem
from ..randomness import agent_seed

REFUSED = "Refused"
BROKE_A_RULE = "Broke a rule"
CRASHED = "Crashed"


class CannotPlayError(Exception):
    """An agent refused a setting, broke its rules or crashed.

    It holds only the reason as text, so it can come back from a worker whatever the agent raised.
    """


class Refereed:
    """An agent whose every failure is a `CannotPlayError`. It serves as a `Setting.routine`.

    Args:
        spec: the agent, which plays just as it would alone.
    """

    def __init__(self, spec: AgentSpec) -> None:
        with _blamed_on_agent(REFUSED):
            self._agent = spec.build()
        warn_if_observer(self._agent, spec.label)
        self._rules = Luck(seed=0)  # Nothing is drawn, since a bad action is never mended.

    def reset(self, problem: Problem, seed: int | None) -> None:
        """Start an episode, as in `Agent.reset`."""
        self._problem = problem
        with _blamed_on_agent(REFUSED):
            self._agent.reset(problem, seed)

    def act(self, obs: Any) -> Any:
        """Choose as in `Agent.act`, and check the action as the env will."""
        problem = self._problem
        states = obs[:-1].copy()  # The agent may write into its observation.
        with _blamed_on_agent(REFUSED):
            action = self._agent.act(obs)
        with _blamed_on_agent(BROKE_A_RULE):
            acted = parse_action(action, (problem.n_arms,), problem.n_actions)
            self._rules.enforce_rules(acted, problem, states, "raise")
        return acted


def try_first_step(setting: Setting, spec: AgentSpec, seed: int) -> None:
    """Have an agent make one decision in this process. A failure on a worker costs its restart.

    Args:
        setting: what to play on.
        spec: who plays.
        seed: the episode's seed.

    Raises:
        CannotPlayError: if the agent fails.
    """
    with collect_notices():  # The episodes will give them again.
        env = setting.env(seed)
        obs, _ = env.reset(seed=seed)
        agent = Refereed(spec)
        agent.reset(env.problem, agent_seed(seed))
        agent.act(obs)


@contextmanager
def _blamed_on_agent(bad_input_means: str) -> Iterator[None]:
    """Word an `InputError` under the heading `bad_input_means`, and any other error as a crash."""
    try:
        yield
    except InputError as error:
        raise CannotPlayError(f"{bad_input_means}: {error}") from error
    except Exception as error:
        frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
        # Code that was sent to a worker has lost its file's name, but not its module's.
        place = f"{frame.f_globals.get('__name__')}, line {line}"
        raise CannotPlayError(f"{CRASHED}: {type(error).__name__}: {error} (in {place})") from error
