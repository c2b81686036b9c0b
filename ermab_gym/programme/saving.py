"""Where a programme's results go, and the files that each result becomes.

`overwrite` replaces an unmarked list, even one that `contacts` matches. A marked list is replaced
only if it is for an earlier step whose contacts are in the log.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..model_files.custom_writing import model_bytes
from ..studies.capacity import Capacity
from ..studies.capacity_views import capacity_files
from ..tables import Source
from ..tables.cells import tidy
from ..tables.saving import save_files
from ..tables.writing import FORMULA, check_table_path, table_bytes
from .holdout_files import files_beside_lists, holdout_path, holdout_table, kept_copy
from .inputs.lists import read_list
from .inputs.patterns import expand_patterns
from .results.checks import Checks
from .results.fit import Fit
from .results.plan import Plan
from .results.review import Review
from .settings import Settings
from .states_files import states_table, states_template
from .step_files import at_step
from .views.fit import fit_report
from .views.plan import plan_report
from .views.review import review_report


class FitPaths(NamedTuple):
    """Where a fit's files go."""

    model: Path
    report: Path


class PlanPaths(NamedTuple):
    """Where a plan's files go.

    `holdout` is None if the programme holds nobody out, and `states` if it has no `marked_lists`.
    """

    contacts: Path
    report: Path
    holdout: Path | None
    states: Path | None = None

    def all(self) -> list[Path]:
        """Return the paths of the files that there are."""
        return [path for path in self if path is not None]


def data_inputs(settings: Settings) -> list[object]:
    """Return the user's own records that `settings` name. No output may replace one."""
    tables = [*settings.log, *settings.contacts, *settings.marked_lists]
    return [settings.roster, *expand_patterns(tables)]


def all_inputs(settings: Settings) -> list[object]:
    """Return the `data_inputs` of `settings` and their model, which only a fit may replace."""
    return [*data_inputs(settings), settings.model, settings.env_kwargs.get("model_file")]


def inputs_to_keep(settings: Settings, list_path: Path, checks: Checks) -> list[object]:
    """Work out which inputs a plan's files may not replace.

    Args:
        settings: the programme's settings.
        list_path: where the plan's list goes.
        checks: the plan's checks.

    Returns:
        `all_inputs`, but for an unmarked list at `list_path`, which holds no contacts.

    Raises:
        InputError: if the list at `list_path` has marks that the log lacks.
    """
    saved = read_list(list_path) if list_path.is_file() else None
    if saved is None:
        return all_inputs(settings)
    if not saved.marks:
        others = settings.replace(
            contacts=_all_but(list_path, settings.contacts),
            marked_lists=_all_but(list_path, settings.marked_lists),
        )
        return all_inputs(others)
    if not any(count.step == saved.step and count.contacts > 0 for count in checks.logged):
        raise InputError(
            f"Callers have marked {list_path}, and a new list would lose their marks. Rename it, "
            f"as in {list_path.stem}-marked{list_path.suffix}, and plan again.",
            file=str(list_path),
        )
    return all_inputs(settings)


def fit_paths(settings: Settings) -> FitPaths:
    """Work out where a fit goes: at `model`, or else at model.csv, with its report beside it.

    Args:
        settings: the programme's settings.

    Returns:
        The paths.

    Raises:
        InputError: if `model` is not the path of a .csv, .tsv or .xlsx file.
    """
    model = "model.csv" if settings.model is None else settings.model
    if not isinstance(model, str | os.PathLike):
        fix = Fix("model", example="fitted.csv")
        raise InputError(
            f"The model is a {type(model).__name__}, so a fit has nowhere to go. Name a file, as "
            f"in {fix}.",
            fixes=[fix],
        )
    check_table_path(model)
    return FitPaths(Path(model), Path(model).with_suffix(".html"))


def plan_paths(settings: Settings, step: str, has_holdout: bool) -> PlanPaths:
    """Work out where a plan goes: at `lists`, with its other files beside it.

    Args:
        settings: the programme's settings.
        step: today's name, which takes the place of `{step}`. It may be empty.
        has_holdout: whether the plan records who is held out.

    Returns:
        The paths.

    Raises:
        InputError: if `lists` is neither a folder nor a .csv, .tsv or .xlsx file.
    """
    path = at_step(Path(settings.lists), step or "first")
    if path.is_dir() or not path.suffix:
        paths = PlanPaths(path / "contacts.csv", path / "report.html", holdout_path(path))
    else:
        check_table_path(path)
        paths = PlanPaths(path, path.with_suffix(".html"), holdout_path(path))
    if settings.marked_lists and step:
        paths = paths._replace(states=at_step(states_template(settings), step))
    return paths if has_holdout else paths._replace(holdout=None)


