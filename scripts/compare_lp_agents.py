"""Compare the LP agents with the paper's: python scripts/compare_lp_agents.py OUT [JOBS]

Prints a row for each of the paper's nine settings, over 100 seeds. Differences are paired, with
their bootstrap standard errors in brackets. Repeating the command resumes it.
"""

import sys
from pathlib import Path

import numpy as np

import ermab_gym
from ermab_gym.evaluation.metrics import resampled_means
from ermab_gym.studies.paper import NINE_SETTINGS
from ermab_gym.welfare import WELFARE

AGENTS = ("whittle", "mmr", "mnw-eg", "lp-utility", "lp-leximin", "lp-nash")
COMPARISONS = {
    "Worst group, less `mmr`'s": ("lp-leximin", "mmr", "maximin"),
    "Mean, less `mmr`'s": ("lp-leximin", "mmr", "utility"),
    "`lp-nash` less `mnw-eg`, Nash welfare": ("lp-nash", "mnw-eg", "nash"),
    "`lp-utility` less `whittle`, mean": ("lp-utility", "whittle", "utility"),
}


def difference(results: ermab_gym.Results, ours: str, theirs: str, objective: str) -> str:
    paired = np.stack([results.group_rewards(ours), results.group_rewards(theirs)], axis=1)
    measured, resampled = (
        WELFARE[objective](means, results.group_sizes()) @ np.array([1, -1])
        for means in (paired.mean(axis=0), resampled_means(paired))
    )
    return f"{measured:+.3f} ({resampled.std():.3f})"


def main(out: str, jobs: str = "1") -> None:
    header = ["Setting", "`lp-leximin` mean", "Its worst group", "Of the bound", *COMPARISONS]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for domain, arguments in NINE_SETTINGS:
        name = " ".join([domain, *(f"{key}={value}" for key, value in arguments.items())])
        results = ermab_gym.evaluate(
            f"ERMAB-{domain}-v0",
            AGENTS,
            seeds=100,
            env_kwargs=arguments,
            bounds=True,
            out=Path(out) / name.lower().replace(" ", "-"),
            jobs=int(jobs),
        )
        leximin = results.summary().set_index("agent").loc["lp-leximin"]
        cells = [
            name,
            f"{leximin['mean_reward']:.2f}",
            f"{leximin['worst_group']:.2f}",
            f"{leximin['worst_group_of_bound']:.1%}",
            *(difference(results, *comparison) for comparison in COMPARISONS.values()),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
