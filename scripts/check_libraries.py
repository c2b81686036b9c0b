"""Run the examples for other RL libraries: python scripts/check_libraries.py [SECTION ...]

They are those of docs/agents/libraries.md. Each section runs against the real packages, in its own
process and temporary folder. A missing package is a failure.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).resolve().parents[1] / "docs" / "agents" / "libraries.md"
SECTION_START = re.compile(r"^## ", re.MULTILINE)
CODE_BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


class Outcome(NamedTuple):
    """Whether one section's code ran without an error, and how long it took."""

    section: str
    passed: bool
    seconds: float


def programs(page: str) -> dict[str, str]:
    """Join each section's code blocks into one Python program.

    Args:
        page: the page's Markdown.

    Returns:
        The program of each section that has code, by the section's anchor.

    Raises:
        SystemExit: if a block is neither Python nor shell.
    """
    _introduction, *sections = SECTION_START.split(page)
    by_anchor = {}
    for section in sections:
        title, _, body = section.partition("\n")
        anchor = title.lower().replace(" ", "-")
        parts = []
        for language, code in CODE_BLOCK.findall(body):
            if language == "python":
                parts.append(code)
            elif language == "sh":
                parts.append("import subprocess")
                parts.append(f"subprocess.run(['sh', '-ec', {code!r}], check=True)")
            else:
                sys.exit(f"Section {anchor} has a {language!r} block. Only python and sh can run.")
        if parts:
            by_anchor[anchor] = "\n".join(parts)
    return by_anchor


def passes(program: str) -> bool:
    """Run a program in its own process and temporary folder.

    Args:
        program: Python source.

    Returns:
        Whether it ended without an error.
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "example.py").write_text(program, encoding="utf-8")
        variables = dict(os.environ)
        # This makes `python` in a shell block this Python.
        variables["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
        # Minari would otherwise write among the user's own datasets.
        variables["MINARI_DATASETS_PATH"] = str(Path(folder, "minari_datasets"))
        done = subprocess.run([sys.executable, "example.py"], cwd=folder, env=variables)
    return done.returncode == 0


def main(names: list[str]) -> int:
    """Run some sections, and then list how each did.

    Args:
        names: the sections' anchors. With none, all are run.

    Returns:
        The exit status, which is 0 if at least one ran and all passed.
    """
    sections = programs(PAGE.read_text(encoding="utf-8"))
    for name in names:
        if name not in sections:
            sys.exit(f"There is no section {name!r}. Choose from: {', '.join(sections)}.")
    outcomes = []
    for name in names or sections:
        print(f"== {name}", flush=True)
        start = time.perf_counter()
        passed = passes(sections[name])
        outcomes.append(Outcome(name, passed, time.perf_counter() - start))
    for outcome in outcomes:
        verdict = "passed" if outcome.passed else "FAILED"
        print(f"{verdict}  {outcome.section} ({outcome.seconds:.0f} s)")
    if outcomes and all(outcome.passed for outcome in outcomes):
        return 0
    return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
