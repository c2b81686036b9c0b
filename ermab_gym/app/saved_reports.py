"""Reading a saved report back, so that the page shows what is in the folder, whoever made it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from bs4 import BeautifulSoup, Tag

from ..reporting.tables import Table
from .folder import require_inside

_EMBEDDED_IMAGE = re.compile(r"data:image/(png|svg\+xml);base64,[\w+/=]*")


@dataclass(frozen=True)
class SavedReport:
    """A `Report` as its file has it. Everything is plain text, and each figure is a data URL."""

    path: Path
    saved_at: datetime
    title: str
    notices: Sequence[str]
    answer: Sequence[str]
    terms: Sequence[str]
    figures: dict[str, str]
    tables: Sequence[Table]
    settings: dict[str, str]


def read_report(path: Path) -> SavedReport | None:
    """Read the report at `path`, or return None if there is none."""
    require_inside([path])
    if not path.is_file():
        return None
    page = BeautifulSoup(path.read_text(encoding="utf-8", errors="replace"), "html.parser")
    figures = {}
    for image in page.select("figure img"):
        source = str(image.get("src"))
        if _EMBEDDED_IMAGE.fullmatch(source):
            figures[str(image.get("alt"))] = source
    return SavedReport(
        path=path,
        saved_at=datetime.fromtimestamp(path.stat().st_mtime),
        title=" ".join(_texts(page, "h1")),
        notices=_texts(page, "p.notice"),
        answer=_texts(page, "section.answer p"),
        terms=_notes_after(page.select_one("section.answer")),
        figures=figures,
        tables=[_table(holder) for holder in page.select("div.scroll")],
        settings=dict(zip(_texts(page, "dt"), _texts(page, "dd"), strict=False)),
    )


def _texts(element: Tag, selector: str) -> list[str]:
    return [found.get_text() for found in element.select(selector)]


def _notes_after(element: Tag | None) -> list[str]:
    if element is None:
        return []
    notes = []
    for sibling in element.find_next_siblings():
        if sibling.name != "p":
            break
        notes.append(sibling.get_text())
    return notes


def _table(holder: Tag) -> Table:
    heading = holder.find_previous_sibling("h2")
    return Table(
        title="" if heading is None else heading.get_text(),
        header=_texts(holder, "th"),
        rows=[_texts(row, "td") for row in holder.select("tbody tr")],
        notes=_notes_after(holder),
        n_labels=len(holder.select("th.label")),
    )
