"""What a title or a report says of a run's settings, which are those that `run.json` stores."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

# `Results.settings`. It is JSON, whose keys depend on the study and on the release that ran it.
RunSettings: TypeAlias = Mapping[str, Any]


def env_title(settings: RunSettings) -> str:
    """Name what a run was on: its model file if it had one, and otherwise its env.

    Args:
        settings: the run's settings.
    """
    if settings["model_file_contents"]:
        return Path(settings["arguments"].get("model_file", "")).name
    return str(settings["env"])


def step_unit(settings: RunSettings) -> str:
    """Say what a step is called, such as "month" for a run on a roster.

    Args:
        settings: the run's settings.
    """
    programme = settings.get("programme", {})
    return str(programme.get("unit", "step"))


def describe_run(settings: RunSettings) -> dict[str, str]:
    """Word a run's settings for the foot of its report.

    Args:
        settings: the run's settings.

    Returns:
        Each value as text, by the name that it is shown under.
    """
    programme = settings.get("programme", {})
    env_heading = "People" if programme else "Environment"
    shown = {env_heading: settings["env"], **settings["arguments"]}
    for name, value in programme.items():
        if name not in ("people", "unit"):
            shown[name.replace("_", " ").capitalize()] = value
    for name, values in settings.get("sweep", {}).items():
        shown[f"{name} (swept)"] = values
    shown["Policies"] = [agent["label"] for agent in settings["agents"]]
    shown["Simulated runs (seeds)"] = len(settings["seeds"])
    return {name: _as_text(value) for name, value in shown.items()}


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(str(item) for item in value)
    return str(value)
