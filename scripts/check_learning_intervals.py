"""How often the intervals of `learn` cover the truth: python scripts/check_learning_intervals.py

Prints the table that docs/measurements/intervals.md sums up, and exits with status 1 if a figure is
below 93%. Each case has 1,800 simulated studies of normal rewards in six groups, whose true shares
of the gap run from -0.3 to 1.2. A share counts only where it has an interval.
"""

import sys
from itertools import product

import numpy as np
from arguments import new_parser
from printing import print_header, print_row
from simulated_groups import Groups, covers, kinds_of_groups

from ermab_gym.arrays import Floats
from ermab_gym.evaluation.learning_metrics import regret_interval, share_interval

LEAST_COVERAGE = 0.93
RUN_COUNTS = (3, 10)
N_GROUPS = 6
# The true shares of the gap closed, on each side of 0 and of 1.
SHARES = (-0.3, 0.0, 0.5, 0.9, 1.0, 1.2)
# The reference's lead over the start, and the luck of a cohort, in standard deviations of a run.
GAP = 12.0
COHORT_LUCK = 3.0
STUDIES_PER_SHARE = 300


def learning_coverage(
    agent: Groups, reference: Groups, n_runs: int, n_studies: int, rng: np.random.Generator
) -> Floats:
    """Simulate studies in which the start's groups are like the agent's.

    Args:
        agent: how the agent's groups lie and vary.
        reference: how the reference's do.
        n_runs: the runs in each study.
        n_studies: the studies for each of `SHARES`.
        rng: where the draws come from.

    Returns:
        (2,) the coverage of the regret's interval, and of the share's where it has one.
    """
    regret_is_covered = []
    share_is_covered = []
    for share, _ in product(SHARES, range(n_studies)):
        cohort = COHORT_LUCK * rng.standard_normal((n_runs, 1))
        start = cohort + agent.draw(n_runs, rng) - agent.means.min()
        own = cohort + agent.draw(n_runs, rng) - agent.means.min() + share * GAP
        best = cohort + reference.draw(n_runs, rng) - reference.means.min() + GAP
        regret_is_covered.append(covers(regret_interval(own, best), (1 - share) * GAP))
        interval = share_interval(own, start, best)
        if not np.isnan(interval.low):
            share_is_covered.append(covers(interval, share))
    return np.array([np.mean(regret_is_covered), np.mean(share_is_covered)])


def learning_cases(n_runs: int) -> dict[str, tuple[Groups, Groups]]:
    """Return the agent's groups and the reference's, by the case's name."""
    alone = kinds_of_groups(1, n_runs)["Level"]
    kinds = kinds_of_groups(N_GROUPS, n_runs)
    return {
        "The mean over all arms": (alone, alone),
        "Groups far apart": (kinds["Far apart"], kinds["Far apart"]),
        "Only the reference's are level": (kinds["Far apart"], kinds["Level"]),
        "Only the agent's are level": (kinds["Level"], kinds["Far apart"]),
        "All level": (kinds["Level"], kinds["Level"]),
        "Close": (kinds["Close"], kinds["Close"]),
        "Close, and only the lowest varies": (kinds["Close, one varies"], kinds["Level"]),
    }


def main() -> None:
    """Print the table."""
    new_parser(__doc__).parse_args()
    rng = np.random.default_rng(0)
    titles = [f"{name}, {n} runs" for n in RUN_COUNTS for name in ("Regret", "Gap closed")]
    print_header("Case", *titles)
    lowest = 1.0
    for name in learning_cases(1):
        coverages: list[float] = []
        for n_runs in RUN_COUNTS:
            agent, reference = learning_cases(n_runs)[name]
            coverages.extend(learning_coverage(agent, reference, n_runs, STUDIES_PER_SHARE, rng))
        print_row(name, *(f"{coverage:.1%}" for coverage in coverages))
        lowest = min(lowest, *coverages)
    sys.exit(int(lowest < LEAST_COVERAGE))


if __name__ == "__main__":
    main()
