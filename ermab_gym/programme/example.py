"""The example programme of the guide. Every person and record in it is simulated."""

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..domains.diabetes_states import ENGAGEMENT
from ..envs import ERMABEnv
from ..evaluation.agents import AgentSpec
from ..model_files.published import BUILT_IN
from ..problem import Problem
from .reading import read_cohort
from .routine import MonthlyRoutine
from .settings import Settings

_STATES = ("Well", "At risk", "Unwell")
_GROUP_SIZES = {"City": 120, "Suburb": 80, "Rural": 40}
# For each group and state: the chance of each next state without a contact, then with one.
_TRANSITIONS = [
    [
        [[0.80, 0.20, 0.00], [0.85, 0.15, 0.00]],
        [[0.15, 0.55, 0.30], [0.70, 0.25, 0.05]],
        [[0.00, 0.15, 0.85], [0.15, 0.45, 0.40]],
    ],
    [
        [[0.75, 0.25, 0.00], [0.80, 0.20, 0.00]],
        [[0.10, 0.55, 0.35], [0.55, 0.35, 0.10]],
        [[0.00, 0.15, 0.85], [0.10, 0.40, 0.50]],
    ],
    [
        [[0.70, 0.30, 0.00], [0.80, 0.20, 0.00]],
        [[0.10, 0.50, 0.40], [0.40, 0.40, 0.20]],
        [[0.00, 0.10, 0.90], [0.05, 0.30, 0.65]],
    ],
]
_MONTHS = 12
_SHARE_OF_RECORDS_MISSED = 0.03
_DIABETES_ROSTER_SIZE = 120


def example_problem() -> Problem:
    """Return the true model behind the example: 240 people in three areas."""
    groups = np.repeat(np.arange(len(_GROUP_SIZES)), list(_GROUP_SIZES.values()))
    return Problem.from_dense(
        np.array(_TRANSITIONS)[groups],
        np.tile([1, 0.5, 0], (len(groups), 1)),
        groups,
        budget=48,
        horizon=_MONTHS,
        group_names=list(_GROUP_SIZES),
        state_names=_STATES,
        high_risk_states=[1, 2],
    )


def simulate_pilot_year(problem: Problem) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate 2025, in which contacts are chosen at random and some records are missed.

    Args:
        problem: the true model.

    Returns:
        The year's log, and the roster after it.
    """
    people = pd.DataFrame(
        {"arm": _ids(problem.n_arms), "group": np.array(problem.group_names)[problem.groups]}
    )
    rng = np.random.default_rng(0)
    env = ERMABEnv(problem)
    obs, _ = env.reset(seed=0)
    months = []
    for month in range(1, _MONTHS + 1):
        contacted = rng.permutation(problem.n_arms) < problem.budget
        records = _records(people, f"2025-{month:02d}-01", obs[:-1], contacted)
        is_recorded = rng.random(problem.n_arms) > _SHARE_OF_RECORDS_MISSED
        months.append(records[is_recorded])
        obs, *_ = env.step(contacted)
    roster = people.assign(state=np.array(_STATES)[obs[:-1]])
    return pd.concat(months, ignore_index=True), roster


def simulate_programme_year(problem: Problem, roster: pd.DataFrame) -> list[pd.DataFrame]:
    """Simulate 2026, in which the programme is run as the example settings say.

    Args:
        problem: the true model.
        roster: everyone's state in January.

    Returns:
        Each month's records.
    """
    cohort = read_cohort(Settings(model=problem, roster=roster, holdout=0.1))
    with_rules = cohort.with_rules(cohort.problem)
    routine = MonthlyRoutine(AgentSpec.parse("lp-leximin"), cohort.rules, cohort.history)
    routine.reset(with_rules, 1)
    env = ERMABEnv(with_rules)
    obs, _ = env.reset(seed=1)
    months = []
    for month in range(1, _MONTHS + 1):
        states = with_rules.underlying[obs[:-1]]
        contacted = routine.act(obs)
        months.append(_records(roster, f"2026-{month:02d}-01", states, contacted))
        obs, *_ = env.step(contacted)
    return months


def roster_for_callers(people: pd.DataFrame) -> pd.DataFrame:
    """Return a roster of these people's states, with a placeholder name and phone for each."""
    ids = people["arm"]
    roster = people[["arm", "group", "state"]]
    return roster.assign(name="Person " + ids, phone="000 " + ids, opted_out="no")


def diabetes_roster() -> pd.DataFrame:
    """Return a simulated roster with the columns that the Diabetes model needs."""
    rng = np.random.default_rng(0)
    size = _DIABETES_ROSTER_SIZE
    group_names = BUILT_IN["Diabetes"].names
    return pd.DataFrame(
        {
            "arm": _ids(size),
            "group": np.repeat(group_names, size // len(group_names)),
            "engagement": rng.choice(ENGAGEMENT, size, p=[0.3, 0.6, 0.1]),
            "a1c": rng.uniform(6.5, 11, size).round(1),
            "engaged_1_ago": rng.choice(["yes", "no"], size, p=[0.3, 0.7]),
            "engaged_2_ago": rng.choice(["yes", "no"], size, p=[0.3, 0.7]),
        }
    )


def _ids(count: int) -> list[str]:
    return [f"{number:05d}" for number in range(1, count + 1)]


def _records(people: pd.DataFrame, date: str, states: Ints, contacted: Bools) -> pd.DataFrame:
    return people[["arm", "group"]].assign(
        date=date, state=np.array(_STATES)[states], action=np.where(contacted, "yes", "no")
    )
