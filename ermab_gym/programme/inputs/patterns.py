"""File patterns such as `lists/*.xlsx`, which stand for all the files that match them."""

import glob
from collections.abc import Sequence
from pathlib import Path

from ...tables import Source

# What the file of people held out has at the end of its name, beside a list.
HOLDOUT_ENDING = "-holdout"


def expand_patterns(sources: Sequence[Source], *, holdouts: bool = False) -> list[Source]:
    """Put the files that match each pattern in its place.

    Args:
        sources: files and tables. Text with a `*` is a pattern, but a `Path` never is.
        holdouts: whether a pattern stands for the holdout files that it matches, or for the others.

    Returns:
        The sources, with each pattern's files in order of name. A pattern may match none, as the
        marked lists do in the first month.
    """
    expanded: list[Source] = []
    for source in sources:
        if isinstance(source, str) and "*" in source:
            expanded.extend(_matching_files(Path(source), holdouts))
        else:
            expanded.append(source)
    return expanded


def without_patterns(sources: Sequence[Source]) -> list[Source]:
    """Return the sources with each name as a `Path`, so that a missing file is always an error."""
    return [Path(source) if isinstance(source, str) else source for source in sources]


def _matching_files(pattern: Path, holdouts: bool) -> list[Path]:
    # The name of a folder that exists is taken as it is, even if it has brackets.
    folder = next((parent for parent in pattern.parents if parent.is_dir()), None)
    if folder is None:
        return []
    names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder)
    files = []
    for name in sorted(names):
        file = folder / name
        is_lock_file = "~$" in file.name  # Excel keeps one beside a workbook that is open.
        is_holdout = file.stem.endswith(HOLDOUT_ENDING) or file.stem == "holdout"
        if not is_lock_file and is_holdout == holdouts:
            files.append(file)
    return files
