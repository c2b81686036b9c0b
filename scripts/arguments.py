"""The command-line arguments that several scripts share."""

import argparse
from pathlib import Path


def parse_jobs(description: str) -> int:
    """Read the arguments `[JOBS]`, or show the usage and exit.

    Args:
        description: the script's help.

    Returns:
        The number of processes to use.
    """
    parser = new_parser(description)
    _add_jobs(parser)
    return int(parser.parse_args().jobs)


def parse_out_and_jobs(description: str) -> tuple[Path, int]:
    """Read the arguments `OUT [JOBS]`, or show the usage and exit.

    Args:
        description: the script's help.

    Returns:
        The folder for the results, and the number of processes to use.
    """
    parser = new_parser(description)
    parser.add_argument("out", metavar="OUT", type=Path, help="The folder for the results.")
    _add_jobs(parser)
    options = parser.parse_args()
    return options.out, options.jobs


def new_parser(description: str) -> argparse.ArgumentParser:
    """Make a parser that has no arguments yet.

    Args:
        description: the script's help, which is shown with its own line breaks.

    Returns:
        The parser.
    """
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )


def _add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "jobs", metavar="JOBS", type=int, nargs="?", default=1, help="Processes to use (1)."
    )
