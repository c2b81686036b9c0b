"""One self-contained HTML page: the answer first, then figures, tables and settings."""

import base64
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from .style import image_bytes
from .tables import Table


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
        images = {
            caption: base64.b64encode(image_bytes(figure)).decode()
            for caption, figure in self.figures.items()
        }
        page = templates.get_template("report.html")
        return page.render(report=self, images=images, version=version("ermab-gym"))
