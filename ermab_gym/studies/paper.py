"""The paper's experiments as data, and `reproduce`, which runs them all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..evaluation.agents import AgentSpec
from ..evaluation.results import Results
from ..evaluation.runner import Out, Trial
from ..evaluation.setting import Setting, parse_seeds
from . import outputs
from .capacity import Capacity, find_capacity
from .claims import check_claims
from .defaults import DEFAULT_ENV
from .execution import Execution, switches_on
from .paper_views import reproduction_outputs
from .pareto import pareto


class Experiment(NamedTuple):
    """One of the paper's settings.

    Attributes:
        domain: the middle of an env's id, such as "Diabetes".
        arguments: the env's arguments that differ from its defaults.
    """

    domain: str
    arguments: Mapping[str, Any]


NINE_SETTINGS = (
    Experiment("Synthetic", {"budget": 10}),
    Experiment("Synthetic", {"budget": 20}),
    Experiment("Synthetic", {"budget": 33}),
    Experiment("Maternal", {"large_group": "A"}),
    Experiment("Maternal", {"large_group": "B"}),
    Experiment("Maternal", {"large_group": "C"}),
    Experiment("Diabetes", {"alpha": 0}),
    Experiment("Diabetes", {"alpha": 0.5}),
    Experiment("Diabetes", {"alpha": 1}),
)
AUTHORS_COHORT = Experiment("Diabetes", {"alpha": 0.5, "noise": 0.5})
BASELINES = ("no-action", "random")
DIABETES_BASELINES = ("hr-rr", "hr-rand")
# Each of these runs twice: with exact indices, and with its indices capped.
INDEX_AGENTS = ("whittle", "mmr", "mnw", "mnw-eg")
INDEX_CAP = 1.0
APPENDIX_AGENTS = ("random", "hr-rr", "hr-rand", "whittle", "mmr", "mnw-eg")
_CAPPED_SUFFIX = f":index_cap={INDEX_CAP}"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The paper's experiments, measured.

    Attributes:
        summary: a row for each `setting`, `agent` and `index_cap` (missing for exact indices).
        claims: each numeric claim of the paper beside its measurement.
        pareto: the appendix's engagement against health, as `pareto` returns it.
        capacity: the appendix's budgets that match current practice, as `capacity` returns them.
    """

    summary: pd.DataFrame
    claims: pd.DataFrame
    pareto: pd.DataFrame
    capacity: Capacity


def reproduce(
    seeds: int | Iterable[int] = 25,
    *,
    remove_luck: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Run every experiment of the paper, test its claims, and draw its results figures.

    It runs the paper's nine settings and the authors' noisy Diabetes cohort, with exact indices and
    with `index_cap=1.0`. The folder `out` gets:

    - `summary.csv`, `groups.csv` and `episodes.csv`, by `setting`, `agent` and `index_cap`, which
      is empty for exact indices.
    - `claims.csv`, with each claim beside its measurement and verdict.
    - The figures `synthetic_groups`, `gini_reward` and `noisy_diabetes_groups`, each as a PNG and a
      PDF, and each with a `_capped` version.
    - The appendix's figures, `pareto` and `capacity`.

    Removing luck matters for the claims of balance, which divide by a Gini index near 0.

    Args:
        seeds: a count, or a list.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        out: a folder for the tables and figures. The appendix's two studies get the folders
            `pareto` and `capacity` within it. The same call resumes it, and any other is refused.
        jobs: the number of local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.

    Returns:
        Every experiment's summary, a verdict on each claim, and the appendix's two studies.

    Raises:
        InputError: if an argument cannot be used, or `out` holds another run.
    """
    seeds = parse_seeds(seeds)
    trials = _trials()
    settings = {"study": "reproduce", "seeds": seeds, **switches_on(remove_luck=remove_luck)}
    execution = Execution(out, jobs, scheduler, progress)
    with execution.open_runner(settings) as runner:
        results = Results(runner.run(trials, seeds, "Ten settings"), settings)
        summary = _with_cap_column(results.summary())
        engagement_and_health = pareto(
            agents=APPENDIX_AGENTS,
            seeds=seeds,
            remove_luck=remove_luck,
            out=_subfolder(runner.folder, "pareto"),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        # The paper prints no target. Ours is what its stand-in for current practice earns.
        current_practice = summary.query("setting == 'diabetes alpha=0.5' and agent == 'hr-rr'")
        capacity = find_capacity(
            Setting.of(DEFAULT_ENV),
            APPENDIX_AGENTS,
            seeds,
            target=current_practice["mean_reward"].item(),
            remove_luck=remove_luck,
            execution=replace(execution, out=_subfolder(runner.folder, "capacity")),
        )
        claims = check_claims(results, _CAPPED_SUFFIX, capacity)
        if remove_luck:
            claims["luck_removed"] = summary["luck_removed"].all()

        found = Reproduction(summary, claims, engagement_and_health, capacity)
        groups = _with_cap_column(results.groups())
        episodes = _with_cap_column(results.episodes())
        outputs.write_outputs(runner, reproduction_outputs(found, groups, episodes))
    return found


def _trials() -> list[Trial]:
    """Every agent that the paper runs, on each of the ten settings."""
    trials = []
    for experiment in (*NINE_SETTINGS, AUTHORS_COHORT):
        agents = list(BASELINES)
        if experiment.domain == "Diabetes":
            agents += DIABETES_BASELINES
        agents += INDEX_AGENTS
        agents += [agent + _CAPPED_SUFFIX for agent in INDEX_AGENTS]
        for agent in agents:
            trials.append((_setting_of(experiment), AgentSpec.parse(agent)))
    return trials


def _setting_of(experiment: Experiment) -> Setting:
    domain = experiment.domain
    setting = Setting.of(f"ERMAB-{domain}-v0").varied(**experiment.arguments)
    # The ten settings vary different arguments, so their label alone tells them apart.
    return replace(setting, label=f"{domain.lower()} {setting.label}", swept={"domain": domain})


def _subfolder(folder: Path | None, name: str) -> Path | None:
    if folder is None:
        return None
    return folder / name


def _with_cap_column(table: pd.DataFrame) -> pd.DataFrame:
    """Move the cap from the agent's label to a column of its own, after the setting and agent."""
    table = table.drop(columns="domain")
    is_capped = table["agent"].str.endswith(_CAPPED_SUFFIX)
    table.insert(2, "index_cap", is_capped.map({True: INDEX_CAP}))
    return table.assign(agent=table["agent"].str.removesuffix(_CAPPED_SUFFIX))
