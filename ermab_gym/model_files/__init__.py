"""The model formats: the paper's group tables, and our Custom format."""

from typing import TypeAlias

from ..tables import Source

# A file's path, or a DataFrame of its rows.
ModelFile: TypeAlias = Source
