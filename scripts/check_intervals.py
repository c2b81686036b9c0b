"""How often the 95% intervals cover the truth: python scripts/check_intervals.py [JOBS]

Prints three tables in full, which docs/measurements/intervals.md sums up, and exits with status 1
if a figure is below 93%. Each cell is a percentage, with 5 seeds and then with 25.

- Simulated normal rewards, with 500 runs each of 2, 3, 6 and 12 groups. Close groups are one
  standard error apart, and opposed ones are negatively correlated. "Balance" and "Loss" are the
  figures of the paper's claims. The first takes opposite ends of two Gini intervals, and the second
  has the jackknife's standard error, as Nash welfare does. "One run" is a prediction interval.
- 1,000 simulated searches of `capacity`, with six groups. Each budget has noise of its own, whereas
  in a real search the budgets share their luck.
- 1,000 runs from a pool of 1,000 episodes on one cohort, where the pool stands for the truth. With
  luck removed, the smaller runs have 8 seeds. Sampling error is about 0.7 points.

Student's t covers too seldom where a total depends on rare events, and removing luck can leave
nothing else: on Synthetic, `whittle` contacts the worst group about once an episode. So the
intervals of the worst group, of Gini, and of any group with under three contacts an episode allow
for one more seed that keeps half of a group's usual luck. That share was chosen on this case. It
lets such an interval narrow at most 10 times at 25 seeds.
"""

import sys
from collections.abc import Sequence

import numpy as np
from arguments import parse_jobs
from joblib import Parallel, delayed, parallel_config
from printing import print_header, print_row
from simulated_groups import CHECKS, CURVES, budget_is_covered, covers, kinds_of_groups

from ermab_gym.arrays import Floats
from ermab_gym.evaluation import metrics
from ermab_gym.evaluation.agents import AgentSpec
from ermab_gym.evaluation.by_name import group_rewards_of
from ermab_gym.evaluation.episode import Episode, Task, run_episode
from ermab_gym.evaluation.luck import FEWEST_SEEDS, without_luck
from ermab_gym.evaluation.setting import Setting

LEAST_COVERAGE = 0.93
SEED_COUNTS = (5, 25)
GROUP_COUNTS = (2, 3, 6, 12)
RUNS_PER_GROUP_COUNT = 500
SEARCHES = 1_000
# The metric of each search, and the kind of its six groups.
SEARCH_KINDS = (("mean", "Level"), ("worst", "Level"), ("worst", "Far apart"))
DOMAINS = ("Synthetic", "Maternal", "Diabetes")
AGENTS = ("whittle", "mmr")
POOL_SIZE = 1_000
RUNS_FROM_POOL = 1_000


def _simulated_coverage(kind: str, n_seeds: int) -> Floats:
    """The coverage of each of `CHECKS`, over all of `GROUP_COUNTS`."""
    rng = np.random.default_rng(0)
    runs = []
    for n_groups in GROUP_COUNTS:
        groups = kinds_of_groups(n_groups, n_seeds)[kind]
        for _ in range(RUNS_PER_GROUP_COUNT):
            runs.append([check(groups, n_seeds, rng) for check in CHECKS.values()])
    return np.mean(runs, axis=0)


def _budget_coverage(curve: str, n_seeds: int) -> Floats:
    """The coverage of the budget's interval, for each of `SEARCH_KINDS`."""
    rng = np.random.default_rng(0)
    coverages = []
    for metric, kind in SEARCH_KINDS:
        groups = kinds_of_groups(6, n_seeds)[kind]
        searches = [
            budget_is_covered(CURVES[curve], metric, groups, n_seeds, rng) for _ in range(SEARCHES)
        ]
        coverages.append(np.mean(searches))
    return np.array(coverages)


def play_pool(domain: str, agent: str) -> list[Episode]:
    """Play `POOL_SIZE` episodes of `agent` on one cohort of `domain`, keeping their luck."""
    setting = Setting.of(f"ERMAB-{domain}-v0", {"cohort_seed": 0})
    spec = AgentSpec.parse(agent)
    return [run_episode(Task(setting, spec, seed, keep_luck=True)) for seed in range(POOL_SIZE)]


