"""Users' tables in and out, and output folders. Nothing here knows about bandits."""

import os
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias


class DataFrame(Protocol):
    """A pandas DataFrame, named without loading pandas."""

    @property
    def columns(self) -> Any: ...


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
