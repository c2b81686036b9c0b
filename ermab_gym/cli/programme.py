"""The commands for a programme's own files. Imports wait until one runs, so that help is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import ermab_gym

from ..programme.settings import Fitting, Listing, LogOptions, Rules, Simulating
from ..programme.settings.sections import MARKED_LIST_SETTINGS
from .options import READING_PANEL, RULES_PANEL, Overwrite
from .setting_flags import Layout, Positional, takes_programme
from .showing import show

if TYPE_CHECKING:
    from ..programme.programme import Programme

# Beside a roster the log is its history, and the plain --sheet is the roster's.
ROSTER_FLAGS = {"roster_sheet": "--sheet", "sheet": "--history-sheet"}
_LOG_READING = [*LogOptions.names(), *MARKED_LIST_SETTINGS]
ROSTER_READING = [*_LOG_READING, "roster_sheet", "roster_columns", "history_columns"]

_MODEL = Positional("model", "MODEL", "A model file, or an env id such as ERMAB-Diabetes-v0.")

_FIT = Layout(
    positionals=[
        Positional("log", "LOG", "Rows of id, group, date, state and action. Several are one log.")
    ],
    first=["rewards", "model"],
    panels={"The model": Fitting.names(), READING_PANEL: _LOG_READING},
    flags={"model": "--out"},
    help={"model": "The model file to write: .csv, .tsv or .xlsx. By default model.csv."},
)
_PLAN = Layout(
    positionals=[_MODEL, Positional("roster", "ROSTER", "Everyone's id, group and state today.")],
    first=["budget", "log", "lists"],
    panels={
        "Choosing the list": [*Simulating.names(), *Listing.names(), "env_kwargs"],
        RULES_PANEL: [*Rules.names(), "holdout_files"],
        READING_PANEL: ROSTER_READING,
    },
    flags={**ROSTER_FLAGS, "lists": "--out"},
)
_REVIEW = Layout(
    positionals=[_MODEL, Positional("log", "LOG", "The programme's log. Several are one.")],
    first=["holdout", "since"],
    panels={
        "The forecast": [*Simulating.names(), "roster", "env_kwargs"],
        RULES_PANEL: [*Rules.names(), "holdout_files"],
        READING_PANEL: [*_LOG_READING, "roster_sheet", "roster_columns"],
    },
    help={
        "budget": "The contacts at each step. By default the most in any step of the log.",
        "roster": "A roster that says who opted out.",
    },
)


def template(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the files go.")] = Path("templates"),
    file_format: Annotated[
        str, Option("--format", metavar="csv|tsv|xlsx", help="The kind of spreadsheet.")
    ] = "csv",
    overwrite: Overwrite = False,
) -> None:
    """Write a filled-in, simulated example of each file that ermab reads."""
    from ..reporting.terminal import say

    purposes = ermab_gym.write_templates(out, file_format, overwrite=overwrite)
    for path, purpose in purposes.items():
        say(f"{path}: {purpose}")


@takes_programme(_FIT)
def fit(programme: "Programme", overwrite: Overwrite = False) -> None:
    """Estimate a model from a log of past states and contacts."""
    from ..programme.commands import fit_and_save
    from ..programme.saving import fit_paths
    from ..programme.views.fit import fit_answer, fit_notices, fit_tables

    fitted = fit_and_save(programme, overwrite=overwrite)
    paths = fit_paths(programme)
    saved = f"Saved the model in {paths.model} and the report in {paths.report}."
    show(
        answer=[*fit_notices(fitted), *fitted.understood],
        tables=fit_tables(fitted),
        closing=[*fit_answer(fitted), saved],
    )


@takes_programme(_PLAN)
def plan(programme: "Programme", overwrite: Overwrite = False) -> None:
    """Write this step's contact list, and what each group can expect."""
    from ..programme.commands import plan_and_save
    from ..programme.saving import plan_paths
    from ..programme.views.plan import plan_tables

    result = plan_and_save(programme, overwrite=overwrite, progress=True)
    paths = plan_paths(programme, result.step, has_holdout=True)
    saved = f"Saved the contact list in {paths.contacts}, the report in {paths.report}"
    if paths.holdout in result.saved:
        saved += f", those held out in {paths.holdout}"
    if paths.states is not None:
        saved += f", today's states in {paths.states}"
    shown_as_notices = {finding.message for finding in result.checks.findings}
    answer = [sentence for sentence in result.answer() if sentence not in shown_as_notices]
    show(answer=answer, tables=plan_tables(result), closing=[f"{saved}."])


@takes_programme(_REVIEW)
def review(
    programme: "Programme",
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The report. By default review.html.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Report what a programme delivered, whom it reached, and what effect it had."""
    from ..programme.commands import review_and_save
    from ..programme.saving import review_path

    path = out or review_path(programme)
    result = review_and_save(programme, path, overwrite=overwrite, progress=True)
    show(answer=result.answer(), tables=result.tables(), closing=[f"Saved the report in {path}."])
