"""The model formats: the paper's group tables, and our Custom format.

`loading` tells which of them a file is. `group_tables` reads the first, and `published` holds the
paper's own. The `custom_` modules read and write the second, to which the `fitted_` modules add the
evidence behind a fitted model. docs/reference/model-files.md describes both formats.
"""

from typing import TypeAlias

from ..tables import Source

# A file's path, an upload of the file, or a DataFrame of its rows.
ModelFile: TypeAlias = Source
