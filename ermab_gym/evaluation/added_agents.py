"""The rule by which a result folder takes more agents, for any study that allows it.

An agent is known by its label. One that the folder and the call both have must be the same in both.
One that only the call has is added, and one that only the folder has is kept.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from .agents import AgentSpec, agent_names
from .fingerprints import holds_digest

# The key in a run's settings for what sets each agent of a sweep apart, by its label.
AGENT_SWEEP = "agent_sweep"

Settings = Mapping[str, Any]
# An agent's label, source and options, as `AgentSpec.describe` gives them.
Description = Mapping[str, Any]

_NOT_FINITE = (repr(math.inf), repr(-math.inf), repr(math.nan))


def agents_by_label(settings: Settings) -> dict[str, Description]:
    """Return the description of each agent in a run's `settings`, in order."""
    return {agent["label"]: agent for agent in settings.get("agents", [])}


def with_only_agents(settings: Settings, labels: Collection[str]) -> dict[str, Any]:
    """Return the `settings` to compare, in which only the agents with these `labels` count."""
    agents = agents_by_label(settings)
    compared = {**settings, "agents": [agents[label] for label in sorted(labels)]}
    compared.pop(AGENT_SWEEP, None)  # It only says how to show options that `agents` has too.
    return compared


def with_all_agents(
    stored: Settings, current: Settings, played: Collection[str], is_older: bool
) -> dict[str, Any]:
    """Make the settings of one run of a folder's agents and a call's.

    Args:
        stored: the folder's settings.
        current: the call's settings, which are the same but for the agents.
        played: the labels that have a saved episode. Any other agent that the call leaves out is
            forgotten, unless `rebuilt_agent` can make it, so one that never worked leaves no trace.
        is_older: whether the folder's descriptions are in an older form, which the call's replace.

    Returns:
        The settings. The agents are in the call's order if it lists them all, and otherwise in the
        folder's, with the new ones last.
    """
    listed = agents_by_label(current)
    agents = {}
    for label, agent in agents_by_label(stored).items():
        if label in listed or label in played or rebuilt_agent(agent) is not None:
            agents[label] = agent
    for label, agent in listed.items():
        # The call's may have drifted in this process, and the next process would not match it.
        if is_older or label not in played or label not in agents:
            agents[label] = agent
    if len(agents) == len(listed):
        agents = {label: agents[label] for label in listed}

    settings = {**current, "agents": list(agents.values())}
    swept = {**stored.get(AGENT_SWEEP, {}), **settings.pop(AGENT_SWEEP, {})}
    swept = {label: swept[label] for label in agents if label in swept}
    if swept:
        settings[AGENT_SWEEP] = swept
    return settings


def rebuilt_agent(description: Description) -> AgentSpec | None:
    """Make a folder's agent again, if it is one of ours with options that stand for themselves.

    Args:
        description: the agent, as the folder's settings have it.

    Returns:
        Its spec, or None. The user's own code is never imported on a folder's word.
    """
    source = description.get("source")
    options = description.get("options", {})
    if source not in agent_names() or not all(_is_plain(value) for value in options.values()):
        return None
    spec = AgentSpec(description["label"], str(source), options)
    return spec if spec.is_built_in else None


def _is_plain(description: object) -> bool:
    """Say whether an option's description can only be the option's own value."""
    if isinstance(description, str):
        is_a_long_list = description.startswith("list ")
        return not (holds_digest(description) or is_a_long_list or description in _NOT_FINITE)
    return not isinstance(description, list | dict)
