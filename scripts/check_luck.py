"""What removing luck gains, and whether its intervals hold: python scripts/check_luck.py [JOBS]

Prints the table of docs/evaluation.md, and exits with status 1 if a target is missed.
"""

import sys
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from printing import show

import ermab_gym
from ermab_gym.arrays import Floats
from ermab_gym.evaluation.metrics import mean_interval

RUNS, SEEDS = 40, 25


def intervals(domain: str, agent: str, run: int) -> Floats:
    """(2, 1 + G, 3) one run's adjusted and plain intervals, for the mean and then each group."""
    seeds, pinned = range(run * SEEDS, (run + 1) * SEEDS), {"cohort_seed": 0}
    episodes = ermab_gym.evaluate(
        f"ERMAB-{domain}-v0", [agent], seeds, env_kwargs=pinned, remove_luck=True
    ).episodes()
    kinds = (episodes.filter(regex=rf"^{name}(\[|$)") for name in ("reward", "reward_plain"))
    return np.array([[mean_interval(column) for column in kind.to_numpy().T] for kind in kinds])


def main(jobs: str = "1") -> bool:
    header = "Mean: narrower by", "Median group", "Least gain", "Covers: mean", "Groups"
    show("Domain", "Agent", *header, header=True)
    gains, covers = [], []
    for domain, agent in product(
        ("Synthetic", "Maternal", "Diabetes"), ("whittle", "mmr", "lp-leximin")
    ):
        runs = Parallel(int(jobs))(delayed(intervals)(domain, agent, run) for run in range(RUNS))
        (means, low, high), (_, plain_low, plain_high) = np.transpose(runs, (1, 3, 0, 2))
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
