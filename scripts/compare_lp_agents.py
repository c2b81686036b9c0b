"""Compare the LP agents with the paper's: python scripts/compare_lp_agents.py OUT [JOBS]

Prints the tables of docs/agents.md: the paper's nine settings over 100 seeds, with luck removed.
Differences are paired, with their bootstrap standard errors in brackets. It exits with status 1 if
a target is missed. Repeating the command resumes it.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from printing import show

import ermab_gym
from ermab_gym.evaluation.metrics import resampled_means
from ermab_gym.studies.paper import NINE_SETTINGS
from ermab_gym.welfare import WELFARE

LEXIMINS = "lp-leximin", "lp-leximin:equalise=expectation"
AGENTS = ("whittle", "mmr", "mnw-eg", "lp-utility", "lp-nash", *LEXIMINS)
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


def main(out: str, jobs: str = "1") -> bool:
    def run(domain: str, agents: Sequence[str], seeds: int, **arguments: Any) -> None:
        name = " ".join([domain, *(f"{key}={value}" for key, value in arguments.items())])
        found[name] = ermab_gym.evaluate(
            f"ERMAB-{domain}-v0",
            agents,
            seeds,
            env_kwargs=arguments,
            bounds=True,
            remove_luck=True,
            out=Path(out) / name.lower().replace(" ", "-"),
            jobs=int(jobs),
        )

    found: dict[str, ermab_gym.Results] = {}
    show("Setting", "`lp-leximin` mean", *COMPARISONS, header=True)
    for domain, arguments in NINE_SETTINGS:
        run(domain, AGENTS, 100, **arguments)
    for name, results in found.items():
        mean = results.summary().set_index("agent").at["lp-leximin", "mean_reward"]
        show(name, f"{mean:.2f}", *(difference(results, *how) for how in COMPARISONS.values()))

    run("Maternal", LEXIMINS, 25, horizon=104)
    kinds = '`"episode"`', '`"expectation"`'
    measures = "Of the bound", "Each episode's worst"
    show("Setting", "Bound", *(f"{m}: {kind}" for m in measures for kind in kinds), header=True)
    met = True
    for name, results in found.items():
        rows = results.summary().set_index("agent").loc[list(LEXIMINS)]
        episode, expectation = shares = rows["worst_group_of_bound"]
        show(
            *(name, f"{rows['worst_group_bound'].iloc[0]:.2f}"),
            *(f"{share:.1%}" for share in shares),
            *(f"{worst:.2f}" for worst in rows["worst_group_per_episode"]),
        )
        met &= episode >= 0.98 if "horizon" in name else expectation >= 0.99
    return met


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
