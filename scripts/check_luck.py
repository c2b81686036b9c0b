"""What removing luck gains, and whether its intervals hold: python scripts/check_luck.py [JOBS]

Prints the table of docs/evaluation.md, and exits with status 1 if a target is missed.
"""

import sys
from itertools import product
from typing import Any

import numpy as np
from printing import show

import ermab_gym
from ermab_gym.arrays import Floats
from ermab_gym.evaluation.metrics import mean_interval

RUNS, SEEDS = 40, 25


def intervals(domain: str, agent: str, jobs: int) -> Floats:
    """(2, RUNS, 1 + G, 3) adjusted and plain intervals, for the mean and then each group."""
    runs = []
    for first in range(0, RUNS * SEEDS, SEEDS):
        episodes = ermab_gym.evaluate(
            f"ERMAB-{domain}-v0",
            [agent],
            range(first, first + SEEDS),
            env_kwargs={"cohort_seed": 0},
            remove_luck=True,
            jobs=jobs,
        ).episodes()
        kinds = (episodes.filter(regex=rf"^{name}(\[|$)") for name in ("reward", "reward_plain"))
        runs.append([[mean_interval(column) for column in kind.to_numpy().T] for kind in kinds])
    return np.swapaxes(runs, 0, 1)


def main(jobs: str = "1") -> bool:
    header = "Mean: narrower by", "Median group", "Worst case", "Covers: mean", "Groups"
    show("Domain", "Agent", *header, header=True)
    gains, covers = [], []
    for domain, agent in product(
        ("Synthetic", "Maternal", "Diabetes"), ("whittle", "mmr", "lp-leximin")
    ):
        (means, low, high), (_, plain_low, plain_high) = np.moveaxis(
            intervals(domain, agent, int(jobs)), -1, 1
        )
        # A group whose every episode is adjusted to the same value has no interval left.
        gains.append((plain_high - plain_low).mean(axis=0) / (high - low).mean(axis=0).clip(1e-9))
        truth = means.mean(axis=0)
        covers.append(np.where(high - low > 1e-6, (low <= truth) & (truth <= high), np.nan))
        show(domain, f"`{agent}`", *cells(gains[-1:], covers[-1:]))
    show("All", "", *cells(gains, covers))
    mean, group, _, *shares = measures(gains, covers)
    return mean >= 4 and group >= 3 and all(0.92 <= share <= 0.98 for share in shares)


def measures(gains: list[Floats], covers: list[Floats]) -> list[Any]:
    groups = np.concatenate([gain[1:] for gain in gains])
    return [
        min(gain[0] for gain in gains),
        np.median(groups),
        groups.min(),
        np.nanmean([cover[:, 0] for cover in covers]),
        np.nanmean(np.hstack([cover[:, 1:] for cover in covers])),
    ]


def cells(gains: list[Floats], covers: list[Floats]) -> list[str]:
    *ratios, mean, groups = measures(gains, covers)
    return [
        *(f"{ratio:.1f}" if ratio < 100 else "over 100" for ratio in ratios),
        f"{mean:.1%}",
        f"{groups:.1%}",
    ]


if __name__ == "__main__":
    if len(sys.argv) > 2 or sys.argv[-1].startswith("-"):
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
