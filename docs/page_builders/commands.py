"""The reference of the `ermab` command, from the same declarations as its help."""

import re
from collections import defaultdict
from typing import Any

import typer.main
from typer.core import TyperArgument, TyperGroup

from ermab_gym.cli import app


def commands_page() -> str:
    """Write a section for each subcommand, with a table for each panel of its options."""
    group = typer.main.get_command(app)
    assert isinstance(group, TyperGroup)
    return "\n\n".join(_section(name, command) for name, command in group.commands.items())


def cell(text: str) -> str:
    """Make plain text safe for a table's cell. Flags, and what is in backticks, are code."""
    pieces = re.split(r"(`[^`]*`)", " ".join(text.split()))
    return "".join(_as_markdown(piece) for piece in pieces).replace("|", r"\|")


def _as_markdown(piece: str) -> str:
    if piece.startswith("`"):
        return piece
    escaped = re.sub(r"([*_<\[{])", r"\\\1", piece)
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", escaped)


def _section(name: str, command: Any) -> str:
    panels = defaultdict(list)
    for parameter in command.params:
        panels[parameter.rich_help_panel].append(_row(parameter))
    example = command.epilog.removeprefix("Example: ")
    parts = [f"## ermab {name}", cell(command.help), f"```console\n$ {example}\n```"]
    for panel, rows in panels.items():
        table = "\n".join(["| Option | Meaning |", "|---|---|", *rows])
        parts.append(table if panel is None else f":::{{dropdown}} {panel}\n{table}\n:::")
    return "\n\n".join(parts)


def _row(parameter: Any) -> str:
    if isinstance(parameter, TyperArgument):
        usage = str(parameter.metavar)
    elif parameter.is_flag:
        usage = " / ".join([*parameter.opts, *parameter.secondary_opts])
    else:
        usage = f"{parameter.opts[0]} {parameter.metavar or ''}".strip()
    meaning = (parameter.help or "").replace("\\[", "[")
    has_default = parameter.default not in (None, False) and not callable(parameter.default)
    if parameter.show_default and has_default:
        meaning += f" [default: {parameter.default}]"
    return f"| {cell(f'`{usage}`')} | {cell(meaning)} |"