def _pool_coverage(pool: Sequence[Episode], n_seeds: int, remove_luck: bool) -> Floats:
    """The coverage of the mean, the groups, the worst group, Gini and a group's one real run.

    Each run takes some of the pool's episodes, and the whole pool stands for the truth.
    """
    adjust = without_luck if remove_luck else list
    whole = adjust(pool)
    true_mean = float(np.mean([episode.reward for episode in whole]))
    true_groups = group_rewards_of(whole).mean(axis=0)
    true_gini = float(metrics.gini(true_groups))

    rng = np.random.default_rng(0)
    runs = []
    for _ in range(RUNS_FROM_POOL):
        one_more, *plain = [pool[i] for i in rng.choice(len(pool), n_seeds + 1, replace=False)]
        episodes = adjust(plain)
        rewards = np.array([episode.reward for episode in episodes])
        group_rewards = group_rewards_of(episodes)
        plain_rewards = group_rewards_of(plain)
        actions = np.array([episode.group_actions for episode in plain], dtype=np.float64)
        intervals = metrics.group_intervals(group_rewards, plain_rewards, actions)
        worst_group = metrics.worst_group_interval(group_rewards, plain_rewards)
        ranges = map(metrics.outcome_range, plain_rewards.T)
        runs.append(
            [
                covers(metrics.mean_interval(rewards), true_mean),
                np.mean(list(map(covers, intervals, true_groups))),
                covers(worst_group, true_groups.min()),
                covers(metrics.gini_interval(group_rewards, plain_rewards), true_gini),
                np.mean(list(map(covers, ranges, one_more.group_rewards))),
            ]
        )
    return np.array(runs, dtype=np.float64).mean(axis=0)


def _domain_coverage(domain: str, agent: str) -> list[Floats]:
    pool = play_pool(domain, agent)
    plain = [_pool_coverage(pool, n_seeds, False) for n_seeds in SEED_COUNTS]
    adjusted = [_pool_coverage(pool, n_seeds, True) for n_seeds in (FEWEST_SEEDS, SEED_COUNTS[-1])]
    return plain + adjusted


def print_coverage(label: str, coverages: Sequence[Floats]) -> float:
    """Print a row with a figure from each of `coverages` in every cell. Returns the lowest."""
    by_column = np.transpose(coverages)
    cells = [" / ".join(f"{100 * share:.1f}" for share in column) for column in by_column]
    print_row(label, *cells)
    return float(by_column.min())


def main() -> int:
    """Print the three tables, and return the exit status."""
    lowest = []
    print_header("Groups", *CHECKS)
    for kind in kinds_of_groups(2, 2):
        coverages = Parallel()(delayed(_simulated_coverage)(kind, n) for n in SEED_COUNTS)
        lowest.append(print_coverage(kind, coverages))

    titles = [f"`{metric}`, {kind.lower()}" for metric, kind in SEARCH_KINDS]
    print_header("Outcome against budget", *titles)
    for curve in CURVES:
        coverages = Parallel()(delayed(_budget_coverage)(curve, n) for n in SEED_COUNTS)
        lowest.append(print_coverage(curve, coverages))

    print_header("Run", "Mean", "Groups", "Worst group", "Gini", "One run")
    for domain in DOMAINS:
        by_agent = Parallel()(delayed(_domain_coverage)(domain, agent) for agent in AGENTS)
        for agent, coverages in zip(AGENTS, by_agent, strict=True):
            label = f"{domain}, `{agent}`"
            lowest.append(print_coverage(label, coverages[:2]))
            lowest.append(print_coverage(f"{label}, luck removed", coverages[2:]))
    return int(min(lowest) < LEAST_COVERAGE)


if __name__ == "__main__":
    with parallel_config(n_jobs=parse_jobs(__doc__)):
        sys.exit(main())
