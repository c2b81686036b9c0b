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
# Such as "numpy>=1.26" or "gymnasium[other]>=1.0,<2".
WITH_MINIMUM = re.compile(r"(?P<name>[\w.\[\],-]+)>=(?P<minimum>[\d.]+)(,[<!][\d.=,<!]+)?")


def lowest_pins(pyproject: str) -> list[str]:
    """Pin each requirement to its minimum. Only the tools that run the tests may have none.

    Args:
        pyproject: the text of pyproject.toml.

    Returns:
        `name==minimum` for each requirement, those of the extras included.

    Raises:
        ValueError: if a requirement lacks a minimum, or states one in a form that is not read.
    """
    project = tomllib.loads(pyproject)["project"]
    groups = {"required": project["dependencies"], **project["optional-dependencies"]}
    pins = []
    for group, requirements in groups.items():
        for requirement in requirements:
            match = WITH_MINIMUM.fullmatch(requirement)
            if match:
                pins.append(f"{match['name']}=={match['minimum']}")
            elif group != "test" or ">" in requirement:
                raise ValueError(f"Cannot find the minimum in {requirement!r}.")
    return pins


def check(folder: Path, pytest_arguments: list[str]) -> None:
    """Install the lowest versions, and run each command's help and then the tests.

    Args:
        folder: where to make the virtual environment, or where one already is.
        pytest_arguments: what to pass on to pytest.

    Raises:
        SystemExit: at the first step that fails.
    """
    venv.create(folder, with_pip=True)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    python = programs / "python"
    ermab = programs / "ermab"

    pins = lowest_pins((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    print("Installing", *pins, flush=True)
    _run(python, "-m", "pip", "install", "--quiet", "--no-compile", "-e", ".[test]", *pins)
    _run(ermab, "--help", capture=True)
    for command in _run(python, "-c", LIST_COMMANDS, capture=True).split():
        _run(ermab, command, "--help", capture=True)
    _run(python, "-m", "pytest", *pytest_arguments)
    print("The lowest versions work.")


def _run(program: Path, *arguments: str, capture: bool = False) -> str:
    """Run a program, and exit if it fails. With `capture`, its output is returned and not shown."""
    output = subprocess.PIPE if capture else None
    done = subprocess.run([str(program), *arguments], cwd=ROOT, stdout=output, text=True)
    if done.returncode != 0:
        sys.exit(f"Failed at the lowest versions: {program.name} {' '.join(arguments)}")
    return done.stdout


def main() -> None:
    """Check in the folder that the command line names, or else in a temporary one."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--venv", type=Path, help="Keep the environment here, and reuse it.")
    options, pytest_arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.venv or Path(scratch)
        check(folder.resolve(), pytest_arguments)


if __name__ == "__main__":
    main()
