"""How a `Fit` is shown and saved."""

from pathlib import Path

import numpy as np

from ..estimation.evidence import NO_EFFECT
from ..model_files.custom_writing import write_model
from ..reporting.ranges import range_figure
from ..reporting.report import Report
from ..reporting.tables import Table, decimals, number
from ..tables import PathLike
from ..tables.atomic import atomic_write
from ..tables.writing import check_table_path
from .fitting import Fit

_MODELS = {
    "no effect": "A contact does nothing",
    "groups": "Each group has its own rates",
    "features": "Each person has their own rates",
    "history": "Earlier history matters too",
}
_HISTORY = (
    "A second step of history predicts clearly better than the state alone, so the states miss "
    "something, and forecasts may be off by more than their ranges say. Try finer states, or "
    "--feature for what sets people apart."
)
_MAX_ROWS = 200


def fit_notices(fitted: Fit) -> list[str]:
    """What must be read before anything else."""
    return [NO_EFFECT] * (not fitted.has_effect) + [_HISTORY] * fitted.history_helps


def fit_sentences(fitted: Fit) -> list[str]:
    chance = "below 0.001" if fitted.p_value < 0.001 else f"{fitted.p_value:.3f}"
    verdict = "can" if fitted.has_effect else "cannot"
    sentences = [
        f"The effect of a contact {verdict} be told from none (p is {chance}).",
        f"Read {fitted.n_rows:,} rows, holding {fitted.n_moves:,} moves between records.",
    ]
    if fitted.n_gaps:
        sentences.append(f"{fitted.n_gaps:,} gaps between records were not counted as moves.")
    if fitted.features:
        sentences.append(
            f"Each person has their own rates, from {', '.join(fitted.features)}. A roster needs "
            "those columns too."
        )
    if not fitted.has_rewards:
        sentences.append(
            "The log does not say which states are good, so the model's reward cells are empty. "
            "Fill them in before using it, or repeat this with --reward STATE=VALUE for each state."
        )
    return [*sentences, fitted.caveat]


def fit_tables(fitted: Fit) -> list[Table]:
    tables = [_effects(fitted), _prediction(fitted), _thin(fitted)]
    return [_shortened(table) for table in tables if table.rows]


def _measure(fitted: Fit) -> str:
    return "next outcome" if fitted.has_rewards else "chance of staying in the state"


def _effects(fitted: Fit) -> Table:
    places = max(decimals(fitted.effects[["low", "high"]]) - 1, 2)
    rows = [
        [
            *(row.group, row.state, number(row.effect, places, "+")),
            f"{number(row.low, places, '+')} to {number(row.high, places, '+')}",
            *(f"{row.moves_with_contact:,}", f"{row.moves_without:,}"),
        ]
        for row in fitted.effects.itertuples()
    ]
    header = ["Group", "State", "Effect", "95% interval", "Moves with a contact", "Without"]
    note = f"The effect is the change that one contact makes to the {_measure(fitted)}."
    return Table("What a contact does", header, rows, [note], n_labels=2)


def _prediction(fitted: Fit) -> Table:
    def verdict(is_fitted: bool, low: float, high: float) -> str:
        if is_fitted:
            return "this model"
        return "better" if low > 0 else "worse" if high < 0 else "no clear difference"

    rows = [
        [
            _MODELS[row.model],
            verdict(row.fitted, row.gain_low, row.gain_high),
            f"{np.exp(row.log_likelihood):.1%}",
        ]
        for row in fitted.prediction.itertuples()
    ]
    note = (
        "Each move is predicted from other people's. The score is the typical chance given to the "
        "state that came next (a geometric mean), so higher is better."
    )
    header = ["Model", "Against this one", "Score"]
    return Table("Predicting held-out people", header, rows, [note], n_labels=2)


def _thin(fitted: Fit) -> Table:
    rows = [
        [row.group, row.state, "yes" if row.action else "no", row.rests_on, str(row.moves)]
        for row in fitted.thin.itertuples()
    ]
    header = ["Group", "State", "Contact", "The estimate rests on", "Moves"]
    return Table("Too little data", header, rows, n_labels=4)


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _MAX_ROWS:
        return table
    note = f"The first {_MAX_ROWS} of {len(table.rows):,} rows."
    return table._replace(rows=table.rows[:_MAX_ROWS], notes=[*table.notes, note])


def fit_paths(out: PathLike) -> tuple[Path, Path]:
    """Where the model and the report go."""
    check_table_path(out)
    return Path(out), Path(out).with_suffix(".html")


def write_fit(fitted: Fit, out: PathLike) -> None:
    model_path, report_path = fit_paths(out)
    effects = fitted.effects.assign(name=fitted.effects["group"] + ": " + fitted.effects["state"])
    figure = range_figure(
        effects.rename(columns={"effect": "value"}), f"Change in the {_measure(fitted)}", line=0
    )
    page = Report(
        "What the log supports",
        fit_sentences(fitted),
        {"The effect of one contact in each group and state, with 95% intervals.": figure},
        fit_tables(fitted),
        {"Model": model_path.name, "Step": fitted.period},
        fitted.understood,
        fit_notices(fitted),
    ).html()
    # Nested, so that a failure in either leaves no model beside another's report.
    with atomic_write(report_path) as file:
        file.write(page.encode())
        file.flush()
        write_model(model_path, fitted.model)
