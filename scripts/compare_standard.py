"""Compare the agents on the standard problems: python scripts/compare_standard.py OUT [JOBS]

Prints the table of docs/measurements/agents.md. Each env is played at its defaults, with luck
removed. It exits with status 1 if `lp-utility` is behind another agent by more than 1% of the
bound. Repeating the command resumes it.
"""

import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd
from arguments import parse_out_and_jobs
from printing import print_header, print_row

import ermab_gym
from ermab_gym.envs.registration import STANDARD_IDS

SEEDS = 10
# Episodes there vary most, even with luck removed.
MORE_SEEDS = {"Conveyor": 60, "SIS": 60}
PLANNERS = (
    "myopic",
    "whittle",
    "stationary-whittle",
    "lp-priority",
    "ftva",
    "hawkins",
    "lp-utility",
)
TAKE_COSTS = ("myopic", "hawkins", "lp-utility")
# The most by which `lp-utility` may trail the best agent, as a share of the bound.
MOST_BEHIND = 0.01
# Scores this close to the best one count as a tie.
TIE = 0.5


def _scores(summary: pd.DataFrame) -> pd.Series:
    """Put each planner's mean reward on a scale from `random`, at 0, to the bound, at 100."""
    rewards = summary["mean_reward"]
    room = summary["mean_reward_bound"] - rewards["random"]
    return (100 * (rewards - rewards["random"]) / room).drop("random")


def _compare(env_id: str, out: Path, jobs: int) -> bool:
    """Print one env's row, and say whether `lp-utility` keeps up with the best agent."""
    name = STANDARD_IDS[env_id]
    problem = gym.make(env_id).get_wrapper_attr("problem")
    planners = PLANNERS if problem.has_unit_costs else TAKE_COSTS
    results = ermab_gym.evaluate(
        env_id,
        ["random", *planners],
        MORE_SEEDS.get(name, SEEDS),
        bounds=True,
        remove_luck=True,
        out=out / name.lower(),
        jobs=jobs,
    )
    summary = results.summary().set_index("agent")
    rewards = summary["mean_reward"]
    bound = summary["mean_reward_bound"].iloc[0]
    scores = _scores(summary)
    cells = dict.fromkeys(PLANNERS, "")
    for agent in planners:
        score = scores[agent]
        is_best = score >= scores.max() - TIE
        cells[agent] = f"**{score:.1f}**" if is_best else f"{score:.1f}"
    print_row(name, f"{rewards['random']:.4g}", f"{bound:.4g}", *cells.values())
    return bool(rewards.max() - rewards["lp-utility"] <= MOST_BEHIND * abs(bound))


def main() -> int:
    """Print the table, and return the exit status."""
    out, jobs = parse_out_and_jobs(__doc__)
    print_header("Env", "`random`", "Bound", *(f"`{agent}`" for agent in PLANNERS))
    keeps_up = [_compare(env_id, out, jobs) for env_id in STANDARD_IDS]
    return 0 if all(keeps_up) else 1


if __name__ == "__main__":
    sys.exit(main())
