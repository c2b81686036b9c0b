"""Users' tables in and out, and output folders. Nothing here knows about bandits."""

import os
from typing import Any, Protocol, TypeAlias


class DataFrame(Protocol):
    """A pandas DataFrame, named without loading pandas."""

    @property
    def columns(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | DataFrame
