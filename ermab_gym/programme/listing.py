"""An agent's choice as a contact list."""

from typing import Any

from ..arrays import Bools
from ..envs.dynamics import parse_action
from ..errors import InputError
from ..evaluation.agents import AgentSpec
from ..problem import Problem
from ..solvers.whittle import can_help


class Lister:
    """Any agent, less the contacts that cannot help. The list and its forecast both use it."""

    def __init__(self, spec: AgentSpec) -> None:
        self._spec = spec

    def reset(self, problem: Problem, seed: int | None) -> None:
        self._problem, self._agent = problem, self._spec.build()
        self._agent.reset(problem, seed)

    def act(self, obs: Any) -> Bools:
        problem, states, step = self._problem, obs[:-1].copy(), int(obs[-1])
        chosen = parse_action(self._agent.act(obs), states.shape)
        if chosen.sum() > problem.budget:
            raise InputError(
                f"The agent chose {chosen.sum()} arms, over the budget of {problem.budget}."
            )
        return (
            chosen & can_help(problem, states, problem.horizon - step) if chosen.any() else chosen
        )
