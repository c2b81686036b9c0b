"""An agent as a programme runs it, month after month. The list and its forecast both use this."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..envs.dynamics import observation, parse_action
from ..errors import InputError
from ..evaluation.agents import Agent, AgentSpec
from ..problem import Problem
from ..solvers.whittle import can_help
from .inputs.history import NEVER, Past, earned
from .rules import Rules


@dataclass
class Lister:
    """Each step is decided as that month's `plan` would: from the roster and the log alone.

    Args:
        past: with its groups numbered as the problem's.
        remembers: whether later months are given the log.
    """

    spec: AgentSpec
    rules: Rules
    past: Past
    remembers: bool = True

    def reset(self, problem: Problem, seed: int | None) -> None:
        # The last step's list is chosen for the step after it, since nothing else is left to help.
        horizon = max((self.rules.ongoing and self.rules.horizon) or problem.horizon, 2)
        self._problem = problem if horizon == problem.horizon else problem.replace(horizon=horizon)
        self._seeds, self._past = np.random.default_rng(seed), self.past
        self._agent: Any = self._new_agent(seed)

    def act(self, obs: Any) -> Bools:
        problem, past, states = self._problem, self._past, obs[:-1].copy()
        step = 0 if self.rules.ongoing else min(int(obs[-1]), problem.horizon - 2)
        wanted = can_help(problem, states, problem.horizon - step)
        if briefed := hasattr(self._agent, "brief"):
            first = max(len(past.seen) - self.rules.window, 0) if self.rules.ongoing else 0
            self._agent.brief(earned(past.rewards[first:], past.seen[first:]), past.waited, wanted)
        elif obs[-1]:  # Anyone else's agent has no memory from one month's command to the next.
            self._agent = self._new_agent(int(self._seeds.integers(2**31)))
        chosen = parse_action(self._agent.act(observation(states, step)), states.shape)
        if chosen.sum() > problem.budget:
            raise InputError(
                f"The agent chose {chosen.sum()} arms, over the budget of {problem.budget}."
            )
        chosen = chosen if briefed else chosen & wanted
        if self.remembers:
            self._past = self._after(states, chosen)
        return chosen

    def _after(self, states: Ints, chosen: Bools) -> Past:
        problem, past = self._problem, self._past
        return replace(
            past,
            rewards=np.vstack([past.rewards, problem.group_sums(problem.arm_rewards(states))]),
            seen=np.vstack([past.seen, problem.group_sizes]),
            waited=np.where(chosen, 1, np.minimum(past.waited + 1, NEVER)),
        )

    def _new_agent(self, seed: int | None) -> Agent:
        agent: Any = self.spec.build()
        if self.rules.floor and self.spec.source != "no-action":
            if not hasattr(agent, "brief"):
                raise InputError(f"A floor needs one of our agents, and {self.spec.label} is not.")
            agent = copy(agent)
            agent.floor = self.rules.floor
        agent.reset(self._problem, seed)
        return agent  # type: ignore[no-any-return]
