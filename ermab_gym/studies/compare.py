"""`evaluate`: compare agents on the same cohorts and the same luck."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ..errors import notify
from ..evaluation.agents import Agents
from ..evaluation.bounds import setting_bounds
from ..evaluation.fingerprints import describe
from ..evaluation.results import Results, bound_notices, saved_bounds
from ..evaluation.runner import Out
from ..evaluation.setting import parse_seeds
from ..evaluation.store import BOUNDS
from ..programme.inputs.models import Model
from ..reporting import wording
from ..reporting.comparison import comparison_figure, sweep_figure
from ..reporting.over_time import steps_figure
from ..reporting.report import Report
from ..reporting.tables import Table, comparison_tables, totals_shown
from ..tables import Source
from ..tables.folders import write_json
from . import outputs
from .defaults import DEFAULT_ENV


def evaluate(
    env: Model = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    env_kwargs: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    bounds: bool = False,
    steps: bool = False,
    uncertainty: bool = False,
    remove_luck: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **programme: Any,
) -> Results:
    """Run each agent for one episode on each seed.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: a list of names (`"mmr"`, `"mmr:index_cap=1.0"`, `"module:Class"`, a trained
            policy's folder), `(name, options)` pairs or agents; or a dict of those by label.
            By default no-action, random, hr-rr, whittle, mmr and mnw-eg, where they are defined.
        seeds: a count, or a list. Each seed has its own cohort unless `cohort_seed` is given.
        env_kwargs: the env's arguments, as for `gym.make`.
        sweep: lists of values for env arguments. Every combination is run.
        bounds: add each agent's share of the relaxation bound to the summary.
        steps: keep each step's rewards and actions by group, for `Results.steps()`.
        uncertainty: with a fitted `model_file`, agents plan on the estimate, and each seed's
            world is drawn from the posterior.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.
        roster: today's people as the cohort. `env` is then a model, as `plan` takes it.
        programme: with a roster, `plan`'s budget, history, rules and reading options.
    """
    base = outputs.choose_setting(env, env_kwargs, roster, programme, uncertainty)
    variants = [variant.with_evidence(uncertainty) for variant in base.sweep(sweep)]
    specs = outputs.choose_agents(agents, variants[0], outputs.DEFAULT_AGENTS)
    seeds = parse_seeds(seeds)
    trials = [(setting, agent) for setting in variants for agent in specs]
    question = {
        "sweep": {name: [describe(v) for v in values] for name, values in (sweep or {}).items()},
        "swept_files": [v.file_digest() for v in variants if "model_file" in v.swept],
        "bounds": bool(bounds),
        **outputs.switches(steps=steps, uncertainty=uncertainty, remove_luck=remove_luck),
    }
    how = outputs.How(out, jobs, scheduler, progress)
    with outputs.open_study("evaluate", base, trials, seeds, how, **question) as runner:
        episodes, folder = runner.run(trials, seeds), runner.folder
        limits = saved_bounds(folder) if folder and not runner.replayed else {}
        if bounds and not limits:
            limits = {
                setting.label: setting_bounds(setting, seeds, remove_luck) for setting in variants
            }
            if folder:
                write_json(folder / BOUNDS, limits)
        results = Results(episodes, runner.settings, limits, folder)
        tables = {
            "summary": results.summary,
            "groups": results.groups,
            "episodes": results.episodes,
        }
        figures = {"comparison": lambda: _figure(results)}
        if steps:
            tables["steps"], figures["steps"] = results.steps, lambda: _steps_figure(results)
        outputs.write_outputs(runner, tables, figures, lambda: _report(results))
    for sentence in bound_notices(limits):
        notify(sentence)
    return results


def result_tables(results: Results) -> list[Table]:
    count = len(results.settings["seeds"])
    title = f"{outputs.title_of(results.settings)}, {count} seed{'s' * (count > 1)}"
    return comparison_tables(
        results.summary(), results.groups(), title, "uncertainty" in results.settings
    )


def _figure(results: Results) -> Figure:
    title = outputs.title_of(results.settings) + totals_shown(summary := results.summary())
    if swept := list(results.settings["sweep"]):
        return sweep_figure(summary, swept, title)
    return comparison_figure(summary, results.groups(), title)


def _steps_figure(results: Results) -> Figure:
    return steps_figure(
        results.steps(), outputs.title_of(results.settings), wording.unit_of(results.settings)
    )


def _report(results: Results) -> Report:
    summary = results.summary()
    caption = "Each policy's outcomes. A lower Gini index means a smaller gap between groups."
    figures = {caption: _figure(results)}
    if results.settings.get("steps"):
        figures["Each group's reward over time."] = _steps_figure(results)
    return Report(
        f"How the policies compare on {outputs.title_of(results.settings)}",
        wording.comparison_answer(summary),
        figures,
        result_tables(results),
        outputs.shown_settings(results.settings),
        [
            *wording.model_meaning(results.settings),
            wording.reward_meaning(wording.unit_of(results.settings)),
            *wording.agents_meaning(summary["agent"]),
        ],
        results.notices,
    )
