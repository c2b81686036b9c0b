"""The 24 states of the Diabetes domain."""

from itertools import product
from typing import NamedTuple

from ..checks import one_of, whole_number
from ..errors import InputError

ENGAGEMENT = ENGAGED, MAINTENANCE, DROPOUT = ("Engaged", "Maintenance", "Dropout")


class DiabetesState(NamedTuple):
    """The parts of a Diabetes state."""

    engagement: str  # "Engaged", "Maintenance" or "Dropout"
    high_a1c: bool  # A1c is 8 or more
    engaged_1_ago: bool = False  # the paper's memory slot 0
    engaged_2_ago: bool = False  # slot 1, which drives the next A1c

    def __str__(self) -> str:
        memory = "".join("E" if was else "-" for was in (self.engaged_1_ago, self.engaged_2_ago))
        return f"{self.engagement} A1c{'>=' if self.high_a1c else '<'}8 [{memory}]"


# A1c varies slowest. An arm's one uniform draw then moves its A1c the same way whatever the action,
# which makes paired comparisons of agents far less noisy.
STATES = tuple(
    DiabetesState(engagement, high_a1c, *memory)
    for high_a1c in (True, False)
    for engagement in ENGAGEMENT
    for memory in product((False, True), (False, True))
)
NUMBERS = {state: number for number, state in enumerate(STATES)}


def decode_state(state: int) -> DiabetesState:
    """The parts of a Diabetes state number."""
    if whole_number("state", state) >= len(STATES):
        raise InputError(f"A Diabetes state is a number from 0 to {len(STATES) - 1}, not {state}.")
    return STATES[int(state)]


def encode_state(
    engagement: str, high_a1c: bool, engaged_1_ago: bool = False, engaged_2_ago: bool = False
) -> int:
    """The Diabetes state number with these parts: the inverse of `decode_state`."""
    one_of("engagement", engagement, ENGAGEMENT)
    parts = DiabetesState(engagement, high_a1c, engaged_1_ago, engaged_2_ago)
    if parts not in NUMBERS:
        raise InputError(f"The parts after engagement must be True or False, not {parts[1:]}.")
    return NUMBERS[parts]
