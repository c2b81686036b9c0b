"""Which agents a study runs when the user names none."""

from collections.abc import Sequence

from ..evaluation.agents import Agents, AgentSpec, parse_agents
from ..evaluation.setting import Setting

DEFAULT_AGENTS = ("no-action", "random", "hr-rr", "whittle", "mmr", "mnw-eg")
_NEED_HIGH_RISK_STATES = ("hr-rr", "hr-rand")
_NEED_NON_NEGATIVE_REWARDS = ("mnw", "mnw-eg", "lp-nash")


def choose_agents(
    agents: Agents | None,
    variants: Sequence[Setting],
    seeds: Sequence[int],
    defaults: Sequence[str] = DEFAULT_AGENTS,
) -> list[AgentSpec]:
    """Return the user's agents, or else the default ones that are defined on all of a study.

    Args:
        agents: the agents that the user gave, or None.
        variants: the settings that the agents will run on.
        seeds: the seeds that they will run on.
        defaults: the names of the study's default agents.

    Raises:
        InputError: if the user's agents cannot be read.
    """
    if agents is not None:
        return parse_agents(agents)
    undefined: set[str] = set()
    for variant in variants:
        for seed in variant.telling_seeds(seeds):
            problem = variant.problem(seed)
            if not problem.high_risk_states:
                undefined.update(_NEED_HIGH_RISK_STATES)
            if problem.models.rewards.min() < 0:
                undefined.update(_NEED_NON_NEGATIVE_REWARDS)
    return parse_agents([name for name in defaults if name not in undefined])
