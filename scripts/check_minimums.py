"""Test the lowest versions that pyproject.toml allows, in a fresh virtual environment.

    python scripts/check_minimums.py [--venv FOLDER] [pytest's arguments]

Every declared dependency, those of the extras included, is installed at exactly its minimum. What
they need in turn is left to pip, as it is for a user. Then every command's --help and the tests
run. Use Python 3.11: the oldest releases lack wheels for some later ones. pip's own settings
apply, so PIP_CONSTRAINT can choose a build of PyTorch.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LIST_COMMANDS = """
import typer.main
from ermab_gym.cli import app
print(*typer.main.get_command(app).commands)
"""


def lowest_pins(pyproject: str) -> list[str]:
    """`name==minimum` for each requirement. Only the tools that run the tests may have none."""
    project = tomllib.loads(pyproject)["project"]
    pins = []
    for group, requirements in {
        "": project["dependencies"],
        **project["optional-dependencies"],
    }.items():
        for requirement in requirements:
            if found := re.fullmatch(r"([\w.\[\],-]+)>=([\d.]+)(,[<!][\d.=,<!]+)?", requirement):
                pins.append(f"{found[1]}=={found[2]}")
            elif group != "test" or ">" in requirement:
                raise ValueError(f"Cannot find the minimum in {requirement!r}.")
    return pins


def check(folder: Path, pytest_arguments: list[str]) -> None:
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")

    def run(program: str, *arguments: str, capture: bool = False) -> str:
        output = subprocess.PIPE if capture else None
        command = [str(programs / program), *arguments]
        done = subprocess.run(command, cwd=ROOT, stdout=output, text=True)
        if done.returncode:
            sys.exit(f"Failed at the lowest versions: {program} {' '.join(arguments)}")
        return done.stdout

    pins = lowest_pins((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    print("Installing", *pins, flush=True)
    run("python", "-m", "pip", "install", "--quiet", "--no-compile", "-e", ".[test]", *pins)
    run("ermab", "--help", capture=True)
    for command in run("python", "-c", LIST_COMMANDS, capture=True).split():
        run("ermab", command, "--help", capture=True)
    run("python", "-m", "pytest", *pytest_arguments)
    print("The lowest versions work.")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--venv", type=Path, help="Keep the environment here, and reuse it.")
    options, pytest_arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        check((options.venv or Path(scratch)).resolve(), pytest_arguments)


if __name__ == "__main__":
    main()
