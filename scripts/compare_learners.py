"""Compare the six learners: python scripts/compare_learners.py OUT [--jobs JOBS]

Prints the figures of docs/measurements/learning.md, with 95% intervals over runs. The gap closed is
over the last 30% of episodes. It exits with status 1 if one of our two learners misses a target, or
lacks the least regret on one of the paper's domains. Repeating the command resumes it.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from arguments import new_parser
from printing import print_header, print_row

import ermab_gym

BASELINES = ("thompson", "ucwhittle", "wiql", "qwi")


class Study(NamedTuple):
    """One row of the table, with the share of the gap that our learner should close, if any."""

    domain: str
    is_for_worst_group: bool
    episodes: int
    runs: int
    target: float | None = None

    @property
    def our_learner(self) -> str:
        """The one of our two learners that aims at this row's measure."""
        return "learning-leximin" if self.is_for_worst_group else "learning-whittle"


# Leximin plans take most of the time, so their studies are shorter.
STUDIES = (
    Study("Synthetic", is_for_worst_group=False, episodes=100, runs=8),
    Study("Maternal", is_for_worst_group=False, episodes=100, runs=8, target=0.97),
    Study("Diabetes", is_for_worst_group=False, episodes=100, runs=8, target=0.9),
    Study("Circulant", is_for_worst_group=False, episodes=20, runs=2),
    Study("Synthetic", is_for_worst_group=True, episodes=30, runs=4),
    Study("Maternal", is_for_worst_group=True, episodes=30, runs=4),
    Study("Diabetes", is_for_worst_group=True, episodes=30, runs=5, target=0.85),
)


def _summary(study: Study, out: Path, jobs: int) -> pd.DataFrame:
    """Run one study, and return its summary by agent."""
    agents = ["learning-whittle", *BASELINES]
    if study.is_for_worst_group:
        agents.append("learning-leximin")
    results = ermab_gym.learn(
        f"ERMAB-{study.domain}-v0",
        agents,
        study.episodes,
        study.runs,
        mean_only=not study.is_for_worst_group,
        out=out / f"{study.domain.lower()}-{study.our_learner}",
        jobs=jobs,
    )
    return results.summary().set_index("agent")


def _cell(row: pd.Series, prefix: str) -> str:
    """Word one agent's regret, with half of its interval's width, and its gap closed."""
    margin = (row[f"{prefix}regret_high"] - row[f"{prefix}regret_low"]) / 2
    return f"{row[f'{prefix}regret']:.2f} ± {margin:.2f} / {row[f'{prefix}gap_closed']:.1%}"


def _compare(study: Study, columns: list[str], out: Path, jobs: int) -> bool:
    """Print one study's row, and say whether our learner does as well as it should."""
    summary = _summary(study, out, jobs)
    prefix = "worst_group_" if study.is_for_worst_group else ""
    best = summary[f"{prefix}regret"].idxmin()
    cells = dict.fromkeys(columns, "")
    for agent in summary.index:
        cell = _cell(summary.loc[agent], prefix)
        cells[agent] = f"**{cell}**" if agent == best else cell
    measure = "Worst group" if study.is_for_worst_group else "Mean"
    print_row(study.domain, measure, str(study.runs), str(study.episodes), *cells.values())

    gap_closed = summary[f"{prefix}gap_closed"][study.our_learner]
    meets_target = study.target is None or gap_closed >= study.target
    return bool(meets_target and (best == study.our_learner or study.domain == "Circulant"))


def main() -> int:
    """Print the table, and return the exit status."""
    parser = new_parser(__doc__)
    parser.add_argument("out", metavar="OUT", type=Path, help="The folder for the results.")
    parser.add_argument("--jobs", type=int, default=1, help="Processes to use (1).")
    options = parser.parse_args()
    columns = ["learning-whittle", "learning-leximin", *BASELINES]
    print("Each cell holds the regret, and then the share of the gap closed.")
    print_header("Domain", "Measure", "Runs", "Episodes", *(f"`{agent}`" for agent in columns))
    does_well = [_compare(study, columns, options.out, options.jobs) for study in STUDIES]
    return 0 if all(does_well) else 1


if __name__ == "__main__":
    sys.exit(main())
