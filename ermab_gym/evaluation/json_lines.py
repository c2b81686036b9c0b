"""A file with one record a line, saved as they arrive. A crash can cut short only the last line."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

from ..errors import InputError
from ..tables.saving import save_files

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")


class JsonLines(Generic[Record]):
    """Dataclasses as lines of JSON, without the fields that are None. A missing file is empty.

    Args:
        path: the file.
        make_record: makes a record from a line's fields, as keywords.
        noun: what a record is called in an error's message, such as "episode".
    """

    def __init__(self, path: Path, make_record: Callable[..., Record], noun: str) -> None:
        self._path = path
        self._make_record = make_record
        self._noun = noun

    def read(self) -> list[Record]:
        """Read the records, without a last line that a crash cut short.

        Raises:
            InputError: if any other line is damaged.
        """
        records = []
        for number, line in enumerate(self._whole_lines().splitlines(), start=1):
            try:
                records.append(self._make_record(**json.loads(line)))
            except (ValueError, TypeError):
                raise InputError(
                    f"{self._path}, line {number} is damaged. Delete that line and repeat the "
                    f"command, which runs the {self._noun} again.",
                    file=str(self._path),
                    row=number,
                ) from None
        return records

    def drop_unfinished_line(self) -> None:
        """Remove a last line that a crash cut short, so that the next record starts its own."""
        size = len(self._whole_lines())
        if self._path.exists() and self._path.stat().st_size > size:
            with open(self._path, "r+b") as file:
                file.truncate(size)

    def append(self, record: Record) -> None:
        """Save `record` at the end of the file."""
        with open(self._path, "ab") as file:
            file.write(_as_line(record))

    def rewrite(self, records: Iterable[Record]) -> None:
        """Make the file hold just `records`, in order. If it does already, leave it alone."""
        content = b"".join(_as_line(record) for record in records)
        if content != self._whole_lines():
            save_files({self._path: content}, overwrite=True)

    def _whole_lines(self) -> bytes:
        if not self._path.exists():
            return b""
        content = self._path.read_bytes()
        return content[: content.rfind(b"\n") + 1]


def _as_line(record: "DataclassInstance") -> bytes:
    # `asdict` would copy every number, so it is left to the records within this one.
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    given = {name: value for name, value in values.items() if value is not None}
    return (json.dumps(given, default=asdict) + "\n").encode()
