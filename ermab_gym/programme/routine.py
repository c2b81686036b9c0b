"""An agent as a programme runs it, month after month. The list and its forecast both use this."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol, cast, runtime_checkable

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..envs.dynamics import observation, parse_action
from ..errors import InputError
from ..evaluation.agents import Agent, AgentSpec
from ..problem import Problem
from ..randomness import agent_seed, default_stream
from ..solvers.whittle import can_help
from .inputs.history import NEVER, History
from .inputs.models import require_programme_model
from .settings import Rules
from .settings.sections import PILOT_AGENT

# A contact pays off only at the next step, so a choice needs at least this many steps to look at.
FEWEST_STEPS = 2


@runtime_checkable
class TakesBriefing(Protocol):
    """An agent that can be told what happened before this step, as all of ours can."""

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Tell the agent what happened before this step.

        Args:
            earned: (G,) each group's reward per person so far.
            waited: (N,) the steps since each person's last contact.
            wanted: (N,) whom a contact could help now.
        """


class _HasFloor(Protocol):
    floor: float


@dataclass
class MonthlyRoutine:
    """An agent that decides each step as that month's plan would: from the roster and log alone.

    Attributes:
        spec: the agent that chooses.
        rules: how the programme is run.
        history: what happened before the first step, with groups numbered as the problem's.
        keeps_log: whether later months are told what happened in the earlier ones.
    """

    spec: AgentSpec
    rules: Rules
    history: History
    keeps_log: bool = True

    def reset(self, problem: Problem, seed: int | None) -> None:
        """Start a run of the programme.

        Args:
            problem: today's people, with the contact rules built in.
            seed: where all of the agent's randomness comes from.

        Raises:
            InputError: if the rules have a floor that this agent cannot keep, or a sweep has made
                a problem that a programme cannot be run on.
        """
        require_programme_model(problem)
        horizon = problem.horizon
        if self.rules.ongoing and self.rules.horizon:
            horizon = self.rules.horizon
        horizon = max(horizon, FEWEST_STEPS)
        if horizon != problem.horizon:
            problem = problem.replace(horizon=horizon)
        self._problem = problem
        self._history_so_far = self.history
        seed = agent_seed(seed)  # So today's list is the first list of the forecast on this seed.
        self._later_seeds = default_stream(seed)
        self._start_agent(seed)

    def act(self, obs: Ints) -> Bools:
        """Make one step's list.

        Args:
            obs: (N + 1,) each person's state, and then the step.

        Returns:
            (N,) whom to contact.

        Raises:
            InputError: if the agent goes over the budget.
        """
        problem = self._problem
        states = obs[:-1].copy()
        step = int(obs[-1])
        if self.rules.ongoing:
            planning_step = 0
        else:  # The last list is chosen for the step after it, since nothing else is left to help.
            planning_step = min(step, problem.horizon - FEWEST_STEPS)
        if self.rules.pilot and self.spec.source == PILOT_AGENT:
            helpable = problem.allowed[states]  # A pilot tests the model, so it cannot rely on it.
        else:
            helpable = can_help(problem, states, problem.horizon - planning_step)

        if self._briefed_agent is not None:
            earned = self._history_so_far.earned(self.rules.counted_steps)
            self._briefed_agent.brief(earned, self._history_so_far.waited, helpable)
        elif step > 0:  # Any other agent has no memory from one month's command to the next.
            self._start_agent(int(self._later_seeds.integers(2**31)))

        action = self._agent.act(observation(states, planning_step))
        chosen = parse_action(action, states.shape, n_actions=2).astype(bool)
        n_chosen = np.count_nonzero(chosen)
        if n_chosen > problem.budget:
            raise InputError(
                f"The agent chose {n_chosen} arms, over the budget of {problem.budget}."
            )
        if self._briefed_agent is None:
            chosen = chosen & helpable
        if self.keeps_log:
            self._add_to_history(states, chosen)
        return chosen

    def _add_to_history(self, states: Ints, chosen: Bools) -> None:
        problem = self._problem
        history = self._history_so_far
        group_rewards = problem.group_sums(problem.arm_rewards(states))
        waited_longer = np.minimum(history.waited + 1, NEVER)
        self._history_so_far = replace(
            history,
            reward_sums=np.concatenate([history.reward_sums, group_rewards[None]]),
            record_counts=np.concatenate([history.record_counts, problem.group_sizes[None]]),
            waited=np.where(chosen, 1, waited_longer),
        )

    def _start_agent(self, seed: int | None) -> None:
        agent: Agent = self.spec.build()
        if self.rules.floor and self.spec.source != "no-action":
            if not isinstance(agent, TakesBriefing):
                raise InputError(f"A floor needs one of our agents, and {self.spec.label} is not.")
            agent = copy(agent)  # It may be the user's own object, which keeps its floor.
            cast(_HasFloor, agent).floor = self.rules.floor
        agent.reset(self._problem, seed)
        self._agent = agent
        self._briefed_agent = agent if isinstance(agent, TakesBriefing) else None
