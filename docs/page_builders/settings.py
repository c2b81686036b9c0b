"""The reference of a programme's settings, from their declarations."""

import json

from ermab_gym.cli.spelling import flag_of
from ermab_gym.programme import settings as sections
from ermab_gym.programme.settings import Section

from .commands import cell

_HEADINGS: dict[type[Section], str] = {
    sections.Files: "Files",
    sections.Simulating: "Budget and policy",
    sections.Rules: "Rules",
    sections.Listing: "The list",
    sections.Fitting: "The model",
    sections.LogOptions: "Reading the log",
    sections.Study: "Comparing policies",
    sections.Target: "Finding a budget",
}
# These have no flag of their own name.
_FLAGS = {
    "log": "`LOG`, `--history`",
    "model": "`MODEL`, or `fit --out`",
    "lists": "`plan --out`",
    "reports": "",
    "roster": "`ROSTER`, `--roster`",
    "roster_sheet": "`--sheet`, or `review --roster-sheet`",
    "sheet": "`--sheet`, or beside a roster `--history-sheet`",
}


def settings_page() -> str:
    """Write a table for each section of the settings."""
    parts = []
    for section, heading in _HEADINGS.items():
        rows = [_row(section, name) for name in section.names()]
        header = ["| Key | Flag | Meaning |", "|---|---|---|"]
        parts.append("\n".join([f"## {heading}", "", *header, *rows]))
    return "\n\n".join(parts)


def _row(section: type[Section], name: str) -> str:
    declaration = section.model_fields[name]
    meaning = f"**{declaration.title}.** {cell(str(declaration.description))}"
    if section.choices(name):
        meaning += f" It is {' or '.join(f'`{each}`' for each in section.choices(name))}."
    is_empty = declaration.default is None or declaration.default in ((), {})
    if not is_empty:
        meaning += f" The default is `{json.dumps(declaration.default)}`."
    flag = _FLAGS.get(name, f"`{flag_of(name)}`")
    return f"| `{name}` | {flag} | {meaning} |"
