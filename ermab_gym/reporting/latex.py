"""Tables for a paper, as LaTeX that needs only the `booktabs` package."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from .tables import MISSING, decimals, number

_MARGIN_DIGITS = 2
# A margin far below a value's fourth digit is rounding error, or of no interest.
_MOST_EXTRA_PLACES = 2

# pandas escapes only the first ten. The others print as other signs, or join their neighbours, or
# are read as an argument of the `\\` that ends the row above.
_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "±": r"$\pm$",
        '"': "''",
        "`": "{`}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


class Estimate(NamedTuple):
    """A number in a table, with the ends of its interval if it has one.

    Attributes:
        value: the number, or NaN if it is missing.
        low: the interval's low end, or NaN.
        high: the interval's high end, or NaN.
        competes: whether it can be the best of its column. A bound cannot.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    competes: bool = True


# Plain text, or a number.
Cell = str | Estimate
Rows = Sequence[Sequence[Cell]]
Best = Literal["highest", "lowest"]


def latex_table(
    header: Sequence[str],
    blocks: Sequence[Rows],
    caption: str,
    best: Mapping[str, Best] | None = None,
    *,
    titles: Sequence[str] = (),
    label: str | None = None,
) -> str:
    """Write a booktabs table. All text is plain, and is escaped here.

    In each block, a column's numbers have the decimal places that suit its intervals. Those are
    written as "1.35 ± 0.15" if all of the column's are symmetric, or else as "1.35 [1.20, 1.60]".

    Args:
        header: each column's name.
        blocks: lists of rows, with a rule between one list and the next. Most tables have one.
        caption: the sentences above the table.
        best: for each column whose best number in each block is to be bold, which end is best.
            Numbers that are equal to it as printed are bold too.
        titles: a heading across the top of each block, or none.
        label: the key by which a paper refers to the table. It is not escaped.

    Returns:
        A `table` environment, which ends with a newline.
    """
    alignment = ""
    columns = []
    for position, name in enumerate(header):
        by_block = [[row[position] for row in rows] for rows in blocks]
        estimates = _estimates(cell for cells in by_block for cell in cells)
        alignment += "r" if estimates else "l"
        symmetric = all(_is_symmetric(estimate) for estimate in estimates)
        best_end = (best or {}).get(name)
        columns.append([_written_cells(cells, best_end, symmetric) for cells in by_block])

    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering",
        r"\small",
        rf"\caption{{{escape(caption)}}}",
        *([] if label is None else [rf"\label{{{label}}}"]),
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        _line(escape(name) for name in header),
    ]
    for block, block_columns in enumerate(zip(*columns, strict=True)):
        lines.append(r"\midrule")
        if titles:
            title = rf"\textit{{{escape(titles[block])}}}"
            lines.append(_line([rf"\multicolumn{{{len(header)}}}{{l}}{{{title}}}"]))
        lines += [_line(cells) for cells in zip(*block_columns, strict=True)]
    lines += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """Write plain `text` on one line, so that LaTeX prints it as it is."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    escaped = " ".join(printable.split()).translate(_ESCAPES)
    while "--" in escaped:  # It would print as one dash.
        escaped = escaped.replace("--", "-{}-")
    return escaped


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _estimates(cells: Iterable[Cell]) -> list[Estimate]:
    """Keep the cells that hold a number."""
    return [cell for cell in cells if isinstance(cell, Estimate) and math.isfinite(cell.value)]


def _has_interval(estimate: Estimate) -> bool:
    return math.isfinite(estimate.low) and math.isfinite(estimate.high)


def _is_symmetric(estimate: Estimate) -> bool:
    if not _has_interval(estimate):
        return True
    below = estimate.value - estimate.low
    above = estimate.high - estimate.value
    return math.isclose(below, above, rel_tol=1e-6, abs_tol=1e-12 * abs(estimate.value))


def _places(estimates: Sequence[Estimate]) -> int:
    """Choose decimal places that show two digits of the median margin, or else about four."""
    usual_places = decimals([estimate.value for estimate in estimates])
    margins = sorted((each.high - each.low) / 2 for each in estimates if each.high > each.low)
    if not margins or not math.isfinite(margins[-1]):
        return usual_places
    margin = margins[(len(margins) - 1) // 2]
    places = _MARGIN_DIGITS - 1 - math.floor(math.log10(margin))
    return min(max(places, 0), usual_places + _MOST_EXTRA_PLACES)


def _written_cells(cells: Sequence[Cell], best: Best | None, symmetric: bool) -> list[str]:
    """Write one column of one block."""
    estimates = _estimates(cells)
    places = _places(estimates)
    rivals = [estimate.value for estimate in estimates if estimate.competes]
    best_text = None
    if best is not None and len(rivals) > 1:
        best_text = number(max(rivals) if best == "highest" else min(rivals), places)

    written = []
    for cell in cells:
        if isinstance(cell, str):
            written.append(escape(cell))
        elif not math.isfinite(cell.value):
            written.append(MISSING)
        else:
            text = number(cell.value, places)
            if cell.competes and text == best_text:
                text = rf"\mathbf{{{text}}}"
            written.append(f"${text}{_interval_text(cell, places, symmetric)}$")
    return written


def _interval_text(estimate: Estimate, places: int, symmetric: bool) -> str:
    if not _has_interval(estimate):
        return ""
    if symmetric:
        return rf" \pm {number(estimate.high - estimate.value, places)}"
    return rf"\;[{number(estimate.low, places)}, {number(estimate.high, places)}]"
