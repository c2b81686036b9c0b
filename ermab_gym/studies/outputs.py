"""What the studies share: their settings record, default agents, and output files."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..evaluation.agents import Agents, AgentSpec, parse_agents
from ..evaluation.setting import Setting
from ..reporting.report import Report
from ..reporting.style import save_figure
from ..tables.atomic import write_text
from ..tables.writing import write_table

DEFAULT_AGENTS = ("no-action", "random", "hr-rr", "whittle", "mmr", "mnw-eg")


def choose_agents(
    agents: Agents | None, setting: Setting, defaults: Sequence[str]
) -> list[AgentSpec]:
    """The agents given, or else those of `defaults` that are defined on this setting."""
    if agents is None:
        problem = setting.problem(0)
        undefined = [] if problem.high_risk_states else ["hr-rr", "hr-rand"]
        undefined += ["mnw", "mnw-eg", "lp-nash"] if problem.models.rewards.min() < 0 else []
        agents = [name for name in defaults if name not in undefined]
    return parse_agents(agents)


def run_settings(
    study: str, setting: Setting, agents: Sequence[AgentSpec], seeds: list[int], **more: Any
) -> dict[str, Any]:
    """Everything that decides a study's results."""
    described = [agent.describe() for agent in agents]
    return {"study": study, **setting.describe(), "agents": described, "seeds": seeds, **more}


def shown_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """A run's settings, for the foot of its report."""
    shown = {"Environment": settings["env"], **settings["arguments"]}
    shown |= {f"{name} (swept)": values for name, values in settings.get("sweep", {}).items()}
    shown["Agents"] = [agent["label"] for agent in settings["agents"]]
    shown["Simulated runs (seeds)"] = len(settings["seeds"])
    return {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in shown.items()
    }


def title_of(settings: Mapping[str, Any]) -> str:
    model_file = settings["arguments"].get("model_file", "")
    return Path(model_file).name if settings["model_file_contents"] else str(settings["env"])


def write_outputs(
    folder: Path | None,
    tables: Mapping[str, Callable[[], pd.DataFrame]],
    figures: Mapping[str, Callable[[], Figure]],
    report: Callable[[], Report] | None = None,
) -> None:
    """Write each CSV, each figure as PNG and PDF, and the report.

    The folder is this run's alone, so a file that is there already is right and is left as it is.
    """
    if folder is None:
        return
    for name, table in tables.items():
        if not (path := folder / f"{name}.csv").exists():
            write_table(path, table())
    for name, draw in figures.items():
        figure = cache(draw)
        for path in (folder / f"{name}.png", folder / f"{name}.pdf"):
            if not path.exists():
                save_figure(path, figure())
    if report and not (path := folder / "report.html").exists():
        write_text(path, report().html())
