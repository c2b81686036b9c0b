"""How a `Fit` is worded and drawn."""

import json

import numpy as np

from ...estimation.evidence import NO_EFFECT
from ...findings import Fix
from ...reporting.ranges import range_figure
from ...reporting.report import Report
from ...reporting.tables import Table, decimals, number
from ..results.fit import Fit
from ..settings import Fitting, LogOptions, Settings
from .advice import harm_notices

FITTED_WITH = "Fitted with"

_MODEL_DESCRIPTIONS = {
    "no effect": "A contact does nothing",
    "groups": "Each group has its own rates",
    "features": "Each person has their own rates",
    "history": "Earlier history matters too",
}
_MOST_ROWS = 200


def fit_notices(fitted: Fit) -> list[str]:
    """Return what must be read about a fit before anything else."""
    notices = harm_notices(fitted.harmed)
    if not fitted.has_effect:
        notices.append(NO_EFFECT)
    if fitted.history_helps:
        notices.append(
            "A second step of history predicts clearly better than the state alone, so the states "
            "miss something, and forecasts may be off by more than their ranges say. Try finer "
            f"states, or {Fix('features')} for what sets people apart."
        )
    return notices


def fit_answer(fitted: Fit) -> list[str]:
    """Return what a fit found, in plain sentences."""
    p_value = "below 0.001" if fitted.p_value < 0.001 else f"{fitted.p_value:.3f}"
    verdict = "is" if fitted.has_effect else "is not"
    sentences = [
        f"The effect of a contact {verdict} statistically significant (p is {p_value}).",
        f"The log has {fitted.n_rows:,} rows. The model rests on {fitted.n_moves:,} moves, each "
        "from a person's state at one step to their state at the next.",
    ]
    if fitted.n_gaps:
        sentences.append(f"{fitted.n_gaps:,} gaps between records were not counted as moves.")
    if fitted.features:
        sentences.append(
            f"Each person has their own rates, from {', '.join(fitted.features)}. A roster needs "
            "those columns too."
        )
    if not fitted.has_rewards:
        fix = Fix("rewards", example={"STATE": "VALUE"})
        sentences.append(
            "The log does not say which states are good, so the model's reward cells are empty. "
            f"Fill them in before using it, or repeat this with {fix} for each state."
        )
    sentences.append(fitted.caveat)
    return sentences


def fit_tables(fitted: Fit) -> list[Table]:
    """Return a fit's tables: its effects, how well it predicts, and where its data is thin."""
    tables = [_effects_table(fitted), _prediction_table(fitted), _thin_table(fitted)]
    return [_shortened(table) for table in tables if table.rows]


def fitted_with(settings: Settings) -> str:
    """List the settings that shape a fit, apart from its files, as its report records them."""
    defaults = Settings()
    lines = []
    for name in (*Fitting.names(), *LogOptions.names(), "history_columns"):
        value = getattr(settings, name)
        if not Settings.written(name).is_path and value != getattr(defaults, name):
            lines.append(f"{name} = {json.dumps(value, default=str, ensure_ascii=False)}")
    return "; ".join(lines) or "The defaults"


def fit_report(fitted: Fit, model_name: str, settings: Settings) -> Report:
    """Lay out a fit's report.

    Args:
        fitted: the fit.
        model_name: the name of the file that holds the model.
        settings: what it was fitted with.

    Returns:
        The report, ready to be rendered.
    """
    effects = fitted.effects
    ranges = effects.rename(columns={"effect": "value"})
    ranges["name"] = effects["group"] + ": " + effects["state"]
    figure = range_figure(ranges, f"Change in the {_what_changes(fitted)}", line=0)
    return Report(
        title="What the log supports",
        answer=fit_answer(fitted),
        figures={"The effect of one contact in each group and state, with 95% intervals.": figure},
        tables=fit_tables(fitted),
        settings={"Model": model_name, "Step": fitted.period, FITTED_WITH: fitted_with(settings)},
        terms=fitted.understood,
        notices=fit_notices(fitted),
    )


def _what_changes(fitted: Fit) -> str:
    return "next outcome" if fitted.has_rewards else "chance of staying in the state"


def _effects_table(fitted: Fit) -> Table:
    places = max(decimals(fitted.effects[["low", "high"]]) - 1, 2)
    rows = [
        [
            row.group,
            row.state,
            number(row.effect, places, "+"),
            f"{number(row.low, places, '+')} to {number(row.high, places, '+')}",
            f"{row.moves_with_contact:,}",
            f"{row.moves_without:,}",
        ]
        for row in fitted.effects.itertuples()
    ]
    header = ["Group", "State", "Effect", "95% interval", "Moves with a contact", "Without"]
    note = f"The effect is the change that one contact makes to the {_what_changes(fitted)}."
    return Table("What a contact does", header, rows, [note], n_labels=2)


def _prediction_table(fitted: Fit) -> Table:
    rows = []
    for row in fitted.prediction.itertuples():
        if row.fitted:
            verdict = "this model"
        elif row.gain_low > 0:
            verdict = "better"
        elif row.gain_high < 0:
            verdict = "worse"
        else:
            verdict = "no clear difference"
        typical_chance = np.exp(row.log_likelihood)
        rows.append([_MODEL_DESCRIPTIONS[row.model], verdict, f"{typical_chance:.1%}"])
    note = (
        "Each move is predicted from other people's. The score is the typical chance given to the "
        "state that came next (a geometric mean), so higher is better."
    )
    header = ["Model", "Against this one", "Score"]
    return Table("Predicting held-out people", header, rows, [note], n_labels=2)


def _thin_table(fitted: Fit) -> Table:
    rows = []
    for row in fitted.thin.itertuples():
        contact = "yes" if row.action else "no"
        rows.append([row.group, row.state, contact, row.rests_on, str(row.moves)])
    header = ["Group", "State", "Contact", "The estimate rests on", "Moves"]
    return Table("Too little data", header, rows, n_labels=4)


def _shortened(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS:
        return table
    note = f"The first {_MOST_ROWS} of {len(table.rows):,} rows."
    return table._replace(rows=table.rows[:_MOST_ROWS], notes=[*table.notes, note])
