"""Compare the LP agents with the paper's: python scripts/compare_lp_agents.py OUT [JOBS]

Prints the tables behind docs/measurements/agents.md: the paper's nine settings over 100 seeds, with
luck removed. Differences are paired, with their bootstrap standard errors in brackets. It exits
with status 1 if a target is missed. Repeating the command resumes it.

The second table compares the two values of `equalise`. "Of the bound" is for the lowest of the
groups' expected rewards. "Each episode's worst" is the mean reward of whichever group did worst in
that episode, luck included. Its last row, for a long horizon, has 25 seeds.
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from arguments import parse_out_and_jobs
from printing import print_header, print_row
from repeating import resampled_means

import ermab_gym
from ermab_gym import Results
from ermab_gym.arrays import Floats
from ermab_gym.studies.paper import NINE_SETTINGS
from ermab_gym.welfare import WELFARE


class Comparison(NamedTuple):
    """A column of the first table: one agent's welfare less another's, under an objective."""

    title: str
    ours: str
    theirs: str
    objective: str


SEEDS = 100
LONG_SEEDS = 25
LONG_HORIZON = 104
BY_EPISODE = "lp-leximin"
BY_EXPECTATION = "lp-leximin:equalise=expectation"
LEXIMIN_AGENTS = (BY_EPISODE, BY_EXPECTATION)
AGENTS = ("whittle", "mmr", "mnw-eg", "lp-utility", "lp-nash", *LEXIMIN_AGENTS)
COMPARISONS = (
    Comparison("Worst group, less `mmr`'s", "lp-leximin", "mmr", "maximin"),
    Comparison("Mean, less `mmr`'s", "lp-leximin", "mmr", "utility"),
    Comparison("`lp-nash` less `mnw-eg`, Nash welfare", "lp-nash", "mnw-eg", "nash"),
    Comparison("`lp-utility` less `whittle`, mean", "lp-utility", "whittle", "utility"),
)


def _evaluate(
    domain: str,
    env_kwargs: Mapping[str, object],
    agents: Sequence[str],
    seeds: int,
    out: Path,
    jobs: int,
) -> tuple[str, Results]:
    """Evaluate one setting in a folder of its own. Returns the setting's name, and its results."""
    assignments = [f"{key}={value}" for key, value in env_kwargs.items()]
    name = " ".join([domain, *assignments])
    results = ermab_gym.evaluate(
        f"ERMAB-{domain}-v0",
        agents,
        seeds,
        env_kwargs=env_kwargs,
        bounds=True,
        remove_luck=True,
        out=out / name.lower().replace(" ", "-"),
        jobs=jobs,
    )
    return name, results


def _difference_text(results: Results, comparison: Comparison) -> str:
    """The difference in welfare, with its bootstrap standard error in brackets."""

    def difference(group_means: Floats) -> Floats:
        welfare = WELFARE[comparison.objective](group_means, results.group_sizes())
        return np.asarray(welfare[..., 0] - welfare[..., 1])

    ours = results.group_rewards(comparison.ours)
    theirs = results.group_rewards(comparison.theirs)
    paired = np.stack([ours, theirs], axis=1)  # (seeds, 2, G)
    measured = difference(paired.mean(axis=0))
    error = difference(resampled_means(paired)).std()
    return f"{measured:+.3f} ({error:.3f})"


def _print_differences(settings: Mapping[str, Results]) -> None:
    titles = [comparison.title for comparison in COMPARISONS]
    print_header("Setting", "`lp-leximin` mean", *titles)
    for name, results in settings.items():
        mean = results.summary().set_index("agent").at["lp-leximin", "mean_reward"]
        differences = [_difference_text(results, comparison) for comparison in COMPARISONS]
        print_row(name, f"{mean:.2f}", *differences)


def _print_bounds(settings: Mapping[str, Results]) -> None:
    print_header(
        "Setting",
        "Bound",
        'Of the bound: `"episode"`',
        'Of the bound: `"expectation"`',
        'Each episode\'s worst: `"episode"`',
        'Each episode\'s worst: `"expectation"`',
    )
    for name, results in settings.items():
        summary = results.summary().set_index("agent")
        by_episode = summary.loc[BY_EPISODE]
        by_expectation = summary.loc[BY_EXPECTATION]
        print_row(
            name,
            f"{by_episode['worst_group_bound']:.2f}",
            f"{by_episode['worst_group_of_bound']:.1%}",
            f"{by_expectation['worst_group_of_bound']:.1%}",
            f"{by_episode['worst_group_per_episode']:.2f}",
            f"{by_expectation['worst_group_per_episode']:.2f}",
        )


def _share_of_bound(results: Results, agent: str) -> float:
    return float(results.summary().set_index("agent").at[agent, "worst_group_of_bound"])


def main() -> int:
    """Print the two tables, and return the exit status."""
    out, jobs = parse_out_and_jobs(__doc__)
    settings = {}
    met = []
    for domain, env_kwargs in NINE_SETTINGS:
        name, results = _evaluate(domain, env_kwargs, AGENTS, SEEDS, out, jobs)
        settings[name] = results
        met.append(_share_of_bound(results, BY_EXPECTATION) >= 0.99)
    _print_differences(settings)

    long_episodes = {"horizon": LONG_HORIZON}
    name, results = _evaluate("Maternal", long_episodes, LEXIMIN_AGENTS, LONG_SEEDS, out, jobs)
    settings[name] = results
    met.append(_share_of_bound(results, BY_EPISODE) >= 0.98)
    _print_bounds(settings)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
