"""One style for every figure, one look for each agent, and a figure's bytes in that style."""

import io
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import cycle
from typing import Any, NamedTuple, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from ..arrays import Floats

_Arguments = ParamSpec("_Arguments")


class Look(NamedTuple):
    """How one agent or group is drawn, in Matplotlib's codes.

    Attributes:
        colour: the colour of its lines and bars.
        marker: the marker on its lines.
        hatch: the hatching of its bars, or nothing for solid bars.
    """

    colour: str
    marker: str
    hatch: str = ""


# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers. Markers and hatching
# repeat the distinction, and our agents are hatched to set them apart from the paper's.
_AGENT_LOOKS = {
    "no-action": Look("#BBBBBB", "x"),
    "random": Look("#666666", "+"),
    "round-robin": Look("#DDCC77", "1"),
    "hr-rr": Look("#E69F00", "v"),
    "hr-rand": Look("#999933", "^"),
    "whittle": Look("#0072B2", "o"),
    "mmr": Look("#D55E00", "s"),
    "mnw": Look("#CC79A7", "P"),
    "mnw-eg": Look("#009E73", "D"),
    "lp-utility": Look("#56B4E9", "p", "///"),
    "lp-leximin": Look("#882255", "*", "///"),
    "lp-nash": Look("#332288", "X", "///"),
    "learning-whittle": Look("#225555", "H", "///"),
    "learning-leximin": Look("#EE8866", "d", "///"),
    "myopic": Look("#997700", "2"),
    "stationary-whittle": Look("#004488", "o", "..."),
    "lp-priority": Look("#EE99AA", "3"),
    "ftva": Look("#77AA33", "4"),
    "hawkins": Look("#228833", "8"),
    "thompson": Look("#CCBB44", "<"),
    "ucwhittle": Look("#33BBEE", ">"),
    "wiql": Look("#EE3377", "h"),
    "qwi": Look("#663333", "^"),
}
# For any other agent.
_OTHER_COLOURS = ("#AA4499", "#44AA99", "#000000", "#CC6677", "#117733", "#88CCEE")
_OTHER_MARKERS = ("h", "<", ">", "d", "8")
_OTHER_HATCHES = ("...", "xxx", "\\\\\\", "ooo", "---")
# Actions take these colours in turn, and then the same again with each further hatching.
_ACTION_COLOURS = ("#88CCEE", "#E69F00", "#882255", "#009E73", "#332288")
_ACTION_HATCHES = ("", "///", "...")
# Groups borrow these agents' looks, the strong colours first and the greys last.
_LOOKS_FOR_GROUPS = (
    "whittle",
    "mmr",
    "mnw",
    "mnw-eg",
    "lp-utility",
    "lp-leximin",
    "lp-nash",
    "learning-whittle",
    "learning-leximin",
    "hr-rand",
    "hr-rr",
    "round-robin",
    "random",
    "no-action",
)

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A dollar sign in a group's name is a dollar sign.
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "hatch.color": "white",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "savefig.dpi": 200,
    "svg.fonttype": "none",  # The browser draws the text, in fonts and scripts that we lack.
    "svg.hashsalt": "ermab",
}
# With no date in it, the same figure gives the same file.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# Positions are shares of the figure, so this is far finer than a pixel.
_LAYOUT_PLACES = 8
# For scripts that Matplotlib's own font lacks, a file falls back on any of these.
_FALLBACK_FONTS = re.compile(
    r"Noto Sans( CJK SC| Devanagari| Arabic)|PingFang SC|"
    r"Microsoft YaHei|Nirmala UI|Arial Unicode MS"
)
# The `error_kw` of a bar chart.
ERROR_BARS: dict[str, Any] = {"ecolor": "#222222", "elinewidth": 0.8, "capsize": 1.5}


