"""What logs, contacts files and rosters call their columns."""

from collections.abc import Sequence

from ....findings import Fix
from ....tables.headers import Schema

ARM_NAMES = (
    "id",
    "arm id",
    "patient",
    "patient id",
    "member",
    "member id",
    "person",
    "person id",
    "participant",
    "participant id",
)
GROUP_NAMES = ("group name", "group id", "segment")
STATE_NAMES = ("current state", "status")
ACTION_NAMES = ("contacted", "contact", "acted", "called", "intervention")
STEP_NAMES = ("t", "time", "time step", "period", "round", "day", "week", "month")
WEEK_NAMES = ("epi week", "mmwr week", "cdc week", "iso week")
DATE_NAMES = ("timestamp", "datetime", "visit date", "contact date")

# Our name for each of a log's columns, and the other headers that mean the same.
LOG_COLUMNS: Schema = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "action": ACTION_NAMES,
    "step": STEP_NAMES,
    "date": DATE_NAMES,
    "year": (),
    "reward": (),
}

# Headers that are used only where no better one is there.
FALLBACK_NAMES: Schema = {
    "arm": (
        "record id",
        "subject",
        "subject id",
        "user id",
        "client id",
        "study id",
        "case id",
        "beneficiary id",
        "mrn",
        "pid",
    ),
    "step": (
        "visit",
        "visit number",
        "wave",
        "quarter",
        "year month",
        "redcap event name",
        *WEEK_NAMES,
    ),
    "year": ("epi year", "mmwr year", "iso year"),
}

# A header that holds one of these words is suggested to the user, but is never used unasked.
LIKELY_WORDS: Schema = {
    "arm": ("id", "subject", "patient", "number", "name"),
    "state": ("state", "status", "outcome", "stage", "result", "level", "score", "a1c", "value"),
    "action": ("treat", "trt", "contact", "call", "sms", "interven", "reach", "sent"),
    "step": ("date", "time", "visit", "month", "week", "day", "event", "when"),
}

# The columns that can say when a row was.
TIME_COLUMNS = ("step", "date")

# The columns that hold names. A name such as "0,5" says nothing of a table's decimal mark.
NAME_COLUMNS = ("arm", "group")

# Our names for a contacts file's columns, for when its headers differ from the log's.
CONTACT_COLUMNS = ("contact_arm", "contact_time")


def shared_start(names: Sequence[str]) -> str:
    """Give the longest text that all of `names` begin with."""
    shared = min(names, key=len, default="")
    while not all(name.startswith(shared) for name in names):
        shared = shared[:-1]
    return shared


def use_header(name: str, header: str) -> Fix:
    """Make the fix that reads our column `name` from the user's `header`."""
    return Fix("columns", [{name: header}])


def name_a_header(name: str) -> Fix:
    """Make the fix that asks for the header of our column `name`, when none can be suggested."""
    return Fix("columns", example={name: "HEADER"})
