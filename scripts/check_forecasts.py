"""Measure `fit` and `plan` against simulated truths: python scripts/check_forecasts.py [JOBS]

Prints the three tables behind "Forecasts" in docs/measurements/programme.md, and exits with status
1 if a target is missed. They give how often a plan's ranges hold, how often an effect is claimed
where contacts do nothing, and what features are worth to newcomers.
"""

import sys
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np
from arguments import parse_jobs
from printing import print_header, print_row
from repeating import over_seeds, standard_error
from simulated import Scenario, guide, ladder, no_effect, people_differ, weak

import ermab_gym
from ermab_gym import Problem
from ermab_gym.arrays import Floats
from ermab_gym.envs import ERMABEnv
from ermab_gym.evaluation.agents import AgentSpec
from ermab_gym.programme.inputs.history import History
from ermab_gym.programme.routine import MonthlyRoutine
from ermab_gym.programme.settings import Rules

# A log's number of people, and its number of steps.
LogSize = tuple[int, int]

COVERAGE_SIZES = ((100, 6), (500, 12), (5_000, 24))
COVERAGE_LOGS = 40
COVERAGE_STEPS = 8
COVERAGE_ROWS = (
    (guide, "mmr"),
    (weak, "mmr"),
    (ladder, "mmr"),
    (no_effect, "mmr"),
    (people_differ, "whittle"),
    (guide, "lp-leximin"),
)

CLAIM_SIZES = ((100, 6), (500, 12))
CLAIM_LOGS = 200
CONTACT_CHANCE = 0.3

FEATURE_SIZE = (2_000, 12)
FEATURE_LOGS = 10
FEATURE_STEPS = 12
ALL_FEATURES = ("age", "phone", "shoe", "colour")
USELESS_FEATURES = ("shoe", "colour")

REAL_RUNS = 10
FIRST_REAL_SEED = 1_000
NEWCOMER_SEED_OFFSET = 10_000


class RewardsByKnowledge(NamedTuple):
    """Whittle's mean reward on new people, by what it plans on.

    Attributes:
        groups: the groups' fitted rates.
        features: a fit with all four features.
        useless: a fit with the two features that change nothing.
        truth: the true rates.
    """

    groups: float
    features: float
    useless: float
    truth: float


def real_runs(agent: str, known: Problem, truth: Problem, seed: int) -> Floats:
    """Run a programme whose monthly lists are made on one model, while people follow another.

    Args:
        agent: the name of the agent that makes the lists.
        known: the model that it plans on, which also gives the first states and the horizon.
        truth: the model that people follow.
        seed: which set of runs to make.

    Returns:
        (REAL_RUNS, G) each group's outcome in each run.
    """
    truth = truth.replace(initial_states=known.initial_states, horizon=known.horizon)
    no_history = History.empty(known.n_arms, known.n_groups)
    first_seed = FIRST_REAL_SEED + seed * REAL_RUNS
    outcomes = []
    for run_seed in range(first_seed, first_seed + REAL_RUNS):
        env = ERMABEnv(truth)
        obs, _ = env.reset(seed=run_seed)
        routine = MonthlyRoutine(AgentSpec.parse(agent), Rules(), no_history)
        routine.reset(known, run_seed)
        for _ in range(truth.horizon):
            obs, *_ = env.step(routine.act(obs))
        outcomes.append(env.situation.earned)
    return np.array(outcomes)


def coverage(scenario: Scenario, size: LogSize, agent: str, seed: int) -> float:
    """Fit a model to one log, and see how often the ranges that are planned from it hold.

    Args:
        scenario: what makes the programme.
        size: the log's people and steps.
        agent: the name of the agent that makes the lists.
        seed: the seed of the programme, the log and the real runs.

    Returns:
        The share of the groups' real outcomes that are inside their ranges.
    """
    n_people, n_steps = size
    programme = scenario(n_people, seed)
    log, states = programme.log(n_steps, seed)
    features = ALL_FEATURES if scenario is people_differ else ()
    fitted = ermab_gym.fit(log, rewards=programme.rewards, features=features)
    plan = ermab_gym.plan(
        fitted,
        programme.roster(states),
        agent=agent,
        budget=programme.truth.budget,
        steps_left=COVERAGE_STEPS,
    )
    real = real_runs(agent, plan.problem, programme.truth, seed)
    low = plan.groups["outcome_low"].to_numpy()
    high = plan.groups["outcome_high"].to_numpy()
    return float(((low <= real) & (real <= high)).mean())


