"""The `ermab` command. Each subcommand parses, calls one public function, and prints."""

import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated, Any, NoReturn

import typer

from ..errors import InputError, Notice, SolverError
from ..findings import settings_spelled
from ..progress import note
from . import fit, listing, programme, studies, training
from .spelling import as_flag

__all__ = ["main"]

app = typer.Typer(
    help="Equitable restless multi-armed bandits: evaluate agents, train them, and plan contacts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(listing.list_all)
for _command in (
    *(studies.evaluate, studies.capacity, studies.frontier, studies.pareto, studies.reproduce),
    *(training.train, programme.template, fit.fit, programme.plan, programme.review),
):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ermab {version('ermab-gym')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main(args: Sequence[str] | None = None) -> None:
    """Run `ermab` with `args`, or with the process's own arguments."""
    # As with `python -m`, so that module:Class finds a file in the current folder.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), settings_spelled(as_flag):
            warnings.showwarning = _show_warning
            app(args, prog_name="ermab")
    except SystemExit as stop:
        if stop.code == 130:
            note("Interrupted. Finished work is saved: repeat the command to resume.")
        raise
    except Exception as error:
        if os.environ.get("ERMAB_TRACEBACK"):
            raise
        _fail(error)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    note(f"{'Notice' if issubclass(category, Notice) else category.__name__}: {message}")


def _fail(error: Exception) -> NoReturn:
    if isinstance(error, InputError | SolverError):
        message = str(error)
    elif isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        message = (
            f"{error.strerror or error}{where}. Fix that and repeat the command: finished work "
            "is kept."
        )
    else:
        last = traceback.extract_tb(error.__traceback__)[-1]
        message = (
            f"{type(error).__name__}: {error} (at {last.filename}, line {last.lineno}; "
            "set ERMAB_TRACEBACK=1 for the full trace)"
        )
    for line in f"Error: {message}".split("\n") + getattr(error, "__notes__", []):
        note(line)
    sys.exit(2 if isinstance(error, InputError) else 1)
