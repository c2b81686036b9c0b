"""Tables as a fragment of HTML, for a notebook to show."""

from collections.abc import Iterable, Sequence

from .report import as_html
from .tables import Table

# The classes stop Jupyter from reading the text between two dollar signs as mathematics.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore" style="overflow-x: auto">'


def tables_html(tables: Iterable[Table], sentences: Iterable[str] = ()) -> str:
    """Write tables for a `_repr_html_` method, with all their text escaped.

    The fragment sets no colour or font, so it follows the notebook's theme, light or dark.

    Args:
        tables: the tables, each of which is shown with its title and notes.
        sentences: paragraphs to show above the tables.
    """
    lines = [_OPENING]
    lines += [f"<p>{as_html(sentence)}</p>" for sentence in sentences]
    for table in tables:
        lines += _table_lines(table)
    lines.append("</div>")
    return "\n".join(lines)


def _table_lines(table: Table) -> list[str]:
    lines = []
    if table.title:
        lines.append(f"<p><strong>{as_html(table.title)}</strong></p>")
    lines.append('<table style="margin-left: 0; font-variant-numeric: tabular-nums">')
    lines.append(f"<thead>{_row('th', table.header, table.n_labels)}</thead>")
    lines.append("<tbody>")
    lines += [_row("td", cells, table.n_labels) for cells in table.rows]
    lines.append("</tbody>")
    lines.append("</table>")
    lines += [f"<p><small>{as_html(note)}</small></p>" for note in table.notes]
    return lines


def _row(tag: str, cells: Sequence[str], n_labels: int) -> str:
    """Write one row, with its names to the left and its numbers to the right."""
    pieces = []
    for column, cell in enumerate(cells):
        if column < n_labels:
            style = "text-align: left"
        else:
            style = "text-align: right; white-space: nowrap"
        pieces.append(f'<{tag} style="{style}">{as_html(cell)}</{tag}>')
    return f"<tr>{''.join(pieces)}</tr>"
