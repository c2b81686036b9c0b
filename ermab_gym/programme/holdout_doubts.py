"""Checking a holdout's share against the log, at steps for which no holdout file says what it was.

Tickets are random, so on either side of the true share, contacts do not follow their order.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from ..errors import Notice
from ..findings import Fix
from .inputs.logs import Log

# The chance that the order of the tickets casts doubt on a steady holdout.
_FALSE_ALARMS = 0.01
_FEWEST_CONTACTS_TO_DOUBT = 3
_MOST_STEPS_NAMED = 12


def doubts_about_share(
    share: float, steps: Sequence[int], tickets: Floats, log: Log
) -> list[Notice]:
    """Look for steps at which the contacts show that another share was in force.

    Args:
        share: the share that is presumed.
        steps: the steps at which it is presumed, in order.
        tickets: (N,) the ticket of each of the log's people.
        log: the programme's log.

    Returns:
        A notice if the share seems to have been smaller at some steps, and one if larger.
    """
    if not steps:
        return []
    rows = np.isin(log["step"], steps)
    cells = (np.searchsorted(steps, log["step"][rows]), log["arm"][rows])
    present = np.zeros((len(steps), len(tickets)), dtype=bool)
    present[cells] = True
    contacted = np.zeros_like(present)
    contacted[cells] = log["action"][rows] == 1
    held_out = tickets < share

    smaller = _steps_with_a_gap(tickets[held_out], present[:, held_out], contacted[:, held_out])
    smaller &= contacted[:, held_out].any(axis=1)
    smaller |= _steps_with_many_contacts(held_out, present, contacted)
    larger = _steps_with_a_gap(tickets[~held_out], present[:, ~held_out], contacted[:, ~held_out])

    findings = {
        "people whom it holds out were contacted, as if it were smaller or unset": smaller,
        "the next people in its lottery had no contacts, as if it were larger": larger,
    }
    fixes = [Fix("holdout_files"), Fix("since"), Fix("horizon")]
    notices = []
    for evidence, is_doubted in findings.items():
        if is_doubted.any():
            names = [log.clock.text(step) for step in np.compress(is_doubted, steps)]
            message = (
                f"The holdout's share cannot have been {share:g} throughout. In {_listed(names)}, "
                f"{evidence}. That makes the effect look smaller than it is. Name the saved "
                f"holdout files with {fixes[0]}, or review only steps that had the same share "
                f"with {fixes[1]} and {fixes[2]}."
            )
            notices.append(Notice(message, file=log.name, fixes=fixes))
    return notices


def _steps_with_a_gap(tickets: Floats, present: Bools, contacted: Bools) -> Bools:
    """Find (P,) the steps at which too many of the lowest tickets had no contact to be chance.

    One step has few contacts, so the steps up to each one, and from each one on, are tried as well.
    """
    n_steps = len(present)
    spells = [slice(0, end) for end in range(2, n_steps + 1)]
    spells += [slice(start, n_steps) for start in range(1, n_steps - 1)]
    level = _FALSE_ALARMS / (2 * (n_steps + len(spells)))

    def chance(spell: slice) -> float:
        there = tickets[present[spell].any(axis=0)]
        called = tickets[contacted[spell].any(axis=0)]
        if len(called) == 0:
            return 1.0
        n_passed_over = (there < called.min()).sum()
        # The chance that each call in turn misses them all, if calls fell at random.
        n_uncalled = len(there) - np.arange(len(called))
        return float(np.prod((n_uncalled - n_passed_over) / n_uncalled))

    has_gap = np.array([chance(slice(step, step + 1)) < level for step in range(n_steps)])
    clearest = min(spells, key=chance, default=None)
    if clearest is not None and chance(clearest) < level:
        has_gap[clearest] = True
    return has_gap


def _steps_with_many_contacts(held_out: Bools, present: Bools, contacted: Bools) -> Bools:
    """Find (P,) the steps at which those held out had half the usual contacts or more."""
    n_strays = contacted[:, held_out].sum(axis=1)
    n_others = np.maximum(present[:, ~held_out].sum(axis=1), 1)
    usual_rate = contacted[:, ~held_out].sum(axis=1) / n_others
    n_expected = usual_rate * present[:, held_out].sum(axis=1)
    are_many: Bools = n_strays >= np.maximum(_FEWEST_CONTACTS_TO_DOUBT, n_expected / 2)
    return are_many


def _listed(names: Sequence[str]) -> str:
    text = ", ".join(names[:_MOST_STEPS_NAMED])
    if len(names) > _MOST_STEPS_NAMED:
        text += f" and {len(names) - _MOST_STEPS_NAMED} more"
    return text
