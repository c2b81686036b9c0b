"""The paper's experiments as data, and `reproduce`, which runs them all."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..evaluation.agents import AgentSpec
from ..evaluation.results import Results
from ..evaluation.runner import Out, Runner, open_runner
from ..evaluation.setting import Setting, parse_seeds
from ..reporting.comparison import gini_reward_panels, group_panels
from ..reporting.curves import capacity_figure, pareto_figure
from ..reporting.tables import totals_shown
from . import outputs
from .capacity import Capacity, capacity
from .claims import check_claims
from .pareto import pareto

NINE_SETTINGS: tuple[tuple[str, dict[str, Any]], ...] = (
    *(("Synthetic", {"budget": budget}) for budget in (10, 20, 33)),
    *(("Maternal", {"large_group": group}) for group in "ABC"),
    *(("Diabetes", {"alpha": alpha}) for alpha in (0, 0.5, 1)),
)
AUTHORS_COHORT = ("Diabetes", {"alpha": 0.5, "noise": 0.5})
BASELINES = ("no-action", "random")
DIABETES_BASELINES = ("hr-rr", "hr-rand")
INDEX_AGENTS = ("whittle", "mmr", "mnw", "mnw-eg")
INDEX_CAP = 1.0
APPENDIX_AGENTS = ("random", "hr-rr", "hr-rand", "whittle", "mmr", "mnw-eg")
_CAPPED = f":index_cap={INDEX_CAP}"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The paper's experiments, measured.

    Attributes:
        summary: a row for each `setting`, `agent` and `index_cap` (missing for exact indices).
        claims: each numeric claim of the paper beside its measurement.
    """

    summary: pd.DataFrame
    claims: pd.DataFrame
    pareto: pd.DataFrame
    capacity: Capacity


def paper_setting(domain: str, arguments: Mapping[str, Any]) -> Setting:
    setting = Setting.of(f"ERMAB-{domain}-v0").varied(**arguments)
    # The ten settings vary different arguments, so their label alone tells them apart.
    return replace(setting, label=f"{domain.lower()} {setting.label}", swept={"domain": domain})


def reproduce(
    seeds: int | Iterable[int] = 25,
    *,
    remove_luck: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Reproduction:
    """Run every experiment of the paper, and draw every results figure into `out`.

    The arguments are those of `evaluate`.
    """
    seeds = parse_seeds(seeds)
    trials = [
        (paper_setting(domain, arguments), AgentSpec.parse(agent))
        for domain, arguments in (*NINE_SETTINGS, AUTHORS_COHORT)
        for agent in (
            *BASELINES,
            *(DIABETES_BASELINES if domain == "Diabetes" else ()),
            *INDEX_AGENTS,
            *(agent + _CAPPED for agent in INDEX_AGENTS),
        )
    ]
    settings = {"study": "reproduce", "seeds": seeds, **outputs.switches(remove_luck=remove_luck)}
    with open_runner(settings, out, jobs, scheduler, progress) as runner:
        results = Results(runner.run(trials, seeds, "Ten settings"), settings)
        summary, groups = _split_cap(results.summary()), _split_cap(results.groups())

        def appendix(name: str) -> dict[str, Any]:
            how = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
            how |= {"remove_luck": remove_luck}
            folder = runner.folder / name if runner.folder else None
            return {"agents": APPENDIX_AGENTS, "seeds": seeds, "out": folder, **how}

        curve = pareto(**appendix("pareto"))
        # The paper prints no target. Ours is what its stand-in for current practice earns.
        practice = summary.query("setting == 'diabetes alpha=0.5' and agent == 'hr-rr'")
        budgets = capacity(target=practice["mean_reward"].item(), **appendix("capacity"))
        claims = check_claims(results, _CAPPED, budgets)
        if remove_luck:
            claims["luck_removed"] = summary["luck_removed"].all()
        reproduction = Reproduction(summary, claims, curve, budgets)
        _write(runner, reproduction, groups, _split_cap(results.episodes()))
    return reproduction


def _split_cap(table: pd.DataFrame) -> pd.DataFrame:
    """Move the cap from the agent's label to a column of its own."""
    table = table.drop(columns="domain")
    table.insert(2, "index_cap", table["agent"].str.endswith(_CAPPED).map({True: INDEX_CAP}))
    return table.assign(agent=table["agent"].str.removesuffix(_CAPPED))


def _write(
    runner: Runner, found: Reproduction, groups: pd.DataFrame, episodes: pd.DataFrame
) -> None:
    def rows(table: pd.DataFrame, setting: str, capped: bool) -> pd.DataFrame:
        wanted = ~table["agent"].isin(INDEX_AGENTS) | (table["index_cap"].notna() == capped)
        return table[wanted & (table["setting"] == setting)]

    def figures(capped: bool) -> dict[str, Any]:
        suffix, how = ("_capped", "indices capped at 1") if capped else ("", "exact indices")
        how += totals

        def panels(*settings: str) -> Any:
            return group_panels(
                {
                    f"{s}, {how}": (rows(summary, s, capped), rows(groups, s, capped))
                    for s in settings
                }
            )

        return {
            f"synthetic_groups{suffix}": lambda: panels(*labels[1:3]),
            f"noisy_diabetes_groups{suffix}": lambda: panels(labels[9]),
            f"gini_reward{suffix}": lambda: gini_reward_panels(
                {f"{s}\n{how}": rows(summary, s, capped) for s in labels[:9]}
            ),
        }

    summary, budgets = found.summary, found.capacity
    labels, totals = list(summary["setting"].unique()), totals_shown(summary)
    appendix = {
        "pareto": lambda: pareto_figure(found.pareto, f"Digital Diabetes, budget 60{totals}"),
        "capacity": lambda: capacity_figure(
            budgets.curve,
            budgets.answers,
            "mean_reward",
            budgets.target,
            f"Digital Diabetes{totals}",
        ),
    }
    tables = {
        "summary": lambda: summary,
        "groups": lambda: groups,
        "episodes": lambda: episodes,
        "claims": lambda: found.claims,
    }
    outputs.write_outputs(runner, tables, figures(False) | figures(True) | appendix)
