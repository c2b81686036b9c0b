"""Train the RL baselines and print their table: python scripts/rl_baselines.py OUT [JOBS]

Each row is trained with seeds 0, 1 and 2, and each policy is evaluated on 100 unseen seeds, or 10
if episodes are long, with luck removed. Repeating the command resumes it.
"""

from pathlib import Path
from typing import NamedTuple

from arguments import parse_out_and_jobs
from joblib import Parallel, delayed
from printing import print_header, print_row

import ermab_gym


class Baseline(NamedTuple):
    """One row of the table: a domain's name, and the arguments of `train` that vary."""

    domain: str
    objective: str
    algo: str
    encoding: str
    timesteps: int


class Yardstick(NamedTuple):
    """How policies for one objective are judged.

    Attributes:
        measure: the column of the summary that they are measured by.
        planner: the agent that the gap from `random` runs to.
        n_seeds: the number of seeds that they are evaluated on.
    """

    measure: str
    planner: str
    n_seeds: int = 100


class Scores(NamedTuple):
    """What `random`, the planner and one trained policy earn."""

    random: float
    planner: float
    policy: float


BASELINES = (
    Baseline("Synthetic", "utility", "ppo", "priority", 200_000),
    Baseline("Diabetes", "utility", "ppo", "priority", 1_000_000),
    Baseline("Synthetic", "maximin", "ppo", "priority", 1_000_000),
    Baseline("Synthetic", "utility", "a2c", "priority", 200_000),
    Baseline("Synthetic", "utility", "sac", "priority", 200_000),
    Baseline("Diabetes", "utility", "a2c", "priority", 200_000),
    Baseline("Diabetes", "utility", "sac", "priority", 200_000),
    Baseline("Synthetic", "utility", "ppo", "raw", 200_000),
    Baseline("Diabetes", "utility", "ppo", "raw", 200_000),
    Baseline("TwoProcess", "utility", "ppo", "priority", 200_000),
)
TRAINING_SEEDS = (0, 1, 2)
YARDSTICKS = {
    "utility": Yardstick("mean_reward", "whittle"),
    "maximin": Yardstick("worst_group", "mmr"),
}
# TwoProcess has long episodes, and three actions, which `whittle` cannot play.
OWN_YARDSTICKS = {"TwoProcess": Yardstick("mean_reward", "lp-utility", n_seeds=10)}


def train_and_measure(baseline: Baseline, seed: int, out: Path) -> Scores:
    """Train one policy, or resume its training, and evaluate it.

    Args:
        baseline: what to train.
        seed: the training seed.
        out: the folder that holds a folder for each policy.

    Returns:
        Its score, beside those of `random` and the planner.
    """
    env_id = f"ERMAB-{baseline.domain}-v0"
    name = "-".join(str(field) for field in baseline).lower()
    policy = ermab_gym.train(
        env_id,
        out=out / f"{name}-{seed}",
        algo=baseline.algo,
        timesteps=baseline.timesteps,
        seed=seed,
        objective=baseline.objective,
        encoding=baseline.encoding,
    )
    yardstick = OWN_YARDSTICKS.get(baseline.domain, YARDSTICKS[baseline.objective])
    results = ermab_gym.evaluate(
        env_id, ["random", yardstick.planner, policy], yardstick.n_seeds, remove_luck=True
    )
    random, planner, trained = results.summary()[yardstick.measure]
    return Scores(random, planner, trained)


def _print_baseline(baseline: Baseline, runs: list[Scores]) -> None:
    # These two are the same for every training seed.
    random = runs[0].random
    planner = runs[0].planner
    gaps_closed = [(run.policy - random) / (planner - random) for run in runs]
    print_row(
        baseline.domain,
        baseline.objective,
        baseline.algo,
        baseline.encoding,
        f"{baseline.timesteps:,}",
        f"{random:.2f}",
        f"{planner:.2f}",
        ", ".join(f"{run.policy:.2f}" for run in runs),
        ", ".join(f"{gap:.0%}" for gap in gaps_closed),
    )


def main() -> None:
    """Train every baseline, and print each row as soon as its seeds are done."""
    out, jobs = parse_out_and_jobs(__doc__)
    calls = []
    for baseline in BASELINES:
        for seed in TRAINING_SEEDS:
            calls.append(delayed(train_and_measure)(baseline, seed, out))
    scores_in_order = Parallel(jobs, return_as="generator")(calls)
    setting_titles = ("Env", "Objective", "Algorithm", "Encoding", "Steps")
    print_header(*setting_titles, "Random", "Planner", "Seeds 0, 1, 2", "Gap closed")
    for baseline in BASELINES:
        _print_baseline(baseline, [next(scores_in_order) for _ in TRAINING_SEEDS])


if __name__ == "__main__":
    main()
