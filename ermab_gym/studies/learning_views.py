"""The wording of `learn`'s results: its table, its LaTeX, its report and its files."""

from typing import TYPE_CHECKING

import pandas as pd

from ..reporting.latex import Best, Cell, Estimate, latex_table
from ..reporting.learning import Measure
from ..reporting.report import Report
from ..reporting.run_settings import describe_run, env_title
from ..reporting.tables import Table, decimals, percent, table_from_columns, with_intervals
from ..reporting.wording import count_of
from .outputs import StudyOutputs

if TYPE_CHECKING:
    from .learning_results import LearningResults

_ENDS = ("", "_low", "_high")
_TERMS = (
    "A run fixes one cohort and plays its episodes in order, with a fresh copy of each agent. "
    "Agents are not told the true rates. The references are, and they meet the same luck.",
    "A reward is an episode's total per arm. The worst group is the one whose mean over the runs "
    "is lowest. Its regret compares the lowest of the groups' totals so far.",
    "The gap closed is 0% for random and 100% for the reference. A reference is a good policy and "
    "not a bound, so an agent can pass it.",
)


def learning_table(results: "LearningResults") -> Table:
    """Tabulate each agent's final regret and its share of the gap closed."""
    summary = _summary_in_percent(results)
    columns = {"Agent": list(summary["agent"])}
    for measure in results.measures:
        regret, gap_closed = _headings(measure)
        places = decimals(summary[measure.regret])
        columns[regret] = with_intervals(summary, measure.regret, places)
        columns[gap_closed] = with_intervals(summary, measure.gap_closed, 1)
    return table_from_columns(_title(results), columns, _notes(results))


def learning_latex(results: "LearningResults", caption: str | None, label: str | None) -> str:
    """Write `learning_table` for a paper, with the user's `caption` and `label` if given."""
    summary = _summary_in_percent(results)
    header = ["Agent"]
    best: dict[str, Best] = {}
    rows: list[list[Cell]] = [[agent] for agent in summary["agent"]]
    for measure in results.measures:
        regret, gap_closed = _headings(measure)
        header += [regret, gap_closed]
        best[regret] = "lowest"
        best[gap_closed] = "highest"
        for column in (measure.regret, measure.gap_closed):
            estimates = summary[[column + end for end in _ENDS]].to_numpy()
            for row, estimate in zip(rows, estimates, strict=True):
                row.append(Estimate(*estimate))
    if caption is None:
        caption = " ".join([f"{_title(results)}.", *_notes(results)])
    return latex_table(header, [rows], caption, best, label=label)


def learning_outputs(results: "LearningResults") -> StudyOutputs:
    """Say how to make the files of `learn`'s folder."""
    return StudyOutputs(
        tables={"curve": results.curve, "summary": results.summary},
        figures={"learning": results.figure},
        report=lambda: _report(results),
        texts={"summary.tex": results.to_latex},
    )


def _report(results: "LearningResults") -> Report:
    caption = "Each episode's reward, and the regret so far."
    if len(results.seeds) > 1:
        caption += " Bands are 95% intervals over runs, for one episode at a time."
    figure = results.figure()
    figure.set_label("learning")  # So that its PNG is rendered only once.
    return Report(
        title=f"Learning on {env_title(results.settings)}",
        answer=[_answer(results, measure) for measure in results.measures],
        figures={caption: figure},
        tables=[learning_table(results)],
        settings={**describe_run(results.settings), "Episodes in a run": results.n_episodes},
        terms=_TERMS,
        notices=results.notices,
    )


def _answer(results: "LearningResults", measure: Measure) -> str:
    """Say which agent has the least regret on one measure, and how much of the gap it closes."""
    ranked = results.summary().sort_values(measure.regret, kind="stable")
    leader = ranked.iloc[0]
    regret = with_intervals(ranked, measure.regret, decimals(ranked[measure.regret]))[0]
    verb = "has the least regret," if len(ranked) > 1 else "has a regret of"
    whose = "For the worst group" if measure.prefix else "For the mean reward"
    sentence = f"{whose}, {leader['agent']} {verb} {regret}."
    if pd.notna(leader[measure.gap_closed]):
        share = percent(leader[measure.gap_closed])
        sentence += f" It closes {share} of the gap in {_late_episodes(results)}."
    return sentence


def _summary_in_percent(results: "LearningResults") -> pd.DataFrame:
    summary = results.summary()
    summary[summary.filter(like="gap_closed").columns] *= 100
    return summary


def _headings(measure: Measure) -> tuple[str, str]:
    """Name a measure's columns of regret and of the gap closed."""
    if measure.prefix:
        return "Worst group's regret", "Its gap closed (%)"
    return "Regret", "Gap closed (%)"


def _title(results: "LearningResults") -> str:
    runs = count_of(len(results.seeds), "run")
    episodes = count_of(results.n_episodes, "episode")
    discounted = ", discounted" if results.is_discounted else ""
    return f"Learning on {env_title(results.settings)}: {runs} of {episodes}{discounted}"


def _notes(results: "LearningResults") -> list[str]:
    references = results.references
    against = f"{references.mean} on the true model"
    if len(results.measures) > 1:
        against += f", and for the worst group against {references.worst_group}"
    notes = [
        f"Regret is cumulative reward per arm, against {against}.",
        f"The gap runs from {references.start} to that reference, in {_late_episodes(results)}.",
    ]
    if len(results.seeds) > 1:
        notes.append("Intervals are 95%, over runs.")
    else:
        notes.append("One run gives no intervals.")
    summary = results.summary()
    columns = [measure.gap_closed for measure in results.measures]
    is_empty = summary[columns].isna().to_numpy()
    has_no_ends = summary[[f"{column}_low" for column in columns]].isna().to_numpy()
    if len(results.seeds) > 1 and (has_no_ends & ~is_empty).any():
        notes.append("A share with no interval needs more runs, and could be far off.")
    if is_empty.any():
        notes.append("A share is n/a where the gap is not clearly above 0.")
    return notes


def _late_episodes(results: "LearningResults") -> str:
    if results.first_late_episode == results.n_episodes:
        return f"episode {results.n_episodes:,}"
    return f"episodes {results.first_late_episode:,} to {results.n_episodes:,}"
