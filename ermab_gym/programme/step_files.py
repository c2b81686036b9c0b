"""Paths with `{step}` in them, which stand for one file at each step."""

import glob
import re
from pathlib import Path

STEP = "{step}"


def at_step(template: Path, step: str) -> Path:
    """Return the path that `template` gives for a `step`."""
    return Path(str(template).replace(STEP, step))


def saved_steps(template: Path) -> dict[Path, str]:
    """Find the files that have been saved under a template.

    Args:
        template: a path with `{step}` in it.

    Returns:
        Each file in order of name, with the part of its path that `{step}` stands for.
    """
    parts = str(template).split(STEP)
    step_pattern = re.compile("(.+)".join(re.escape(part) for part in parts))
    files = {}
    for name in sorted(glob.glob("*".join(glob.escape(part) for part in parts))):
        match = step_pattern.fullmatch(name)
        is_lock_file = "~$" in Path(name).name  # Excel keeps one beside a workbook that is open.
        if match and not is_lock_file and Path(name).is_file():
            files[Path(name)] = match[1]
    return files