@contextmanager
def _style() -> Iterator[None]:
    """Apply the style within the block, and leave the user's Matplotlib settings alone."""
    installed = font_manager.get_font_names()
    fallbacks = sorted(name for name in installed if _FALLBACK_FONTS.fullmatch(name))
    style = {**_STYLE, "font.family": ["DejaVu Sans", *fallbacks, "sans-serif"]}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Decorate a function so that it draws in this package's style.

    Args:
        draw: a function that makes a figure.
    """

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with _style():
            return draw(*args, **kwargs)

    return in_style


def agent_looks(agents: Iterable[str]) -> dict[str, Look]:
    """Choose each agent's look. A built-in agent has the same one in every figure.

    Args:
        agents: the agents' labels, which may repeat.

    Returns:
        Each look by its agent's label, in the order given.
    """
    chosen: dict[str, Look] = {}
    markers = cycle(_OTHER_MARKERS)
    hatches = cycle(_OTHER_HATCHES)
    for agent in dict.fromkeys(agents):
        if agent in _AGENT_LOOKS:
            chosen[agent] = _AGENT_LOOKS[agent]
        else:
            taken = {look.colour for look in chosen.values()}
            chosen[agent] = Look(_other_colour(agent, taken), next(markers), next(hatches))
    return chosen


def _other_colour(agent: str, taken: set[str]) -> str:
    """A colour for a label that is not a built-in agent's name.

    A variant such as `mmr:index_cap=1.0` keeps its agent's colour. Any other label picks its own,
    so that it tends to keep it between figures, and moves on to the next if that is taken.
    """
    name = agent.split(":")[0]
    if name in _AGENT_LOOKS:
        return _AGENT_LOOKS[name].colour
    first = zlib.crc32(agent.encode()) % len(_OTHER_COLOURS)
    for colour in _OTHER_COLOURS[first:] + _OTHER_COLOURS[:first]:
        if colour not in taken:
            return colour
    return _OTHER_COLOURS[first]


def group_looks(groups: Iterable[str]) -> dict[str, Look]:
    """Choose each group's look. The looks repeat after fourteen groups.

    Args:
        groups: the groups' names.
    """
    lenders = cycle(_LOOKS_FOR_GROUPS)
    return {group: _AGENT_LOOKS[next(lenders)] for group in groups}


def action_looks(count: int) -> list[Look]:
    """Choose the looks of some actions' bars.

    Args:
        count: how many actions are drawn. There are looks for all that a problem can have.
    """
    looks = [Look(colour, "", hatch) for hatch in _ACTION_HATCHES for colour in _ACTION_COLOURS]
    return looks[:count]


def error_bar_lengths(rows: pd.DataFrame, column: str) -> Floats:
    """Measure a column's error bars, as Matplotlib takes them.

    Args:
        rows: a table with that column, and its interval in `<column>_low` and `<column>_high`.
        column: the column's name.

    Returns:
        (2, rows) the distances down and up to the ends of each interval, or 0 where there is none.
    """
    down = rows[column] - rows[f"{column}_low"]
    up = rows[f"{column}_high"] - rows[column]
    distances = np.array([down, up], dtype=np.float64)
    return np.nan_to_num(distances).clip(0)


class _RepeatableLayout(ConstrainedLayoutEngine):
    """Matplotlib's constrained layout, rounded so that the same figure gives the same file.

    The last digits of its solver's answer differ from run to run. That is enough to move an edge
    that lies halfway between two pixels, and to change the numbers in a PDF.
    """

    def execute(self, fig: Figure) -> None:
        super().execute(fig)
        for part in fig.subfigs:
            part.bbox_relative.set_points(part.bbox_relative.get_points().round(_LAYOUT_PLACES))
        for axes in fig.axes:
            position = axes.get_position(original=True)
            axes.set_position(Bbox(position.get_points().round(_LAYOUT_PLACES)))
            axes.set_in_layout(True)  # Setting a position takes the axes out of the layout.


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    """Render a figure as the content of a file.

    Args:
        figure: the figure.
        suffix: the file's suffix: ".png", ".pdf" or ".svg".
    """
    file_format = suffix.removeprefix(".")
    buffer = io.BytesIO()
    with _style():
        figure.set_layout_engine(_RepeatableLayout())
        figure.savefig(buffer, format=file_format, metadata=_UNDATED.get(file_format))
    return buffer.getvalue()
