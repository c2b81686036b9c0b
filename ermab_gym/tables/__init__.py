"""Users' tables in and out, and output folders. Nothing here knows about bandits.

`reading.read_sheet` turns a file, an upload or a DataFrame into a `Sheet`. A sheet hands out each
`Column` by name, and a column reads its cells as text, numbers or yes and no. `writing` turns a
DataFrame into a file's bytes.

This module holds only the types of a table's source, so that importing it loads no pandas.
"""

import os
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias


class DataFrame(Protocol):
    """A pandas DataFrame, named without loading pandas."""

    @property
    def columns(self) -> object:
        """The labels of the columns."""


@dataclass(frozen=True)
class Upload:
    """A file that is held in memory. It can stand wherever the path of an input can.

    Attributes:
        name: what messages and reports call it. It is never used as a path.
        content: the file's bytes.
    """

    name: str
    content: bytes = field(repr=False)


PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Upload | DataFrame
