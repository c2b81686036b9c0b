"""The 24 states of the Diabetes domain."""

from itertools import product
from typing import NamedTuple

from ..checks import one_of, whole_number
from ..errors import InputError

ENGAGED = "Engaged"
MAINTENANCE = "Maintenance"
DROPOUT = "Dropout"
ENGAGEMENT = (ENGAGED, MAINTENANCE, DROPOUT)


class DiabetesState(NamedTuple):
    """The parts of a Diabetes state. Its `str` is its name, such as "Engaged A1c>=8 [E-]".

    Attributes:
        engagement: "Engaged", "Maintenance" or "Dropout".
        high_a1c: whether A1c is 8 or more.
        engaged_1_ago: whether the person was Engaged one step ago: the paper's memory slot 0.
        engaged_2_ago: the same for two steps ago: slot 1, which drives the next A1c.
    """

    engagement: str
    high_a1c: bool
    engaged_1_ago: bool = False
    engaged_2_ago: bool = False

    def __str__(self) -> str:
        a1c = "A1c>=8" if self.high_a1c else "A1c<8"
        memory = memory_mark(self.engaged_1_ago) + memory_mark(self.engaged_2_ago)
        return f"{self.engagement} {a1c} [{memory}]"


def memory_mark(engaged: bool) -> str:
    """Return how a state's name shows one past step: "E" if `engaged`, and "-" if not."""
    return "E" if engaged else "-"


def _all_states() -> tuple[DiabetesState, ...]:
    # A1c varies slowest. An arm's one uniform draw then moves its A1c the same way whatever the
    # action, which makes paired comparisons of agents far less noisy.
    states = []
    for high_a1c in (True, False):
        for engagement in ENGAGEMENT:
            for engaged_1_ago, engaged_2_ago in product((False, True), repeat=2):
                states.append(DiabetesState(engagement, high_a1c, engaged_1_ago, engaged_2_ago))
    return tuple(states)


STATES = _all_states()
STATE_NUMBERS = {state: number for number, state in enumerate(STATES)}


def decode_state(state: int) -> DiabetesState:
    """Split a Diabetes state's number into its parts.

    Args:
        state: a number from 0 to 23, as an observation holds.

    Returns:
        The state's engagement, A1c and memory.

    Raises:
        InputError: if it is not such a number.
    """
    number = whole_number("state", state)
    if number >= len(STATES):
        raise InputError(f"A Diabetes state is a number from 0 to {len(STATES) - 1}, not {state}.")
    return STATES[number]


def encode_state(
    engagement: str, high_a1c: bool, engaged_1_ago: bool = False, engaged_2_ago: bool = False
) -> int:
    """Find the number of the Diabetes state with these parts. It is the inverse of `decode_state`.

    Args:
        engagement: "Engaged", "Maintenance" or "Dropout".
        high_a1c: whether A1c is 8 or more.
        engaged_1_ago: whether the person was Engaged one step ago.
        engaged_2_ago: whether the person was Engaged two steps ago.

    Returns:
        A number from 0 to 23.

    Raises:
        InputError: if the engagement is unknown, or another part is not True or False.
    """
    one_of("engagement", engagement, ENGAGEMENT)
    state = DiabetesState(engagement, high_a1c, engaged_1_ago, engaged_2_ago)
    if state not in STATE_NUMBERS:
        flags = (high_a1c, engaged_1_ago, engaged_2_ago)
        raise InputError(f"The parts after engagement must be True or False, not {flags}.")
    return STATE_NUMBERS[state]
