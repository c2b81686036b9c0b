"""Options that several commands share, and the headings that help groups them under."""

import os
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..studies.defaults import DEFAULT_ENV
from ..text import parse_value, split_assignment

RULES_PANEL = "The programme's rules"
READING_PANEL = "Reading the files"
RUNNING_PANEL = "Running"

ENV_HELP = f"An env id from `ermab list`, or module:function for your own. Default: {DEFAULT_ENV}."
AGENTS_HELP = (
    "The agents to compare: each a name, name:option=value, module:Class or a policy's folder."
)

EnvId = Annotated[str, Argument(metavar="ENV_ID", help=ENV_HELP)]
Agents = Annotated[str | None, Option(metavar="A,B,C", help=AGENTS_HELP)]
Seeds = Annotated[int, Option(metavar="N", help="The episodes to simulate for each agent.")]
EnvAssignments = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="An argument of the env. Repeatable."),
]
RemoveLuck = Annotated[
    bool,
    Option("--remove-luck", help="Subtract most of the luck, for narrower intervals."),
]
Out = Annotated[
    str | None,
    Option(
        metavar="FOLDER",
        help="Where the results go. By default under results/. The same command resumes it.",
    ),
]
Jobs = Annotated[
    int,
    Option(
        metavar="N",
        help="Worker processes, or -1 for one on each core.",
        rich_help_panel=RUNNING_PANEL,
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=RUNNING_PANEL),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier outputs.")]


def env_values(assignments: list[str] | None, flag: str = "--set") -> dict[str, list[object]]:
    """Read a repeatable flag that can sweep.

    Args:
        assignments: each flag's text, such as "budget=30,60".
        flag: the flag, for an error's message.

    Returns:
        Each name with its values. There are several in a sweep.

    Raises:
        InputError: if a text is not name=value, or a name is given twice.
    """
    values: dict[str, list[object]] = {}
    for assignment in assignments or []:
        name, text = split_assignment(assignment)
        if name in values:
            raise InputError(f"{flag} gives {name} twice. Give it once; a sweep is {name}=a,b.")
        values[name] = _values(name, text)
    return values


def env_kwargs(assignments: list[str] | None) -> dict[str, object]:
    """Read the `--set` flags of a command that does not sweep.

    Args:
        assignments: each flag's text, such as "alpha=0.5".

    Returns:
        Each env argument with its value.

    Raises:
        InputError: as `env_values` does, and if a name has several values.
    """
    arguments = {}
    for name, values in env_values(assignments).items():
        if len(values) > 1:
            raise InputError(f"--set {name} takes one value here. Only `ermab evaluate` sweeps.")
        arguments[name] = values[0]
    return arguments


def _values(name: str, text: str) -> list[object]:
    if name == "model_file":  # A path is never a number, and may hold a comma.
        return [text] if os.path.exists(text) else list(text.split(","))
    is_one_list = text.startswith("[")
    if is_one_list:
        return [parse_value(text)]
    return [parse_value(part) for part in text.split(",")]