def claims_an_effect(scenario: Scenario, size: LogSize, by_person: bool, seed: int) -> bool:
    """Fit a model to a log whose contacts are drawn again afterwards, so that they do nothing.

    Args:
        scenario: what makes the programme.
        size: the log's people and steps.
        by_person: whether to draw once for each person, and not for each row.
        seed: the seed of the programme, the log and the contacts.

    Returns:
        Whether `fit` wrongly finds a significant effect.
    """
    n_people, n_steps = size
    programme = scenario(n_people, seed)
    log, _ = programme.log(n_steps, seed)
    rng = np.random.default_rng([seed, 4])
    if by_person:
        log["action"] = np.tile(rng.random(n_people) < CONTACT_CHANCE, n_steps)
    else:
        log["action"] = rng.random(len(log)) < CONTACT_CHANCE
    return ermab_gym.fit(log, rewards=programme.rewards).has_effect


def rewards_by_knowledge(size: LogSize, seed: int) -> RewardsByKnowledge:
    """Measure what features are worth, on people who were not in the log.

    Args:
        size: the log's people and steps.
        seed: the seed of the people, the log and the real runs.

    Returns:
        The mean reward under each kind of knowledge.
    """
    n_people, n_steps = size
    programme = people_differ(n_people, seed)
    log, states = programme.log(n_steps, seed)
    newcomers = people_differ(n_people, NEWCOMER_SEED_OFFSET + seed)
    truth = newcomers.truth

    def fitted_problem(features: tuple[str, ...]) -> Problem:
        plan = ermab_gym.plan(
            ermab_gym.fit(log, rewards=programme.rewards, features=features),
            newcomers.roster(states),
            agent="whittle",
            budget=truth.budget,
            steps_left=FEATURE_STEPS,
            simulations=0,
        )
        return plan.problem

    def mean_reward(known: Problem) -> float:
        by_group = real_runs("whittle", known, truth, seed).mean(axis=0)
        return float(by_group @ (truth.group_sizes / truth.n_arms))

    return RewardsByKnowledge(
        groups=mean_reward(fitted_problem(())),
        features=mean_reward(fitted_problem(ALL_FEATURES)),
        useless=mean_reward(fitted_problem(USELESS_FEATURES)),
        truth=mean_reward(truth.replace(initial_states=states, horizon=FEATURE_STEPS)),
    )


def check_coverage() -> bool:
    """Print how often the ranges hold, and return whether that is always 90% to 98%."""
    print_header("Programme", "Agent", *map(_size_title, COVERAGE_SIZES))
    met = []
    for scenario, agent in COVERAGE_ROWS:
        cells = []
        for size in COVERAGE_SIZES:
            shares = over_seeds(partial(coverage, scenario, size, agent), COVERAGE_LOGS)
            cells.append(f"{shares.mean():.1%} ({standard_error(shares):.1%})")
            met.append(0.9 <= shares.mean() <= 0.98)
        print_row(scenario.__name__, agent, *cells)
    return all(met)


def check_false_claims() -> bool:
    """Print how often an effect is wrongly claimed, and return whether that is at most 8%."""
    print_header("Programme", "Contacts drawn", *map(_size_title, CLAIM_SIZES))
    met = []
    for scenario in (guide, weak, ladder, people_differ):
        by_person = scenario is people_differ
        cells = []
        for size in CLAIM_SIZES:
            claims = over_seeds(partial(claims_an_effect, scenario, size, by_person), CLAIM_LOGS)
            cells.append(f"{claims.mean():.1%}")
            met.append(claims.mean() <= 0.08)
        how_drawn = "once a person" if by_person else "for each row"
        print_row(scenario.__name__, how_drawn, *cells)
    return all(met)


def check_features() -> bool:
    """Print what features gain.

    Returns:
        Whether they win 80% of what the true rates would, and useless ones cost nothing.
    """
    runs = over_seeds(partial(rewards_by_knowledge, FEATURE_SIZE), FEATURE_LOGS)
    groups, features, useless, truth = runs.T
    possible_gain = (truth - groups).mean()
    print_header("Whittle plans on", "Mean reward", "Gain over group rates", "Share won")
    print_row("Group rates", f"{groups.mean():.3f}", "", "")
    rows = {"All four features": features, "The two useless ones": useless, "True rates": truth}
    for name, rewards in rows.items():
        gains = rewards - groups
        print_row(
            name,
            f"{rewards.mean():.3f}",
            f"{gains.mean():+.3f} ({standard_error(gains):.3f})",
            f"{gains.mean() / possible_gain:.0%}",
        )
    features_win = (features - groups).mean() >= 0.8 * possible_gain
    useless_gains = useless - groups
    useless_are_free = useless_gains.mean() >= -2 * standard_error(useless_gains)
    return bool(features_win and useless_are_free)


def _size_title(size: LogSize) -> str:
    n_people, n_steps = size
    return f"{n_people:,} x {n_steps}"


def main() -> int:
    """Print the three tables, and return the exit status."""
    with joblib.parallel_config(n_jobs=parse_jobs(__doc__)):
        met = [check_coverage(), check_false_claims(), check_features()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
