"""One self-contained HTML page: the answer first, then figures, tables and settings."""

import base64
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure
from matplotlib.text import Text

from .style import image_bytes
from .tables import Table

_RTL = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT = re.compile(f"[{_RTL}](?:[{_RTL} \u200c\u200d]*[{_RTL}])?")
# Beyond Latin, Greek, Cyrillic and punctuation.
_OTHER_SCRIPT = re.compile("[\u0530-\u1dff\u2c00-\U0010ffff]")


class Report(NamedTuple):
    """Everything here is plain text, and is escaped in the page."""

    title: str
    answer: Sequence[str]
    figures: Mapping[str, Figure]  # by caption
    tables: Sequence[Table]
    settings: Mapping[str, Any]
    terms: Sequence[str]  # what the words in the answer mean
    notices: Sequence[str] = ()  # what must be known before the answer is read

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader(__package__, "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.finalize, templates.filters["as_text"] = _isolated, escape
        images = {caption: _image(figure) for caption, figure in self.figures.items()}
        page = templates.get_template("report.html")
        return page.render(report=self, images=images, version=version("ermab-gym"))


def _isolated(text: Any) -> Markup:
    """Escaped, with each right-to-left name set apart so that the numbers beside it keep order."""
    return (
        text
        if isinstance(text, Markup)
        else Markup(_RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", str(escape(text))))
    )


def _image(figure: Figure) -> str:
    """A PNG, or where a name is in a script that only the reader's browser can draw, an SVG."""
    if any(_OTHER_SCRIPT.search(text.get_text()) for text in figure.findobj(Text)):
        return "svg+xml;base64," + base64.b64encode(image_bytes(figure, "svg")).decode()
    return "png;base64," + base64.b64encode(image_bytes(figure)).decode()
