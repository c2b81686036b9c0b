"""Train the RL baselines and print their table: python scripts/rl_baselines.py OUT [JOBS]

Each row is trained with seeds 0, 1 and 2, and each policy is evaluated on 100 unseen seeds, with
luck removed. Repeating the command resumes it.
"""

import sys
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed

import ermab_gym


class Baseline(NamedTuple):
    domain: str
    objective: str
    algo: str
    encoding: str
    timesteps: int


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
)
TRAINING_SEEDS = (0, 1, 2)
# What each objective is measured by, and the planner that the gap from random runs to.
YARDSTICKS = {"utility": ("mean_reward", "whittle"), "maximin": ("worst_group", "mmr")}


def train_and_measure(baseline: Baseline, seed: int, out: Path) -> list[float]:
    """What random, the planner and the trained policy earn."""
    domain, objective, algo, encoding, timesteps = baseline
    env_id, (measure, planner) = f"ERMAB-{domain}-v0", YARDSTICKS[objective]
    policy = ermab_gym.train(
        env_id,
        out=out / "-".join(map(str, (*baseline, seed))).lower(),
        algo=algo,
        timesteps=timesteps,
        seed=seed,
        objective=objective,
        encoding=encoding,
    )
    results = ermab_gym.evaluate(env_id, ["random", planner, policy], 100, remove_luck=True)
    return list(results.summary()[measure])


def main(out: str, jobs: str = "1") -> None:
    runs = Parallel(int(jobs), return_as="generator")(
        delayed(train_and_measure)(baseline, seed, Path(out))
        for baseline in BASELINES
        for seed in TRAINING_SEEDS
    )
    print(
        "| Env | Objective | Algorithm | Encoding | Steps "
        "| Random | Planner | Seeds 0, 1, 2 | Gap closed |"
    )
    print("|---" * 9 + "|")
    for baseline in BASELINES:
        (random, *_), (planner, *_), earned = zip(
            *(next(runs) for _ in TRAINING_SEEDS), strict=True
        )
        cells = [
            *baseline[:-1],
            f"{baseline.timesteps:,}",
            f"{random:.2f}",
            f"{planner:.2f}",
            ", ".join(f"{value:.2f}" for value in earned),
            ", ".join(f"{(value - random) / (planner - random):.0%}" for value in earned),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
