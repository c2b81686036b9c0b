"""What the studies share: their settings record, default agents, and output files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ..errors import ArgumentError, InputError
from ..evaluation.agents import Agents, AgentSpec, parse_agents
from ..evaluation.fingerprints import note_drift
from ..evaluation.runner import Out, Runner, Trial, check_trials, open_runner
from ..evaluation.setting import Setting
from ..programme.cohort import open_cohort
from ..reporting.report import Report
from ..reporting.style import save_figure
from ..tables import Source
from ..tables.atomic import write_text
from ..tables.writing import write_table

_ALSO_RULES = ("budget", "horizon", "rest_steps", "max_contacts")
DEFAULT_AGENTS = ("no-action", "random", "hr-rr", "whittle", "mmr", "mnw-eg")


class How(NamedTuple):
    """Where a study runs and is saved."""

    out: Out
    jobs: int
    scheduler: str | None
    progress: bool


def choose_setting(
    env: Any,
    env_kwargs: Mapping[str, Any] | None,
    roster: Source | None,
    programme: Mapping[str, Any],
    uncertainty: bool,
) -> Setting:
    """An env's own cohort, or a roster's under `plan`'s rules."""
    if roster is None:
        if programme:
            raise ArgumentError(
                f"{min(programme)} is not an argument here, unless it is one of plan's and goes "
                "with a roster. An env's arguments go in env_kwargs (--set)."
            )
        return Setting.of(env, env_kwargs)
    arguments = dict(env_kwargs or {})
    rules = {name: arguments.pop(name) for name in _ALSO_RULES if name in arguments}
    cohort = open_cohort(env, roster, env_kwargs=arguments, **dict(programme) | rules)
    if uncertainty and cohort.model.evidence is None:
        raise InputError("uncertainty needs a model that carries its evidence, from `ermab fit`.")
    return cohort.setting(uncertainty)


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


@contextmanager
def open_study(
    study: str,
    base: Setting,
    trials: Sequence[Trial],
    seeds: list[int],
    how: How,
    **more: Any,
) -> Iterator[Runner]:
    """A runner whose `settings` hold everything that decides the study's results."""
    check_trials(trials)
    agents = list({agent.label: agent for _, agent in trials}.values())
    variants = list({setting.label: setting for setting, _ in trials}.values())

    def described() -> list[dict[str, Any]]:
        if how.out is None:  # Nothing is saved, so no fingerprint is needed.
            return [{"label": agent.label} for agent in agents]
        problem = variants[0].problem(seeds[0])
        return [agent.describe(problem) for agent in agents]

    settings = {"study": study, **base.describe(variants, seeds if how.out else [])}
    settings |= {"agents": described(), "seeds": seeds, **more}
    with open_runner(settings, *how) as runner:
        try:
            yield runner
        finally:
            if not all(agent.is_built_in and not agent.options for agent in agents):
                with suppress(Exception):  # It must not hide an error of the run's own.
                    for before, after in zip(settings["agents"], described(), strict=True):
                        note_drift(before, after)


def switches(**given: bool) -> dict[str, bool]:
    """Those that are on. The rest stay out of the settings, so that older folders resume."""
    return {name: True for name, on in given.items() if on}


def shown_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """A run's settings, for the foot of its report."""
    rules = settings.get("programme", {})
    shown = {"People" if rules else "Environment": settings["env"], **settings["arguments"]}
    shown |= {
        name.replace("_", " ").capitalize(): value
        for name, value in rules.items()
        if name not in ("people", "unit")
    }
    shown |= {f"{name} (swept)": values for name, values in settings.get("sweep", {}).items()}
    shown["Policies"] = [agent["label"] for agent in settings["agents"]]
    shown["Simulated runs (seeds)"] = len(settings["seeds"])
    return {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in shown.items()
    }


def title_of(settings: Mapping[str, Any]) -> str:
    model_file = settings["arguments"].get("model_file", "")
    return Path(model_file).name if settings["model_file_contents"] else str(settings["env"])


def write_outputs(
    runner: Runner,
    tables: Mapping[str, Callable[[], pd.DataFrame]],
    figures: Mapping[str, Callable[[], Figure]],
    report: Callable[[], Report] | None = None,
) -> None:
    """Write each CSV, each figure as PNG and PDF, and the report.

    The folder is this run's alone, so a file that is there already is right and is left as it is,
    unless the run had to be played again.
    """
    if (folder := runner.folder) is None:
        return

    def wanted(path: Path) -> bool:
        return runner.replayed or not path.exists()

    for name, table in tables.items():
        if wanted(path := folder / f"{name}.csv"):
            write_table(path, table())
    for name, draw in figures.items():
        figure = cache(draw)
        for path in (folder / f"{name}.png", folder / f"{name}.pdf"):
            if wanted(path):
                save_figure(path, figure())
    if report and wanted(path := folder / "report.html"):
        write_text(path, report().html())
