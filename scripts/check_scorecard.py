"""Whether the scorecard's intervals hold on real episodes: python scripts/check_scorecard.py [JOBS]

Scores two agents on four settings, again and again on new seeds. The truth is taken from all the
episodes together. Prints the scorecard's figures in docs/measurements/intervals.md, and exits with
status 1 if the interval of a mean score covers less than 90% of the time.
"""

import os
import sys
import tempfile

import pandas as pd
from arguments import parse_jobs
from joblib import Parallel, delayed
from printing import print_header, print_row

import ermab_gym
from ermab_gym.studies.scorecard_settings import SEEDS
from ermab_gym.studies.user_cache import FOLDER_VARIABLE

AGENTS = ("myopic", "mmr")
ENVS = ("Synthetic", "Maternal-enrolment", "Recovering", "CPAP")
RUNS = 50


def _run(seeds: range) -> ermab_gym.Scorecard:
    """Score the agents on `seeds`, and leave the user's cache alone."""
    with tempfile.TemporaryDirectory() as cache:
        os.environ[FOLDER_VARIABLE] = cache
        return ermab_gym.scorecard(AGENTS, seeds, envs=ENVS)


def _coverage(runs: pd.DataFrame, column: str, truth: pd.Series) -> float:
    """The share of rows whose interval holds the truth, which is indexed as they are."""
    truths = truth.loc[runs.index].to_numpy()
    return float(((runs[f"{column}_low"] <= truths) & (truths <= runs[f"{column}_high"])).mean())


def main() -> int:
    """Print the coverage of each kind of interval, and return the exit status."""
    every_seed = range(RUNS * SEEDS)
    parts = [every_seed[start : start + SEEDS] for start in every_seed[::SEEDS]]
    parallel = Parallel(parse_jobs(__doc__))
    whole, *cards = parallel(delayed(_run)(seeds) for seeds in [every_seed, *parts])
    tables = pd.concat(card.table() for card in cards).set_index(["agent", "env"])
    summaries = pd.concat(card.summary() for card in cards).set_index("agent")
    true_scores = whole.table().set_index(["agent", "env"])
    true_means = whole.summary().set_index("agent")

    coverages = {}
    for column in ("score", "worst_group_score"):
        coverages[column] = _coverage(tables, column, true_scores[column])
        mean = f"mean_{column}"
        coverages[mean] = _coverage(summaries, mean, true_means[mean])
    print_header("Interval", "Coverage")
    for column, coverage in coverages.items():
        print_row(f"`{column}`", f"{coverage:.1%}")
    return 0 if coverages["mean_score"] >= 0.9 else 1


if __name__ == "__main__":
    sys.exit(main())
