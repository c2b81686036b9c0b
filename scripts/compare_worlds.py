"""Every agent on each harder world: python scripts/compare_worlds.py OUT [JOBS]

Prints the tables of docs/worlds.md, and exits with status 1 if a target is missed. It needs the rl
extra. Repeating the command resumes it.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from printing import show

import ermab_gym
from ermab_gym import Problem
from ermab_gym.arrays import Bools, Ints
from ermab_gym.randomness import top_k
from ermab_gym.solvers import whittle_indices

DIABETES = "ERMAB-Diabetes-v0"
WORLDS: dict[str, dict[str, Any]] = {
    "Plain": {},
    "Hidden A1c": {"hidden_a1c": True},
    "Seen when acted on": {"seen": "when_acted"},
    "Join over 10, stay 12": {"enrolment": 10, "stay": 12},
    "Rest 2": {"rest_steps": 2},
    "Cap 4": {"max_contacts": 4},
}
TABLE_SEEDS, TARGET_SEEDS, PPO_STEPS = 25, 100, 100_000
# The share of the benefit that ProbFair keeps under each floor.
PROBFAIR = {1 / 18: 0.888, 1 / 10: 0.806, 1 / 6: 0.659}
# A learner, the planner that knows the rates, the measure, and the gap to close on each domain.
LEARNERS = (
    ("learning-whittle", "whittle", "mean_reward", {"Synthetic": 0.9, "Maternal": 0.8}),
    ("learning-leximin", "lp-leximin", "worst_group", {"Synthetic": 0.95, "Maternal": 0.68}),
)


class Ignoring:
    """Whittle on plain Diabetes: the last reading counts as current, and rules come after."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self._plain = ermab_gym.domains.diabetes()

    def act(self, obs: Ints) -> Bools:
        states, steps_left = obs[:-1], self.problem.horizon - obs[-1]
        problem, allowed = self.problem, self.problem.allowed[states]
        indices = whittle_indices(self._plain, problem.underlying[states].clip(0), steps_left)
        return allowed & top_k(np.where(allowed, indices, -np.inf), problem.budget, self.rng, 1e-10)


def collapsing(cohort_seed: int = 0) -> Problem:
    """The instance of Herlihy, Prins, Srinivasan and Dickerson (KDD, 2023), in ten cohorts."""
    rng = np.random.default_rng(cohort_seed % 10)
    draws = np.sort(rng.random((100, 4)))
    draws[:, 1:3] = rng.permuted(draws[:, 1:3], axis=1)
    good = draws.reshape(100, 2, 2)
    zeros = np.zeros(100, dtype=int)
    rates, how = np.stack([1 - good, good], axis=-1), {"budget": 20, "horizon": 180}
    return Problem.from_dense(rates, [[0, 1]] * 100, zeros, initial_states=zeros + 1, **how)


def worlds(out: Path, how: dict[str, Any]) -> Iterator[bool]:
    shares, targets = {}, {}
    for number, (name, world) in enumerate(WORLDS.items()):
        folder = out / f"world{number}"
        ppo = ermab_gym.train(DIABETES, out=folder / "ppo", timesteps=PPO_STEPS, env_kwargs=world)
        everyone: dict[str, Any] = {agent: agent for agent in ermab_gym.agent_names()}
        everyone["PPO"] = ppo
        few: dict[str, Any] = {
            "whittle": "whittle",
            "ignoring": Ignoring,
            "lp-utility": "lp-utility",
        }
        shares[name], targets[name] = (
            ermab_gym.evaluate(
                DIABETES,
                agents,
                seeds,
                env_kwargs=world,
                bounds=True,
                out=folder / str(seeds),
                **how,
            )
            for agents, seeds in ((everyone, TABLE_SEEDS), (few, TARGET_SEEDS))
        )
    summaries = pd.concat(
        {name: r.summary().set_index("agent") for name, r in shares.items()}, axis=1
    )
    show("Agent", *WORLDS, header=True)
    for agent, row in summaries.sort_values(("Plain", "mean_reward")).iterrows():
        cells = (row[name][["mean_reward_of_bound", "worst_group_of_bound"]] for name in WORLDS)
        show(f"`{agent}`", *(f"{100 * mean:.1f} / {100 * worst:.1f}" for mean, worst in cells))
    show(
        "World",
        "Bound",
        "`lp-utility`, of the bound",
        "Ignoring",
        "Gain of `whittle`",
        "Gain of `lp-utility`",
        header=True,
    )
    for name, results in targets.items():
        row = results.summary().set_index("agent").loc["lp-utility"]
        rewards = results.episodes().pivot(index="seed", columns="agent", values="reward")
        gains = (rewards[agent] - rewards["ignoring"] for agent in ("whittle", "lp-utility"))
        show(
            *(name, f"{row['mean_reward_bound']:.2f}", f"{row['mean_reward_of_bound']:.1%}"),
            f"{rewards['ignoring'].mean():.2f}",
            *(f"{gain.mean():+.3f} ({gain.sem():.3f})" for gain in gains),
        )
        yield row["mean_reward_of_bound"] >= 0.98


def floors(out: Path, how: dict[str, Any]) -> Iterator[bool]:
    agents: dict[str, Any] = {"none": "no-action", "whittle": "whittle"}
    agents |= {str(floor): ("whittle", {"floor": floor}) for floor in PROBFAIR}
    hidden = {"seen": "when_acted"}
    episodes = ermab_gym.evaluate(
        collapsing, agents, TARGET_SEEDS, env_kwargs=hidden, out=out / "floors", **how
    ).episodes()
    by_cohort = episodes.groupby([episodes["seed"] % 10, "agent"])["reward"].mean().unstack()
    benefit = by_cohort.sub(by_cohort["none"], axis=0)
    show("Floor", "Benefit kept", "ProbFair's method", header=True)
    for floor, theirs in PROBFAIR.items():
        kept = benefit[str(floor)] / benefit["whittle"]
        show(f"1/{1 / floor:.0f}", f"{kept.mean():.1%} ({kept.sem():.1%})", f"{theirs:.1%}")
        yield kept.mean() >= theirs - 2 * kept.sem()


def learning(out: Path, how: dict[str, Any]) -> Iterator[bool]:
    show(
        "Agent",
        "Domain",
        "Measure",
        "`random`",
        "Learning",
        "Known rates",
        "Gap closed",
        header=True,
    )
    for learner, planner, measure, targets in LEARNERS:
        for domain, target in targets.items():
            agents, folder = ["random", learner, planner], out / f"{learner}-{domain}"
            results = ermab_gym.evaluate(
                f"ERMAB-{domain}-v0", agents, TARGET_SEEDS, out=folder, **how
            )
            low, ours, high = found = results.summary()[measure]
            closed = (ours - low) / (high - low)
            show(
                f"`{learner}`",
                domain,
                f"`{measure}`",
                *(f"{v:.2f}" for v in found),
                f"{closed:.1%}",
            )
            yield closed >= target


def main(out: str, jobs: str = "1") -> bool:
    how = {"jobs": int(jobs), "remove_luck": True}
    met = [ok for part in (learning, floors, worlds) for ok in part(Path(out), how)]
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3) or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
