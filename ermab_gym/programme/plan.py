"""`plan`: whom to contact now, and what each group can then expect."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import whole_number
from ..envs.dynamics import observation, parse_action
from ..errors import InputError, notify
from ..evaluation.agents import AgentLike, AgentSpec
from ..model_files.vocabulary import LABELS
from ..problem import Problem
from ..solvers.whittle import check_steps, tie_tolerance, whittle_indices
from ..studies.compare import evaluate
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs
from ..tables.reading import read_sheet
from . import roster as rosters
from .plan_report import REFERENCES, Plan, plan_paths, write_plan


def plan(
    model: rosters.Model,
    roster: Source,
    *,
    budget: int,
    steps_left: int | None = None,
    agent: AgentLike = "lp-leximin",
    seed: int = 0,
    simulations: int | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Plan:
    """Choose at most `budget` arms of the roster. The same input and seed give the same list.

    Args:
        model: a model file or its DataFrame, a `Fit`, a `Problem`, or a domain's env id.
        roster: a file or a DataFrame with columns arm, group and state. For Diabetes, engagement
            and a1c take the place of state.
        steps_left: steps to plan for, this one included. By default the model's horizon.
        agent: as for `evaluate`.
        simulations: runs behind the expected outcomes. By default 20, falling to 3 as a roster
            grows large and one run varies little.
        env_kwargs: `model_file` if `model` is an env id, and for Diabetes `alpha`.
        columns: your names for our columns, such as {"arm": "MRN"}.
        out: where to write the list (.csv, .tsv or .xlsx) or a folder, with the report beside it.
    """
    budget, seed = whole_number("budget", budget), whole_number("seed", seed)
    steps_left = None if steps_left is None else check_steps(steps_left)
    spec = AgentSpec.parse(agent)
    chooser = spec.build()
    arguments = dict(env_kwargs or {})
    model_file = arguments.pop("model_file", None)
    if out is not None:
        check_outputs(plan_paths(out), [model, model_file, roster], overwrite)
    opened = rosters.open_model(model, model_file)
    how: dict[str, Any] = {"columns": columns, "encoding": encoding, "sheet": sheet}
    table = read_sheet(roster, "roster", rosters.COLUMNS, labels=LABELS, **how)
    ids, problem = rosters.todays_problem(opened, table, budget, steps_left, arguments)
    if isinstance(roster, pd.DataFrame):  # The caller's own values, which join back to its frame.
        ids = table["arm"].cells
    del table
    if simulations is None:
        simulations = int(np.clip(1_000_000 // problem.n_arms, 3, 20))
    simulations = whole_number("simulations", simulations, 1)
    if problem.horizon == 1:
        notify("A contact changes the next step's state, so with 1 step left none has any effect.")
    if spec.source in ("round-robin", "hr-rr"):
        notify(f"A roster does not say who was contacted last, so {spec.label} starts at random.")

    arms = _decide(problem, chooser, seed, ids)
    agents = {spec.label: agent} | {name: name for name in REFERENCES if name != spec.label}
    expected = evaluate(problem, agents, simulations, progress=progress)
    settings = {
        "Model": _described(model),
        "Roster": _described(roster),
        "Agent": spec.label,
        "Budget": budget,
        "Steps left": problem.horizon,
        "Seed": seed,
        "Simulated runs": simulations,
        **(env_kwargs or {}),
    }
    planned = Plan(spec.label, problem, arms, expected, settings)
    if out is not None:
        write_plan(planned, out)
    return planned


def _decide(problem: Problem, agent: Any, seed: int, ids: Any) -> pd.DataFrame:
    states = problem.initial_states
    assert states is not None
    agent.reset(problem, seed)
    chosen = parse_action(agent.act(observation(states, 0)), states.shape)
    if chosen.sum() > problem.budget:
        raise InputError(
            f"The agent chose {chosen.sum()} arms, over the budget of {problem.budget}."
        )
    priorities = whittle_indices(problem, states, problem.horizon)
    noise = np.abs(priorities) < tie_tolerance(problem)
    return pd.DataFrame(
        {
            "arm": pd.Series(ids, dtype=object).infer_objects(),
            "group": pd.Categorical.from_codes(problem.groups, list(problem.group_names)),
            "state": pd.Categorical.from_codes(states, list(problem.state_names)),
            "priority": np.where(noise, 0.0, priorities),
            "contact": chosen,
        }
    )


def _described(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return os.path.basename(source) if is_path else type(source).__name__
