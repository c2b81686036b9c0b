"""How often the intervals of `Results.compare` cover the truth: python scripts/check_differences.py

Prints the table that docs/measurements/intervals.md sums up, and exits with status 1 if a figure is
below 93%. Each cell is a percentage, with 8 seeds and then with 25.

The first six rows are of simulated groups as in check_intervals.py, with 900 runs each, and with
luck that is independent or has a correlation of 0.9. The rest set `mmr` against `whittle`, in 500
runs from a pool of 1,000 seeds. Sampling error is up to 1 point.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from check_intervals import LEAST_COVERAGE, play_pool, print_coverage
from printing import print_header
from simulated_groups import Groups, covers, kinds_of_groups

from ermab_gym.arrays import Floats
from ermab_gym.evaluation import differences, metrics
from ermab_gym.evaluation.episode import Episode
from ermab_gym.evaluation.luck import without_luck
from ermab_gym.evaluation.summaries import TrialEpisodes
from ermab_gym.welfare import nash_welfare

METRICS = {
    "mean_reward": "Mean",
    "worst_group": "Worst group",
    "gini": "Gini",
    "nash_welfare": "Nash",
}
SEED_COUNTS = (8, 25)
GROUP_COUNTS = (2, 6, 12)
# How much of the second agent's luck is the first's.
CORRELATIONS = (0.0, 0.9)
# The kinds of the first agent's groups and of the second's.
PAIRS = (
    ("Level", "Level"),
    ("Level", "Far apart"),
    ("Close", "Level"),
    ("Close, opposed", "Close"),
    ("Far apart", "Far apart"),
    ("Close, one varies", "Level but for one"),
)
RUNS_PER_CASE = 150
DOMAINS = ("Synthetic", "Maternal")
RUNS_FROM_POOL = 500


def simulated_hits(
    first: Groups, second: Groups, correlation: float, n_seeds: int, rng: np.random.Generator
) -> list[bool]:
    """Make one run of two agents, and say whether the interval of each of `METRICS` covers."""
    ours = first.draw(n_seeds, rng)
    own_luck = second.draw(n_seeds, rng) - second.means
    luck = correlation * (ours - first.means) + np.sqrt(1 - correlation**2) * own_luck
    theirs = second.means + luck
    both = np.hstack([ours, theirs])
    sizes = np.ones(len(first.means))
    intervals = [
        metrics.mean_interval((ours - theirs).mean(axis=1)),
        differences.worst_group_difference(both, both),
        differences.gini_difference(both, both),
        differences.nash_difference(both, both, sizes / sizes.sum()),
    ]
    truths = _true_metrics(first.means, sizes) - _true_metrics(second.means, sizes)
    return list(map(covers, intervals, truths))


def _true_metrics(means: Floats, sizes: Floats) -> Floats:
    mean = np.average(means, weights=sizes)
    return np.array([mean, means.min(), metrics.gini(means), nash_welfare(means, sizes)])


def _simulated_coverage(first: str, second: str, n_seeds: int) -> Floats:
    rng = np.random.default_rng(0)
    runs = []
    for n_groups, correlation in product(GROUP_COUNTS, CORRELATIONS):
        kinds = kinds_of_groups(n_groups, n_seeds)
        for _ in range(RUNS_PER_CASE):
            runs.append(simulated_hits(kinds[first], kinds[second], correlation, n_seeds, rng))
    return np.mean(runs, axis=0)


def _pool_coverage(pools: list[list[Episode]], n_seeds: int) -> Floats:
    """Each run takes some seeds from two agents' pools, which stand for the truth."""
    true_metrics = []
    for pool in pools:
        means = np.mean([episode.group_rewards for episode in without_luck(pool)], axis=0)
        true_metrics.append(_true_metrics(means, np.array(pool[0].group_sizes)))
    truths = true_metrics[0] - true_metrics[1]

    rng = np.random.default_rng(0)
    runs = []
    for _ in range(RUNS_FROM_POOL):
        seeds = rng.choice(len(pools[0]), n_seeds, replace=False)
        samples = [[pool[seed] for seed in seeds] for pool in pools]
        first, second = [TrialEpisodes(without_luck(plain), plain) for plain in samples]
        found = differences.paired_differences(first, second)
        runs.append(list(map(covers, [found[metric] for metric in METRICS], truths)))
    return np.mean(runs, axis=0)


def main() -> int:
    """Print the table, and return the exit status."""
    lowest = []
    print_header("One agent against another", *METRICS.values())
    for first, second in PAIRS:
        coverages = [_simulated_coverage(first, second, n_seeds) for n_seeds in SEED_COUNTS]
        lowest.append(print_coverage(f"{first}; {second.lower()}", coverages))
    for domain in DOMAINS:
        with_luck = [play_pool(domain, agent) for agent in ("mmr", "whittle")]
        plain = [[replace(episode, luck=None) for episode in pool] for pool in with_luck]
        for label, pools in {domain: plain, f"{domain}, luck removed": with_luck}.items():
            coverages = [_pool_coverage(pools, n_seeds) for n_seeds in SEED_COUNTS]
            lowest.append(print_coverage(label, coverages))
    return int(min(lowest) < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
