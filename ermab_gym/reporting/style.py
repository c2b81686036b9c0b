"""One look for every figure, and one colour for each agent."""

import io
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.figure import Figure

from ..arrays import Floats
from ..tables.atomic import atomic_write
from ..text import printable

_Arguments = ParamSpec("_Arguments")


class Look(NamedTuple):
    colour: str
    marker: str
    hatch: str = ""


# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers. Markers and hatching
# repeat the distinction, and our agents are hatched to set them apart from the paper's.
_AGENTS = {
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
}
_OTHER_COLOURS = ("#AA4499", "#44AA99", "#000000", "#CC6677", "#117733", "#88CCEE")
_OTHER_SHAPES = (("h", "..."), ("<", "xxx"), (">", "\\\\\\"), ("d", "ooo"), ("8", "---"))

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
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# For scripts that Matplotlib's own font lacks, a file falls back on any of these.
_FONTS = re.compile(
    r"Noto Sans( CJK SC| Devanagari| Arabic)|PingFang SC|"
    r"Microsoft YaHei|Nirmala UI|Arial Unicode MS"
)
ERROR_BARS: dict[str, Any] = {"ecolor": "#222222", "elinewidth": 0.8, "capsize": 1.5}
REWARD = "Reward per person"


@contextmanager
def _style() -> Iterator[None]:
    fallbacks = sorted(filter(_FONTS.fullmatch, font_manager.get_font_names()))
    fonts: dict[Any, Any] = {"font.family": ["DejaVu Sans", *fallbacks, "sans-serif"]}
    with mpl.rc_context(_STYLE | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with _style():
            return draw(*args, **kwargs)

    return in_style


def looks(agents: Iterable[str]) -> dict[str, Look]:
    """Each agent's look. A variant such as `mmr:index_cap=1.0` keeps its agent's colour."""
    chosen: dict[str, Look] = {}
    for agent in dict.fromkeys(agents):
        if agent in _AGENTS:
            chosen[agent] = _AGENTS[agent]
            continue
        n_others = sum(name not in _AGENTS for name in chosen)
        first = zlib.crc32(agent.encode()) % len(_OTHER_COLOURS)
        palette = _OTHER_COLOURS[first:] + _OTHER_COLOURS[:first]
        used = {look.colour for look in chosen.values()}
        colour = next((colour for colour in palette if colour not in used), palette[0])
        if base := _AGENTS.get(agent.split(":")[0]):
            colour = base.colour
        chosen[agent] = Look(colour, *_OTHER_SHAPES[n_others % len(_OTHER_SHAPES)])
    return chosen


def group_looks(groups: Iterable[str]) -> dict[str, Look]:
    """Up to twelve groups get a look of their own."""
    return dict(zip(groups, cycle([*list(_AGENTS.values())[5:], *list(_AGENTS.values())[4::-1]])))


def label(text: object, longest: int = 32) -> str:
    """Users' text, shortened to fit a figure."""
    shown = printable(text)
    return (
        shown if len(shown) <= longest else f"{shown[: longest // 2]}…{shown[-longest // 2 + 1 :]}"
    )


def errors(rows: pd.DataFrame, column: str) -> Floats:
    """(2, n) distances from `column` to the ends of its interval."""
    distances = [rows[column] - rows[f"{column}_low"], rows[f"{column}_high"] - rows[column]]
    return np.nan_to_num(np.array(distances, dtype=np.float64)).clip(0)


def add_legend(figure: Figure, entries: dict[str, Any]) -> None:
    """One legend below the figure. Labels are passed by hand, or a leading _ would hide one."""
    names = [label(name) for name in entries]
    fit = int(figure.get_figwidth() / (0.6 + 0.065 * max(map(len, names))))
    rows = -(-len(names) // max(fit, 1))
    legend = figure.legend(
        entries.values(),
        ["x"] * len(names),
        loc="outside lower center",
        ncols=-(-len(names) // rows),
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def image_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    with _style():
        figure.savefig(buffer, format=kind, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    """Render a figure as the content of a file.

    Args:
        figure: the figure.
        suffix: the file's suffix: ".png", ".pdf" or ".svg".
    """
    return image_bytes(figure, suffix.removeprefix("."))


def save_figure(path: Path, figure: Figure) -> None:
    """Write a PNG or a PDF, by `path`'s suffix."""
    with atomic_write(path) as file:
        file.write(image_bytes(figure, path.suffix.lstrip(".")))
