"""How a notebook shows a `Problem`: a fragment of HTML that is short, however large the problem.

It sets no colour or font, so it follows the notebook's theme.
"""

from collections.abc import Sequence
from html import escape

from .arms import ArmModels
from .arrays import Floats, Ints

_MOST_ROWS = 8
_LONGEST_NAME = 60
# The classes stop Jupyter from reading the text between two dollar signs as mathematics.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'
_SIDE_BY_SIDE = '<div style="display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start">'


def summary_html(sentence: str, tables: Sequence[str]) -> str:
    """Put a sentence of plain text above some of this module's tables, which stand side by side."""
    heading = f"<p><strong>Problem:</strong> {escape(sentence)}</p>"
    return "\n".join([_OPENING, heading, _SIDE_BY_SIDE, *tables, "</div>", "</div>"])


def groups_table(names: Sequence[str], sizes: Ints) -> str:
    """Tabulate the first groups, with their numbers of arms."""
    return _table("Group", "Arms", names, [f"{size:,}" for size in sizes[:_MOST_ROWS]])


def states_table(names: Sequence[str], models: ArmModels) -> str:
    """Tabulate the first states, each with its reward, or its range over the arms and actions."""
    rewards = models.rewards if models.action_rewards is None else models.action_rewards
    n_shown = min(len(names), _MOST_ROWS)
    ranges = [_range(rewards[:, state]) for state in range(n_shown)]
    return _table("State", "Reward", names, ranges)


def actions_table(names: Sequence[str], costs: Ints) -> str:
    """Tabulate the first actions, with their costs."""
    return _table("Action", "Cost", names, [f"{cost:,}" for cost in costs[:_MOST_ROWS]])


def _range(values: Floats) -> str:
    lowest = f"{values.min():z.4g}"
    highest = f"{values.max():z.4g}"
    if lowest == highest:
        return lowest
    return f"{lowest} to {highest}"


def _table(name_title: str, value_title: str, names: Sequence[str], values: Sequence[str]) -> str:
    """Write a row for each of `values`, and a last one that counts any names beyond those."""
    rows = [_row("td", name, value) for name, value in zip(names, values, strict=False)]
    n_left_out = len(names) - len(values)
    if n_left_out:
        rows.append(_row("td", f"and {n_left_out:,} more", ""))
    header = _row("th", name_title, value_title)
    body = "".join(rows)
    return f'<table style="margin: 0"><thead>{header}</thead><tbody>{body}</tbody></table>'


def _row(tag: str, name: str, value: str) -> str:
    if len(name) > _LONGEST_NAME:
        name = name[:_LONGEST_NAME] + "…"
    name_cell = f'<{tag} style="text-align: left">{escape(name)}</{tag}>'
    value_cell = f'<{tag} style="text-align: right">{escape(value)}</{tag}>'
    return f"<tr>{name_cell}{value_cell}</tr>"
