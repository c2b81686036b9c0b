"""One self-contained HTML page: the answer first, then figures, tables and settings."""

import base64
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from matplotlib.text import Text

from .style import figure_bytes
from .tables import Table

# Hebrew, Arabic and their neighbours, and the presentation forms of those.
_RIGHT_TO_LEFT_LETTERS = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_SPACE_AND_JOINERS = " \u200c\u200d"
# A name starts and ends with such a letter, and may have spaces and joiners within it.
_RIGHT_TO_LEFT_NAME = re.compile(
    f"[{_RIGHT_TO_LEFT_LETTERS}]"
    f"(?:[{_RIGHT_TO_LEFT_LETTERS}{_SPACE_AND_JOINERS}]*[{_RIGHT_TO_LEFT_LETTERS}])?"
)
# Any character beyond Latin, Greek, Cyrillic and punctuation.
_OTHER_SCRIPT = re.compile("[\u0530-\u1dff\u2c00-\U0010ffff]")


class Report(NamedTuple):
    """What a report says. Everything here is plain text, and is escaped in the page.

    Attributes:
        title: the page's heading.
        answer: the opening paragraphs. The first is set in large type.
        figures: each figure, by its caption.
        tables: the tables that follow the figures.
        settings: the values listed at the foot of the page, by their names.
        terms: paragraphs that say what the words in the answer mean.
        notices: what must be known before the answer is read.
    """

    title: str
    answer: Sequence[str]
    figures: Mapping[str, Figure]
    tables: Sequence[Table]
    settings: Mapping[str, object]
    terms: Sequence[str]
    notices: Sequence[str] = ()

    def html(self, pngs: Mapping[str, bytes] | None = None) -> str:
        """Render the page, with its figures inside it.

        Args:
            pngs: figures that have been rendered already, by their Matplotlib labels.
        """
        templates = Environment(
            loader=PackageLoader(__package__, "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=as_html,
        )
        # The page's <title> can hold no tags, so it is only escaped.
        templates.filters["as_text"] = escape
        images = {}
        for caption, figure in self.figures.items():
            images[caption] = _embedded(figure, pngs or {})
        page = templates.get_template("report.html")
        return page.render(report=self, images=images, version=version("ermab-gym"))


def as_html(value: object) -> Markup:
    """Escape a value, and isolate each right-to-left name so that numbers beside it keep order."""
    if isinstance(value, Markup):
        return value
    escaped = str(escape(value))
    return Markup(_RIGHT_TO_LEFT_NAME.sub(r"<bdi>\g<0></bdi>", escaped))


def _embedded(figure: Figure, pngs: Mapping[str, bytes]) -> str:
    """The part of a figure's data URL that follows `data:image/`.

    It is a PNG, unless a name is in a script that only the reader's browser can draw.
    """
    texts = [text.get_text() for text in figure.findobj(Text)]
    if any(_OTHER_SCRIPT.search(text) for text in texts):
        media_subtype = "svg+xml"
        content = figure_bytes(figure, ".svg")
    else:
        media_subtype = "png"
        content = pngs.get(str(figure.get_label())) or figure_bytes(figure, ".png")
    return f"{media_subtype};base64,{base64.b64encode(content).decode()}"
