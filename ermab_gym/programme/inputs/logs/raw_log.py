"""`RawLog`: a log's cells under our column names, before any of them is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....errors import InputError
from ....tables.cells import Column
from ....tables.headers import full_key
from ....tables.sheet import Sheet
from .people import joined

# One block of rows: a file, a sheet, or one visit of a wide log. It goes from our name for a
# column to the user's columns, since an id, a group or an action may be spread over several.
ColumnsByName = dict[str, list[Column]]

_OTHER = "other "


@dataclass(frozen=True)
class RawLog:
    """The parts of a log, or of its contacts files, seen as one table with a row for each visit.

    Attributes:
        name: what messages call the whole.
        sheets: the tables that were read.
        parts: the blocks of rows, in the order in which they are stacked.
    """

    name: str
    sheets: Sequence[Sheet]
    parts: Sequence[ColumnsByName]

    def __contains__(self, name: str) -> bool:
        """Say whether any part has our column `name`."""
        return any(name in part for part in self.parts)

    def __getitem__(self, name: str) -> Column:
        """Return our column `name`, joined into one if it is spread over several."""
        return joined(self.columns(name))

    def columns(self, name: str) -> list[Column]:
        """Stack the parts' columns for our column `name`.

        Returns:
            One column for each that it is spread over, or none if no part has it. The cells of a
            part that lacks it are empty.

        Raises:
            InputError: if the parts spread it over different numbers of columns.
        """
        found = [part[name] for part in self.parts if name in part]
        if not found:
            return []
        first = found[0]
        if any(len(columns) != len(first) for columns in found):
            message = f"{self.name}: the files differ in their {name} columns."
            raise InputError(message, file=self.name)

        stacked = []
        for place, example in enumerate(first):
            pieces = []
            for part in self.parts:
                if name in part:
                    pieces.append(part[name][place])
                else:
                    pieces.append(part["arm"][0].filled_with("", example.header))
            stacked.append(Column.stacked(pieces))
        return stacked

    def other_columns(self) -> list[Column]:
        """Stack each of the columns that are kept under an `other_key`."""
        names = dict.fromkeys(name for part in self.parts for name in part)
        return [self[name] for name in names if name.startswith(_OTHER)]

    def codes(self, *names: str) -> Ints:
        """Number the rows from 0, alike where their cells are alike in our columns `names`."""
        codes = np.zeros(sum(len(part["arm"][0].rows) for part in self.parts), dtype=np.int64)
        for name in names:
            for column in self.columns(name):
                own_codes, cells = pd.factorize(column.cells)
                codes, _ = pd.factorize(codes * len(cells) + own_codes)
        return codes

    def headers(self, name: str) -> list[str]:
        """List the user's headers for our column `name` in all the parts, each once."""
        headers = []
        for part in self.parts:
            headers += [column.header for column in part.get(name, [])]
        return list(dict.fromkeys(headers))


def other_key(header: str) -> str:
    """Name, in a `ColumnsByName`, a column that is none of ours."""
    return _OTHER + full_key(header)


def feature_key(feature: str) -> str:
    """Name a feature's column in a `ColumnsByName`, apart from our own columns' names."""
    return f"feature {feature}"
