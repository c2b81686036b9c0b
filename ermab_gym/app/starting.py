"""A new programme in an empty folder: the simulated example, or one for the analyst's own log."""

from pathlib import Path

from ..programme.choices import POLICIES
from ..programme.programme import Programme
from ..programme.templates import write_templates
from .changes import MARKED_PATTERN, with_marked_lists
from .folder import load_programme, save_programme

# The example's files that stand in for later months, by what they are.
EXAMPLE_FILES = {"roster": "february_roster.csv", "log": "year.csv"}


def example_file(setting: str) -> str | None:
    """Return the example's later `roster` or `log`, or None if this folder is not the example."""
    is_example = all(Path(name).is_file() for name in EXAMPLE_FILES.values())
    return EXAMPLE_FILES[setting] if is_example else None


def start_example() -> None:
    """Write the templates into this folder, and have the marked lists carry their log on."""
    write_templates(".")
    save_programme(with_marked_lists(load_programme()))


def new_programme() -> Programme:
    """Return the settings that an analyst's own programme starts with. It has no log yet."""
    return Programme.of(
        {
            "model": "fitted.csv",
            "lists": "lists/{step}.xlsx",
            "marked_lists": [MARKED_PATTERN],
            "agent": POLICIES[0],
            "horizon": 12,
            "metric": "worst",
            "uncertainty": True,
        }
    )
