"""The agents on each harder world: python scripts/compare_worlds.py OUT [JOBS]

Prints the tables behind docs/measurements/worlds.md, and exits with status 1 if a target is missed.
It needs the rl extra. Repeating the command resumes it. Luck is removed throughout.

1. Learning: how much of the gap from `random` to a planner that knows the rates each learner closes
   within one episode, over 100 seeds. The learners' priors were chosen on other seeds.
2. Floors: the share of `whittle`'s gain over no action that is kept under each floor, on ten
   cohorts of ten seeds. ProbFair's figures are constants here. They came from a separate
   implementation of its method, on five cohorts.
3. Every agent's share of the bound in each world of Diabetes, over 25 seeds. PPO trains for 100,000
   steps in each world. The learning baselines are left out, since they need many episodes.
4. What `whittle` and `lp-utility` gain over a policy that ignores the world, over 100 seeds.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from arguments import parse_out_and_jobs
from printing import print_header, print_row

import ermab_gym
from ermab_gym import Problem, Results
from ermab_gym.arrays import Bools, Ints
from ermab_gym.evaluation.agents import AgentLike
from ermab_gym.randomness import top_k
from ermab_gym.solvers import whittle_indices

# They need many episodes, and refuse hidden worlds.
LEARNING_BASELINES = ("thompson", "ucwhittle", "wiql", "qwi")


class LearningTarget(NamedTuple):
    """How well a learning agent should do on one domain.

    Attributes:
        learner: the agent that learns the rates.
        planner: its twin, which knows them.
        measure: the column of the summary that they are compared by.
        domain: the domain's name.
        gap_to_close: the share of the way from `random` to the planner that it should reach.
    """

    learner: str
    planner: str
    measure: str
    domain: str
    gap_to_close: float


DIABETES = "ERMAB-Diabetes-v0"
WORLDS: dict[str, dict[str, object]] = {
    "Plain": {},
    "Hidden A1c": {"hidden_a1c": True},
    "Seen when acted on": {"seen": "when_acted"},
    "Join over 10, stay 12": {"enrolment": 10, "stay": 12},
    "Rest 2": {"rest_steps": 2},
    "Cap 4": {"max_contacts": 4},
}
# The table of every agent uses fewer seeds than the tables that have targets.
TABLE_SEEDS = 25
TARGET_SEEDS = 100
PPO_STEPS = 100_000
TIE_TOLERANCE = 1e-10
COLLAPSING_COHORTS = 10
# The share of the benefit that ProbFair keeps under each floor.
PROBFAIR = {1 / 18: 0.888, 1 / 10: 0.806, 1 / 6: 0.659}
LEARNING_TARGETS = (
    LearningTarget("learning-whittle", "whittle", "mean_reward", "Synthetic", 0.9),
    LearningTarget("learning-whittle", "whittle", "mean_reward", "Maternal", 0.8),
    LearningTarget("learning-leximin", "lp-leximin", "worst_group", "Synthetic", 0.95),
    LearningTarget("learning-leximin", "lp-leximin", "worst_group", "Maternal", 0.68),
)


class Ignoring:
    """Whittle's policy for plain Diabetes, which ignores what makes the world harder.

    It takes the last reading as current. It obeys the rules, but does not plan for them.
    """

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode.

        Args:
            problem: the harder world.
            seed: the seed for breaking ties.
        """
        self._problem = problem
        self._rng = np.random.default_rng(seed)
        self._plain = ermab_gym.domains.diabetes()

    def act(self, obs: Ints) -> Bools:
        """Choose the allowed arms with the highest indices.

        Args:
            obs: (N + 1,) each arm's state, and then the step.

        Returns:
            (N,) whether to act on each arm.
        """
        problem = self._problem
        states = obs[:-1]
        steps_left = problem.horizon - obs[-1]
        plain_states = problem.underlying[states].clip(0)
        indices = whittle_indices(self._plain, plain_states, steps_left)
        allowed = problem.allowed[states]
        priorities = np.where(allowed, indices, -np.inf)
        return allowed & top_k(priorities, problem.budget, self._rng, TIE_TOLERANCE)


def collapsing(cohort_seed: int = 0) -> Problem:
    """Build the instance of Herlihy, Prins, Srinivasan and Dickerson (KDD, 2023).

    Args:
        cohort_seed: which of ten cohorts to draw. Higher seeds repeat them.

    Returns:
        A problem of 100 arms with a bad state and a good one, which all start in the good one.
    """
    n_arms = 100
    rng = np.random.default_rng(cohort_seed % COLLAPSING_COHORTS)
    # Being in the good state and being acted on each raise the chance of the good state. So of an
    # arm's four chances, only the middle two can come in either order.
    chances = np.sort(rng.random((n_arms, 4)))
    chances[:, 1:3] = rng.permuted(chances[:, 1:3], axis=1)
    to_good = chances.reshape(n_arms, 2, 2)
    rates = np.stack([1 - to_good, to_good], axis=-1)
    rewards = [[0, 1]] * n_arms
    groups = np.zeros(n_arms, dtype=int)
    return Problem.from_dense(
        rates, rewards, groups, initial_states=np.ones(n_arms, dtype=int), budget=20, horizon=180
    )


