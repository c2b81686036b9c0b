"""Run docs/libraries.md against the real packages: python scripts/check_libraries.py [SECTION ...]

Each section runs in its own process and temporary folder. A missing package is a failure.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "libraries.md"


def programs(page: str) -> dict[str, str]:
    """Each section's code blocks as one Python program, by the section's anchor."""
    found = {}
    for section in re.split(r"^## ", page, flags=re.MULTILINE)[1:]:
        anchor = section.partition("\n")[0].lower().replace(" ", "-")
        parts = []
        for language, code in re.findall(r"```(\w*)\n(.*?)```", section, re.DOTALL):
            if language == "sh":
                code = f"import subprocess\nsubprocess.run(['sh', '-ec', {code!r}], check=True)"
            elif language != "python":
                sys.exit(f"Section {anchor} has a {language!r} block. Only python and sh can run.")
            parts.append(code)
        if parts:
            found[anchor] = "\n".join(parts)
    return found


def passes(program: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "example.py").write_text(program, encoding="utf-8")
        env = os.environ | {
            # So that `python` in a shell block is this Python.
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
            # Minari would otherwise write among the user's own datasets.
            "MINARI_DATASETS_PATH": str(Path(folder, "minari_datasets")),
        }
        return subprocess.run([sys.executable, "example.py"], cwd=folder, env=env).returncode == 0


def main(names: list[str]) -> int:
    sections = programs(PAGE.read_text(encoding="utf-8"))
    if unknown := [name for name in names if name not in sections]:
        sys.exit(f"There is no section {unknown[0]!r}. Choose from: {', '.join(sections)}.")
    results = []
    for name in names or sections:
        print(f"== {name}", flush=True)
        start = time.perf_counter()
        results.append((name, passes(sections[name]), time.perf_counter() - start))
    for name, passed, seconds in results:
        print(f"{'passed' if passed else 'FAILED'}  {name} ({seconds:.0f} s)")
    return 0 if results and all(passed for _, passed, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
