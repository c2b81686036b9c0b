"""A filled-in example of each file that we read. Every person and record in them is simulated."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from ..checks import one_of
from ..domains.diabetes_states import ENGAGEMENT
from ..envs import ERMABEnv
from ..evaluation.agents import AgentSpec
from ..model_files.custom_writing import model_table
from ..model_files.published import BUILT_IN, GroupTable
from ..problem import Problem
from ..tables import PathLike
from ..tables.atomic import check_outputs, write_text
from ..tables.writing import write_table
from .cohort import open_cohort
from .listing import Lister

_STATES = ("Well", "At risk", "Unwell")
_SIZES = {"City": 120, "Suburb": 80, "Rural": 40}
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
_MONTHS, _MISSED_RECORDS = 12, 0.03


def write_templates(
    folder: PathLike = "templates", file_format: str = "csv", *, overwrite: bool = False
) -> dict[Path, str]:
    """Write the examples as "csv", "tsv" or "xlsx". Returns each file with what it is for."""
    one_of("format", file_format, ("csv", "tsv", "xlsx"))
    problem = example_problem()
    log, roster = _simulate(problem)
    year, february = _run_programme(problem, roster)
    examples = {
        "log": (log, "a simulated log of past contacts, for `ermab fit`"),
        "roster": (_for_callers(roster), "a simulated roster, for `ermab plan`"),
        "january": (year[year["date"] == "2026-01-01"], "the log's first month of the programme"),
        "february_roster": (february, "the roster a month on"),
        "year": (year, "the log's first year of the programme, for `ermab review`"),
        "model": (model_table(problem), "the model behind them, for ERMAB-Custom-v0"),
        "diabetes_roster": (_diabetes_roster(), "a simulated roster for the Diabetes model"),
    }
    for kind, table in BUILT_IN.items():
        purpose = f"the paper's table, for ERMAB-{kind}-v0"
        examples[f"{kind.lower()}_model"] = (_group_table(table), purpose)
    paths = {name: Path(folder) / f"{name}.{file_format}" for name in examples}
    settings = Path(folder) / "programme.toml"
    check_outputs([settings, *paths.values()], [], overwrite)
    for name, (frame, _) in examples.items():
        write_table(paths[name], frame)
    # Last, so that the settings never name a file that could not be written.
    text = files(__package__).joinpath(settings.name).read_text(encoding="utf-8")
    write_text(settings, text.replace(".csv", f".{file_format}"))
    purposes = {paths[name]: purpose for name, (_, purpose) in examples.items()}
    return {settings: "a programme's settings, for --settings"} | purposes


def example_problem() -> Problem:
    groups = np.repeat(np.arange(len(_SIZES)), list(_SIZES.values()))
    return Problem.from_dense(
        np.array(_TRANSITIONS)[groups],
        np.tile([1, 0.5, 0], (len(groups), 1)),
        groups,
        budget=48,
        horizon=_MONTHS,
        group_names=list(_SIZES),
        state_names=_STATES,
        high_risk_states=[1, 2],
    )


def _simulate(problem: Problem) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A year of contacts chosen at random, with some records missing, and the states after it."""
    env, rng = ERMABEnv(problem), np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "arm": [f"{number + 1:05d}" for number in range(problem.n_arms)],
            "group": np.array(problem.group_names)[problem.groups],
        }
    )
    obs, _ = env.reset(seed=0)
    months = []
    for month in range(1, _MONTHS + 1):
        action = rng.permutation(problem.n_arms) < problem.budget
        records = people.assign(
            date=f"2025-{month:02d}-01",
            state=np.array(_STATES)[obs[:-1]],
            action=np.where(action, "yes", "no"),
        )
        months.append(records[rng.random(problem.n_arms) > _MISSED_RECORDS])
        obs, *_ = env.step(action)
    return pd.concat(months, ignore_index=True), people.assign(state=np.array(_STATES)[obs[:-1]])


def _run_programme(problem: Problem, roster: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The next year's log under the example settings, and its second month's roster."""
    cohort = open_cohort(problem, roster, holdout=0.1)
    env = ERMABEnv(today := cohort.with_rules(cohort.problem))
    lister = Lister(AgentSpec.parse("lp-leximin"), cohort.rules, cohort.past)
    (obs, _), months = env.reset(seed=1), []
    lister.reset(today, 1)
    for month in range(1, _MONTHS + 1):
        states, action = np.array(_STATES)[today.underlying[obs[:-1]]], lister.act(obs)
        when = {"date": f"2026-{month:02d}-01", "action": np.where(action, "yes", "no")}
        months.append(
            roster.assign(state=states, **when)[["arm", "group", "date", "state", "action"]]
        )
        obs, *_ = env.step(action)
    return pd.concat(months, ignore_index=True), _for_callers(months[1][list(roster)])


def _for_callers(roster: pd.DataFrame) -> pd.DataFrame:
    ids = roster["arm"]
    return roster.assign(name="Person " + ids, phone="000 " + ids, opted_out="no")


def _diabetes_roster(count: int = 120) -> pd.DataFrame:
    rng, names = np.random.default_rng(0), BUILT_IN["Diabetes"].names
    return pd.DataFrame(
        {
            "arm": [f"{number + 1:05d}" for number in range(count)],
            "group": np.repeat(names, count // len(names)),
            "engagement": rng.choice(ENGAGEMENT, count, p=[0.3, 0.6, 0.1]),
            "a1c": rng.uniform(6.5, 11, count).round(1),
            "engaged_1_ago": rng.choice(["yes", "no"], count, p=[0.3, 0.7]),
            "engaged_2_ago": rng.choice(["yes", "no"], count, p=[0.3, 0.7]),
        }
    )


def _group_table(table: GroupTable) -> pd.DataFrame:
    columns = {**table.probabilities, "frac": table.fractions, **table.labels, **table.rewards}
    return pd.DataFrame({"Group": table.ids or table.names, **columns})
