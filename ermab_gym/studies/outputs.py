"""A study's output files: its tables as CSV, its figures as PNG and PDF, and its report."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ..evaluation.runner import Runner
from ..reporting.report import Report
from ..reporting.style import figure_bytes
from ..tables.saving import save_files
from ..tables.writing import table_bytes

MakeTable = Callable[[], pd.DataFrame]
MakeFigure = Callable[[], Figure]

_FIGURE_SUFFIXES = (".png", ".pdf")
_REPORT_FILE = "report.html"


@dataclass(frozen=True)
class StudyOutputs:
    """How to make each of a study's files.

    These are functions, so that repeating a finished study draws nothing.

    Attributes:
        tables: a function that makes each table, by its file's name without the suffix.
        figures: a function that draws each figure, by its files' name without the suffix.
        report: a function that makes the report, if the study has one. A figure in it that is
            labelled with the name of one of `figures` is taken to be that one.
        texts: a function that writes each other file, by its whole name.
    """

    tables: Mapping[str, MakeTable]
    figures: Mapping[str, MakeFigure]
    report: Callable[[], Report] | None = None
    texts: Mapping[str, Callable[[], str]] = field(default_factory=dict)

    def render(self, skip: Container[str] = ()) -> dict[str, bytes]:
        """Make the files, without writing them.

        Args:
            skip: the names of files that are not wanted.

        Returns:
            Each file's content, by its name.
        """
        files = {}
        for name, make_table in self.tables.items():
            file_name = f"{name}.csv"
            if file_name not in skip:
                files[file_name] = table_bytes(Path(file_name), make_table())
        for name, make_figure in self.figures.items():
            suffixes = [suffix for suffix in _FIGURE_SUFFIXES if name + suffix not in skip]
            if not suffixes:
                continue
            figure = make_figure()
            for suffix in suffixes:
                files[name + suffix] = figure_bytes(figure, suffix)
        for name, make_text in self.texts.items():
            if name not in skip:
                files[name] = make_text().encode()
        if self.report is not None and _REPORT_FILE not in skip:
            pngs = {name: files[f"{name}.png"] for name in self.figures if f"{name}.png" in files}
            files[_REPORT_FILE] = self.report().html(pngs).encode()
        return files


def write_outputs(runner: Runner, outputs: StudyOutputs, afresh: bool = False) -> None:
    """Save a study's files in its folder, if it has one.

    The folder is this run's alone, so a file that is there already is right and is left as it is,
    unless the run had to be played again or has gained an agent.

    Args:
        runner: the runner that played the study.
        outputs: how to make the files.
        afresh: whether the files that are there are out of date, and must be made again.
    """
    if runner.folder is not None:
        save_outputs(runner.folder, outputs, afresh or runner.has_outdated_files)


def save_outputs(folder: Path, outputs: StudyOutputs, afresh: bool) -> None:
    """Save the files that `folder` lacks, or all of them if `afresh`."""
    already_saved = set()
    if not afresh:
        already_saved = {path.name for path in folder.iterdir() if path.exists()}
    files = outputs.render(skip=already_saved)
    if files:
        save_files({folder / name: content for name, content in files.items()}, overwrite=True)
