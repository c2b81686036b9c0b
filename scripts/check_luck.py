"""What removing luck gains, and whether its intervals hold: python scripts/check_luck.py [JOBS]

Prints the table of docs/measurements/intervals.md, and exits with status 1 if a target is missed.

Each row is from 40 runs of 25 seeds on one cohort, and the mean of all 1,000 seeds stands for the
truth. The intervals are Student's, without the allowance for rare events that check_intervals.py
describes. The row "All" has the least gain for a mean, and pools the rest.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from arguments import parse_jobs
from joblib import Parallel, delayed
from printing import print_header, print_row

import ermab_gym
from ermab_gym.arrays import Floats
from ermab_gym.evaluation.metrics import mean_interval

DOMAINS = ("Synthetic", "Maternal", "Diabetes")
AGENTS = ("whittle", "mmr", "lp-leximin")
RUNS = 40
SEEDS_PER_RUN = 25


class Measurement(NamedTuple):
    """One agent's intervals on one domain. The first column is the mean's, then come the groups'.

    Attributes:
        narrowing: (1 + G,) how many times narrower the intervals are with luck removed.
        covers: (RUNS, 1 + G) 1 where an interval holds the mean of all runs, 0 where it does not,
            and NaN where it has no width.
    """

    narrowing: Floats
    covers: Floats


class Summary(NamedTuple):
    """The figures in one row of the table.

    Attributes:
        mean_narrowing: the least narrowing of an interval for the mean.
        median_group_narrowing: the median narrowing of the groups' intervals.
        least_group_narrowing: the least of those.
        mean_coverage: the share of the mean's intervals that hold.
        group_coverage: the share of the groups' intervals that hold.
    """

    mean_narrowing: float
    median_group_narrowing: float
    least_group_narrowing: float
    mean_coverage: float
    group_coverage: float


def _run_intervals(domain: str, agent: str, run: int) -> tuple[Floats, Floats]:
    """One run's `_intervals` on a fixed cohort: with luck removed, and plain."""
    seeds = range(run * SEEDS_PER_RUN, (run + 1) * SEEDS_PER_RUN)
    results = ermab_gym.evaluate(
        f"ERMAB-{domain}-v0", [agent], seeds, env_kwargs={"cohort_seed": 0}, remove_luck=True
    )
    episodes = results.episodes()
    return _intervals(episodes, "reward"), _intervals(episodes, "reward_plain")


def _intervals(episodes: pd.DataFrame, name: str) -> Floats:
    """(1 + G, 3) the mean, low end and high end of the column `name`, and of each `name[group]`."""
    columns = episodes.filter(regex=rf"^{name}(\[|$)").to_numpy().T
    return np.array([mean_interval(column) for column in columns])


def _measure(domain: str, agent: str, jobs: int) -> Measurement:
    runs = Parallel(jobs)(delayed(_run_intervals)(domain, agent, run) for run in range(RUNS))
    adjusted, plain = np.swapaxes(runs, 0, 1)  # Each is (RUNS, 1 + G, 3).
    means, low, high = np.moveaxis(adjusted, -1, 0)
    _, plain_low, plain_high = np.moveaxis(plain, -1, 0)
    # A group whose every episode is adjusted to the same value has no interval left.
    widths = high - low
    narrowing = (plain_high - plain_low).mean(axis=0) / widths.mean(axis=0).clip(1e-9)
    truth = means.mean(axis=0)
    holds = (low <= truth) & (truth <= high)
    return Measurement(narrowing, covers=np.where(widths > 1e-6, holds, np.nan))


def _summarise(measurements: list[Measurement]) -> Summary:
    group_narrowing = np.concatenate([each.narrowing[1:] for each in measurements])
    mean_covers = np.concatenate([each.covers[:, 0] for each in measurements])
    group_covers = np.hstack([each.covers[:, 1:] for each in measurements])
    return Summary(
        mean_narrowing=min(each.narrowing[0] for each in measurements),
        median_group_narrowing=float(np.median(group_narrowing)),
        least_group_narrowing=float(group_narrowing.min()),
        mean_coverage=float(np.nanmean(mean_covers)),
        group_coverage=float(np.nanmean(group_covers)),
    )


def _print_summary(domain: str, agent: str, summary: Summary) -> None:
    print_row(
        domain,
        agent,
        _narrowing_text(summary.mean_narrowing),
        _narrowing_text(summary.median_group_narrowing),
        _narrowing_text(summary.least_group_narrowing),
        f"{summary.mean_coverage:.1%}",
        f"{summary.group_coverage:.1%}",
    )


def _narrowing_text(narrowing: float) -> str:
    if narrowing < 100:
        return f"{narrowing:.1f}"
    return "over 100"


def main() -> int:
    """Print the table, and return the exit status."""
    jobs = parse_jobs(__doc__)
    titles = ("Mean: narrower by", "Median group", "Least gain", "Covers: mean", "Groups")
    print_header("Domain", "Agent", *titles)
    measurements = []
    for domain in DOMAINS:
        for agent in AGENTS:
            measurement = _measure(domain, agent, jobs)
            measurements.append(measurement)
            _print_summary(domain, f"`{agent}`", _summarise([measurement]))
    overall = _summarise(measurements)
    _print_summary("All", "", overall)
    met = [
        overall.mean_narrowing >= 4,
        overall.median_group_narrowing >= 3,
        0.92 <= overall.mean_coverage <= 0.98,
        0.92 <= overall.group_coverage <= 0.98,
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
