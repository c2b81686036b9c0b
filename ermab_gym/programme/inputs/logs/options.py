"""`LogOptions`: everything that a user can say about how a log is laid out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ....checks import one_of, real_number
from ....errors import InputError
from ....tables import Source
from ....tables.cells import tidy
from ....tables.headers import listed

Sources: TypeAlias = Source | Sequence[Source]


@dataclass(frozen=True)
class LogOptions:
    """`fit` describes each. Where several values may be given, so may one."""

    columns: Mapping[str, str | Sequence[str]] | None = None
    contacts: Sources | None = None
    contact_values: Sequence[Any] | str | None = None
    blank_is_no: bool = False
    state_follows_contact: bool = False
    bands: Sequence[float] | float | str | None = None
    wide: Sequence[str] | str | None = None
    period: str | float | None = None
    same_step: str | None = None
    date_order: str | None = None
    fill_down: bool = False
    encoding: str | None = None
    sheet: Sequence[str] | str | None = None
    all_sheets: bool = False
    contacts_sheet: str | None = None

    def __post_init__(self) -> None:
        if self.same_step is not None:
            one_of("same-step choice", self.same_step, ("first", "last"))

    @property
    def edges(self) -> list[float]:
        given = self.bands.split(",") if isinstance(self.bands, str) else listed(self.bands)
        try:
            edges = [real_number("A band's edge", float(edge)) for edge in given]
        except (TypeError, ValueError):
            edges = []
        if len(edges) < len(given) or edges != sorted(set(edges)):
            raise InputError(
                f"Cannot read the bands {self.bands!r}. Give rising numbers, with decimal points, "
                "as in --bands 6.5,8"
            )
        return edges

    @property
    def visits(self) -> list[str]:
        """A wide log's state columns."""
        given = self.wide.split(",") if isinstance(self.wide, str) else listed(self.wide)
        return list(map(tidy, given))
