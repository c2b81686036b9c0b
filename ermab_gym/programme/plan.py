"""`plan`: whom to contact now, and what each group can then expect."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..checks import whole_number
from ..envs.dynamics import observation
from ..errors import notify
from ..evaluation.agents import AgentLike, AgentSpec
from ..evaluation.digests import digest
from ..problem import Problem
from ..solvers.whittle import check_steps, tie_tolerance, whittle_indices
from ..studies.compare import evaluate
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs
from .cohort import Cohort
from .listing import Lister
from .logs import UNKNOWN
from .models import Model, open_model
from .plan_report import REFERENCES, Plan, plan_paths, write_plan
from .roster import Roster, read_roster


def plan(
    model: Model,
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
        simulations: runs behind the expected outcomes. By default 40 for a fitted model and 20
            for any other, falling to 8 and 3 as a roster grows large.
        env_kwargs: `model_file` if `model` is an env id, and for Diabetes `alpha`.
        columns: your names for our columns, such as {"arm": "MRN"}.
        out: where to write the list (.csv, .tsv or .xlsx) or a folder, with the report beside it.
    """
    budget, seed = whole_number("budget", budget), whole_number("seed", seed)
    steps_left = None if steps_left is None else check_steps(steps_left)
    spec = AgentSpec.parse(agent)
    spec.build()
    if out is not None:
        inputs = [model, (env_kwargs or {}).get("model_file"), roster]
        check_outputs(plan_paths(out), inputs, overwrite)
    opened = open_model(model, env_kwargs)
    people = read_roster(roster, opened, columns=columns, encoding=encoding, sheet=sheet)
    cohort = Cohort(opened, people, budget, steps_left or opened.reference.horizon)
    problem, uncertain = cohort.problem, opened.evidence is not None
    # A DataFrame's own values, which join back to it.
    ids = people.ids.cells if isinstance(roster, pd.DataFrame) else people.ids.text()
    if simulations is None:
        simulations = int(
            np.clip(1_000_000 // problem.n_arms, *((8, 40) if uncertain else (3, 20)))
        )
    simulations = whole_number("simulations", simulations, 1)
    if problem.horizon == 1:
        notify("A contact changes the next step's state, so with 1 step left none has any effect.")
    if spec.source in ("round-robin", "hr-rr"):
        notify(f"A roster does not say who was contacted last, so {spec.label} starts at random.")

    arms = _decide(problem, Lister(spec), seed, ids)
    # Seeds of the input's own, so that no error of simulation is common to all plans.
    first = int(digest([problem, seed]), 16) % 2**30
    seeds = range(first, first + simulations)
    specs = {name: AgentSpec.parse(name) for name in REFERENCES} | {spec.label: spec}
    listers = {label: Lister(specs[label]) for label in dict.fromkeys([spec.label, *REFERENCES])}
    expected = evaluate(cohort.setting(), listers, seeds, progress=progress)  # type: ignore[arg-type]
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
    planned = Plan(
        spec.label, problem, arms, expected, settings, uncertain, _counts(people, opened.reference)
    )
    if out is not None:
        write_plan(planned, out)
    return planned


def _decide(problem: Problem, agent: Lister, seed: int, ids: Any) -> pd.DataFrame:
    states = problem.initial_states
    assert states is not None
    agent.reset(problem, seed)
    chosen = agent.act(observation(states, 0))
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


def _counts(people: Roster, model: Problem) -> list[str]:
    """What was done about the people who did not fit the model as they came."""
    counts = {
        "opted out or not eligible, and never listed": ~people.eligible,
        "with no state today, and planned for as their group stands": people.states == UNKNOWN,
        "in a group that the model lacks, and given pooled rates": people.groups >= model.n_groups,
    }
    return [f"People {what}: {who.sum():,}." for what, who in counts.items() if who.any()]


def _described(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return os.path.basename(source) if is_path else type(source).__name__