def review_path(settings: Settings) -> Path:
    """Return where `settings` say that a review goes: review.html, in `reports`."""
    return Path(settings.reports) / "review.html"


def capacity_folder(settings: Settings) -> Path:
    """Return where `settings` say that a capacity study goes: the folder capacity, in `reports`."""
    return Path(settings.reports) / "capacity"


def save_fit(settings: Settings, fitted: Fit, overwrite: bool) -> list[Path]:
    """Save a fit's model and report. The arguments and errors are those of `Programme.write`."""
    paths = fit_paths(settings)
    files = {
        paths.model: model_bytes(paths.model, fitted.model),
        paths.report: fit_report(fitted, paths.model.name, settings).html().encode(),
    }
    save_files(_main_file_last(files), overwrite=overwrite, inputs=data_inputs(settings))
    return list(files)


def save_plan(settings: Settings, plan: Plan, overwrite: bool) -> list[Path]:
    """Save a plan's list, report, holdout and states. The rest is as for `Programme.write`."""
    share = plan.programme.holdout
    # Once there is a record, a step at which nobody is held out goes on it too.
    has_holdout = share > 0 or bool(files_beside_lists(settings))
    paths = plan_paths(settings, plan.step, has_holdout)
    # Nine digits are exact enough to rank by, and are the same on every machine.
    priorities = [float(f"{priority:.9g}") for priority in plan.contacts["priority"]]
    listed = _with_ids_as_text(plan.contacts).assign(priority=priorities)
    files = {
        paths.contacts: table_bytes(paths.contacts, listed),
        paths.report: plan_report(plan, paths.contacts.name).html().encode(),
    }
    copies = {}
    if paths.holdout is not None:
        held_out = plan.arms.loc[plan.arms["holdout"], ["arm", "group"]]
        record = holdout_table(_with_ids_as_text(held_out), plan.step, share)
        files[paths.holdout] = table_bytes(paths.holdout, record)
        copies = kept_copy(paths.holdout, plan.step)
    if paths.states is not None:
        states = states_table(_recorded_states(plan), plan.step)
        files[paths.states] = table_bytes(paths.states, states)
    inputs = inputs_to_keep(settings, paths.contacts, plan.checks)
    save_files(_main_file_last(files | copies), overwrite=overwrite, inputs=inputs)
    _note_escaped_cells(listed[["arm", *plan.kept]], paths.contacts)
    return list(files)


def save_review(settings: Settings, review: Review, path: Path, overwrite: bool) -> list[Path]:
    """Save a review's report at `path`. The rest is as for `Programme.write`."""
    files = {path: review_report(review).html().encode()}
    save_files(files, overwrite=overwrite, inputs=all_inputs(settings))
    return list(files)


def save_capacity(settings: Settings, found: Capacity, overwrite: bool) -> list[Path]:
    """Save a capacity study's tables, figure and report. The rest is as for `Programme.write`."""
    folder = capacity_folder(settings)
    files = {folder / name: content for name, content in capacity_files(found).items()}
    save_files(files, overwrite=overwrite, inputs=all_inputs(settings))
    return list(files)


def _all_but(path: Path, sources: Sequence[Source]) -> list[Source]:
    return [
        source
        for source in expand_patterns(sources)
        if not isinstance(source, str | os.PathLike) or Path(source).resolve() != path.resolve()
    ]


def _recorded_states(plan: Plan) -> pd.DataFrame:
    """Return the plan's people, with no state for those whose state it had to guess."""
    people = _with_ids_as_text(plan.arms).astype({"group": str, "state": str})
    people.loc[list(plan.unseen), "state"] = ""
    return people


def _main_file_last(files: dict[Path, bytes]) -> dict[Path, bytes]:
    """Turn the order round, so that a list or a model is never there without its other files."""
    return dict(reversed(files.items()))


def _with_ids_as_text(people: pd.DataFrame) -> pd.DataFrame:
    """Spell out a DataFrame's ids, which as numbers would gain a ".0" or lose their last digits."""
    ids = [tidy(cell) for cell in people["arm"]]
    return people.assign(arm=pd.Series(ids, index=people.index, dtype=object))


def _note_escaped_cells(copied: pd.DataFrame, list_path: Path) -> None:
    """Point out ids and kept cells, such as "+44 20", that a text file cannot hold as they are."""
    if check_table_path(list_path) == ".xlsx":
        return
    for header, cells in copied.items():
        if cells.str.match(FORMULA).any():
            what = "ids" if header == "arm" else f"cells of {header!r}"
            message = (
                f"Some {what} start like a formula, so {list_path.name} has an apostrophe before "
                "them. An .xlsx list needs none."
            )
            notify(Notice(message, file=str(list_path)))
