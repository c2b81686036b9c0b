"""`LogOptions`: everything that a user can say about how a log is laid out."""

from collections.abc import Sequence
from typing import TypeAlias

from ....tables import Source
from ...settings import LogOptions

Sources: TypeAlias = Source | Sequence[Source]

__all__ = ["LogOptions", "Sources"]