def check_learning(out: Path, jobs: int) -> bool:
    """Print how near the learning agents come to those that know the rates.

    Args:
        out: the folder for the results.
        jobs: the number of processes to use.

    Returns:
        Whether all of `LEARNING_TARGETS` are met.
    """
    print_header("Agent", "Domain", "Measure", "`random`", "Learning", "Known rates", "Gap closed")
    met = []
    for target in LEARNING_TARGETS:
        results = ermab_gym.evaluate(
            f"ERMAB-{target.domain}-v0",
            ["random", target.learner, target.planner],
            TARGET_SEEDS,
            out=out / f"{target.learner}-{target.domain}",
            jobs=jobs,
            remove_luck=True,
        )
        random, learner, planner = results.summary()[target.measure]
        gap_closed = (learner - random) / (planner - random)
        print_row(
            f"`{target.learner}`",
            target.domain,
            f"`{target.measure}`",
            f"{random:.2f}",
            f"{learner:.2f}",
            f"{planner:.2f}",
            f"{gap_closed:.1%}",
        )
        met.append(gap_closed >= target.gap_to_close)
    return all(met)


def check_floors(out: Path, jobs: int) -> bool:
    """Print how much of `whittle`'s benefit over doing nothing is kept under each floor.

    Args:
        out: the folder for the results.
        jobs: the number of processes to use.

    Returns:
        Whether each share is at least ProbFair's, within two standard errors.
    """
    agents: dict[str, AgentLike] = {"none": "no-action", "whittle": "whittle"}
    for floor in PROBFAIR:
        agents[str(floor)] = ("whittle", {"floor": floor})
    results = ermab_gym.evaluate(
        collapsing,
        agents,
        TARGET_SEEDS,
        env_kwargs={"seen": "when_acted"},
        out=out / "floors",
        jobs=jobs,
        remove_luck=True,
    )
    episodes = results.episodes()
    cohorts = episodes["seed"] % COLLAPSING_COHORTS
    rewards = episodes.groupby([cohorts, "agent"])["reward"].mean().unstack()
    benefits = rewards.sub(rewards["none"], axis=0)

    print_header("Floor", "Benefit kept", "ProbFair's method")
    met = []
    for floor, theirs in PROBFAIR.items():
        kept = benefits[str(floor)] / benefits["whittle"]
        print_row(f"1/{1 / floor:.0f}", f"{kept.mean():.1%} ({kept.sem():.1%})", f"{theirs:.1%}")
        met.append(kept.mean() >= theirs - 2 * kept.sem())
    return all(met)


def check_worlds(out: Path, jobs: int) -> bool:
    """Print every agent's share of the bound in each world, and what planning for a world gains.

    Args:
        out: the folder for the results and the trained policies.
        jobs: the number of processes to use.

    Returns:
        Whether `lp-utility` reaches 98% of the bound in every world.
    """
    planners: dict[str, AgentLike] = {
        "whittle": "whittle",
        "ignoring": Ignoring,
        "lp-utility": "lp-utility",
    }
    everyone_by_world = {}
    planners_by_world = {}
    for number, (name, world) in enumerate(WORLDS.items()):
        folder = out / f"world{number}"
        everyone: dict[str, AgentLike] = {
            agent: agent for agent in ermab_gym.agent_names() if agent not in LEARNING_BASELINES
        }
        everyone["PPO"] = ermab_gym.train(
            DIABETES, out=folder / "ppo", timesteps=PPO_STEPS, env_kwargs=world
        )
        everyone_by_world[name] = _evaluate_world(world, everyone, TABLE_SEEDS, folder, jobs)
        planners_by_world[name] = _evaluate_world(world, planners, TARGET_SEEDS, folder, jobs)
    _print_shares_of_bound(everyone_by_world)
    return _check_planning_gains(planners_by_world)


def _evaluate_world(
    world: Mapping[str, object],
    agents: Mapping[str, AgentLike],
    seeds: int,
    folder: Path,
    jobs: int,
) -> Results:
    return ermab_gym.evaluate(
        DIABETES,
        agents,
        seeds,
        env_kwargs=world,
        bounds=True,
        out=folder / str(seeds),
        jobs=jobs,
        remove_luck=True,
    )


def _print_shares_of_bound(by_world: Mapping[str, Results]) -> None:
    """A row for each agent, from the worst in the plain world to the best."""
    summaries = {name: results.summary().set_index("agent") for name, results in by_world.items()}
    side_by_side = pd.concat(summaries, axis=1).sort_values(("Plain", "mean_reward"))
    print_header("Agent", *by_world)
    for agent, row in side_by_side.iterrows():
        cells = []
        for name in by_world:
            mean = row[name, "mean_reward_of_bound"]
            worst = row[name, "worst_group_of_bound"]
            cells.append(f"{100 * mean:.1f} / {100 * worst:.1f}")
        print_row(f"`{agent}`", *cells)


def _check_planning_gains(by_world: Mapping[str, Results]) -> bool:
    """Print the gains over `Ignoring`, and return whether `lp-utility` is near every bound."""
    print_header(
        "World",
        "Bound",
        "`lp-utility`, of the bound",
        "Ignoring",
        "Gain of `whittle`",
        "Gain of `lp-utility`",
    )
    met = []
    for name, results in by_world.items():
        lp_utility = results.summary().set_index("agent").loc["lp-utility"]
        rewards = results.episodes().pivot(index="seed", columns="agent", values="reward")
        cells = [
            f"{lp_utility['mean_reward_bound']:.2f}",
            f"{lp_utility['mean_reward_of_bound']:.1%}",
            f"{rewards['ignoring'].mean():.2f}",
        ]
        for agent in ("whittle", "lp-utility"):
            gains = rewards[agent] - rewards["ignoring"]
            cells.append(f"{gains.mean():+.3f} ({gains.sem():.3f})")
        print_row(name, *cells)
        met.append(lp_utility["mean_reward_of_bound"] >= 0.98)
    return all(met)


def main() -> int:
    """Print the four tables, and return the exit status."""
    out, jobs = parse_out_and_jobs(__doc__)
    met = [check_learning(out, jobs), check_floors(out, jobs), check_worlds(out, jobs)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
