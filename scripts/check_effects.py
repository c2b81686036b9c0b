"""Measure the coverage of a review's intervals: python scripts/check_effects.py [JOBS]

Prints the full table behind "The review's interval" in docs/measurements/programme.md, and exits
with status 1 if any coverage is under 93%.

The simulated cases run from even outcomes to 98% well, over 1, 4 and 12 months. Each cell is the
lowest coverage of its cases, among the runs in which an interval was given.
"""

import sys
from typing import NamedTuple

import joblib
import numpy as np
from arguments import parse_jobs
from printing import print_header, print_row

from ermab_gym.arrays import Floats
from ermab_gym.estimation.experiment import effects_by_group

RUNS = 2_000
TARGET = 0.93
HOLDOUT_SIZES = (2, 5, 8, 12, 20, 30, 50)
GROUP_SHARES = (0.6, 0.3, 0.1)
# A tenth of the people are held out.
PEOPLE_FOR_EACH_HELD_OUT = 10


class Case(NamedTuple):
    """Simulated people, whose outcome is the share of some months in which they are well.

    Attributes:
        months: how many months. With one, the outcome is all or nothing.
        untreated: the chance of being well, for each of two first states.
        treated: the same in the programme.
    """

    months: int
    untreated: tuple[float, float]
    treated: tuple[float, float]


NO_EFFECT = [
    Case(months, chances, chances)
    for months in (1, 4, 12)
    for chances in ((0.4, 0.6), (0.85, 0.95), (0.97, 0.99))
]
REAL_EFFECT = [
    Case(months, untreated, treated)
    for months in (1, 4, 12)
    for untreated, treated in (
        ((0.4, 0.6), (0.6, 0.7)),
        ((0.85, 0.95), (0.99, 0.99)),
        ((0.02, 0.1), (0.5, 0.5)),
        ((0.1, 0.9), (0.9, 0.9)),
    )
]


def coverage(case: Case, n_held_out: int, runs: int = RUNS) -> Floats:
    """Count how often the interval holds the true effect.

    Args:
        case: the people to simulate.
        n_held_out: how many are held out, over all three groups.
        runs: how many programmes to simulate.

    Returns:
        (2, 2) for everyone and then for the groups: the intervals given, and those that covered.
    """
    rng = np.random.default_rng(n_held_out)
    n_people = PEOPLE_FOR_EACH_HELD_OUT * n_held_out
    treated = np.arange(n_people) >= n_held_out
    true_effect = np.mean(case.treated) - np.mean(case.untreated)
    counts = np.zeros((2, 2))
    for _ in range(runs):
        groups = rng.choice(len(GROUP_SHARES), n_people, p=GROUP_SHARES)
        starts = rng.integers(2, size=n_people)
        chances = np.where(treated, np.take(case.treated, starts), np.take(case.untreated, starts))
        outcomes = rng.binomial(case.months, chances) / case.months
        overall, by_group = effects_by_group(outcomes, treated, starts, groups)
        for row, effects in enumerate([[overall], by_group]):
            for effect in effects:
                if effect is not None:
                    low, high = effect.interval(0, 1)
                    counts[row] += (1, low <= true_effect <= high)
    return counts


def main() -> int:
    """Print the table, and return the exit status."""
    parallel = joblib.Parallel(n_jobs=parse_jobs(__doc__))
    print_header(
        "Held out",
        "No effect: everyone",
        "No effect: a group",
        "An effect: everyone",
        "An effect: a group",
    )
    is_met = True
    for size in HOLDOUT_SIZES:
        cells = []
        for cases in (NO_EFFECT, REAL_EFFECT):
            counts = np.array(parallel(joblib.delayed(coverage)(case, size) for case in cases))
            for given, covered in counts.transpose(1, 2, 0):
                if given.min() == 0:
                    cells.append("Too few to tell")
                else:
                    least = (covered / given).min()
                    cells.append(f"{least:.1%}")
                    is_met = is_met and least >= TARGET
        print_row(str(size), *cells)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
