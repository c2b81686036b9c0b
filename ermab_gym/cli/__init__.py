"""The `ermab` command. Each subcommand parses its flags, makes one call, and shows the result."""

import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from ..errors import InputError, Notice, SolverError
from ..findings import settings_spelled
from ..progress import note
from . import learning, listing, page, programme, scorecard, studies, training
from .help import PlainCommand, PlainGroup
from .spelling import as_flag

__all__ = ["main"]

_INTERRUPTED = 130  # The exit status after Ctrl-C.
_FOR_RESEARCH = "For research"
_FOR_A_PROGRAMME = "For a programme"

app = typer.Typer(
    cls=PlainGroup,
    help="Equitable restless multi-armed bandits: evaluate agents, train them, and plan contacts.",
    epilog="Example: ermab evaluate",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(name: str, command: Callable[..., None], panel: str, example: str = "") -> None:
    """Add a subcommand under a heading, and end its help with an example of its arguments."""
    epilog = f"Example: ermab {name} {example}".rstrip()
    app.command(name, cls=PlainCommand, epilog=epilog, rich_help_panel=panel)(command)


_add("list", listing.list_all, _FOR_RESEARCH)
_add("evaluate", studies.evaluate, _FOR_RESEARCH, "ERMAB-Maternal-v0 --agents whittle,mmr")
_add("learn", learning.learn, _FOR_RESEARCH, "ERMAB-Maternal-v0 --agents thompson --episodes 30")
_add("capacity", studies.capacity, _FOR_RESEARCH, "ERMAB-Synthetic-v0 --target 7 --metric worst")
_add("frontier", studies.frontier, _FOR_RESEARCH, "ERMAB-Synthetic-v0 --seeds 10")
_add("pareto", studies.pareto, _FOR_RESEARCH, "--alphas 0,0.5,1 --agents whittle,mmr")
_add("scorecard", scorecard.scorecard, _FOR_RESEARCH, "--agents whittle,myopic")
_add("reproduce", studies.reproduce, _FOR_RESEARCH, "--seeds 25 --out paper")
_add("train", training.train, _FOR_RESEARCH, "ERMAB-Synthetic-v0 --out ppo")
_add("app", page.app, _FOR_A_PROGRAMME, "my-programme")
_add("template", programme.template, _FOR_A_PROGRAMME, "--out example --format xlsx")
_add("fit", programme.fit, _FOR_A_PROGRAMME, "--settings templates/programme.toml")
_add(
    "plan", programme.plan, _FOR_A_PROGRAMME, "templates/model.csv templates/roster.csv --budget 48"
)
_add(
    "review",
    programme.review,
    _FOR_A_PROGRAMME,
    "templates/model.csv templates/year.csv --holdout 0.1",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ermab {version('ermab-gym')}")
        raise typer.Exit


@app.callback()
def _declare_version_flag(
    _: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version and exit.",
        ),
    ] = False,
) -> None:
    pass


def main(args: Sequence[str] | None = None) -> None:
    """Run `ermab`. A failure is shown as a short message, with no traceback.

    Args:
        args: the words after `ermab`. By default the process's own.

    Raises:
        SystemExit: always. The status is 0 on success, 2 for bad input, and 1 for other failures.
    """
    # As with `python -m`, so that module:Class finds a file in the current folder.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name that it cannot encode must not stop us.
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), settings_spelled(as_flag):
            warnings.showwarning = _show_warning
            app(args, prog_name="ermab")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            note("Interrupted. Finished work is saved: repeat the command to resume.")
        raise
    except Exception as error:
        if os.environ.get("ERMAB_TRACEBACK"):
            raise
        _fail(error)


def _show_warning(
    message: Warning | str, category: type[Warning], *_where: object, **_more: object
) -> None:
    kind = "Notice" if issubclass(category, Notice) else category.__name__
    note(f"{kind}: {message}")


def _fail(error: Exception) -> NoReturn:
    lines = f"Error: {_describe(error)}".split("\n")
    for line in [*lines, *getattr(error, "__notes__", [])]:
        note(line)
    sys.exit(2 if isinstance(error, InputError) else 1)


def _describe(error: Exception) -> str:
    if isinstance(error, InputError | SolverError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        if error.filename:
            cause += f" ({error.filename})"
        return f"{cause}. Fix that and repeat the command: finished work is kept."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} (at {frame.filename}, line {frame.lineno}; "
        "set ERMAB_TRACEBACK=1 for the full trace)"
    )
