"""`plan`: whom to contact now, and what each group can then expect."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..checks import whole_number
from ..envs.dynamics import observation
from ..errors import InputError, collect_notices
from ..evaluation.agents import AgentLike, AgentSpec
from ..evaluation.results import Results
from ..reporting.tables import decimals
from ..solvers.whittle import tie_tolerance, whittle_indices
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs
from ..tables.headers import full_key, listed
from .cohort import Cohort, open_cohort
from .forecast import forecast, own_seed, usual_runs
from .inputs.history import earned
from .inputs.logs import UNKNOWN, Sources
from .inputs.models import Model
from .listing import Lister
from .plan_report import plan_paths, write_plan
from .planned import LIST_COLUMNS, REFERENCES, Plan
from .rules import WINDOW

# Those that choose otherwise when they know the log.
_USE_THE_PAST = ("lp-leximin", "lp-nash", "learning-leximin", "round-robin", "hr-rr")


def plan(
    model: Model,
    roster: Source,
    *,
    budget: int,
    steps_left: int | None = None,
    agent: AgentLike = "lp-leximin",
    history: Sources | None = None,
    since: Any = None,
    horizon: int | None = None,
    ongoing: bool = False,
    window: int = WINDOW,
    rest_steps: int = 0,
    max_contacts: int | None = None,
    floor: float = 0.0,
    holdout: float = 0.0,
    keep: Sequence[str] = (),
    seed: int = 0,
    simulations: int | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **reading: Any,
) -> Plan:
    """Choose at most `budget` people of the roster. The same input gives the same list.

    Args:
        model: a model file or its DataFrame, a `Fit`, a `Problem`, or a domain's env id.
        roster: a file or a DataFrame with columns arm, group and state. For Diabetes, engagement
            and a1c take the place of state.
        steps_left: steps to plan for, this one included. By default what remains of `horizon`.
        agent: as for `evaluate`.
        history: the programme's log so far, as `fit` takes it. The roster is its next step.
        since: the history's first step that counts as earned. By default all do.
        horizon: the programme's length, by default the model's. If `ongoing`, the steps to look
            ahead, by default 12.
        ongoing: the programme has no end, and evens groups out over the last `window` steps.
        rest_steps: steps after a contact in which that person is not listed.
        max_contacts: the most contacts for one person, those in the history included.
        floor: everyone who may be contacted has at least this chance at each step.
        holdout: the share of people who are never listed, so that `review` can measure the effect.
        keep: the roster's columns to carry to the list. They never reach the report.
        simulations: runs behind the forecast, or 0 for none. By default 40 for a fitted model and
            20 for any other, falling to 8 and 3 as a roster grows large.
        env_kwargs: `model_file` if `model` is an env id, and for Diabetes `alpha`.
        columns: your names for our columns, such as {"arm": "MRN"}, in the roster and the history.
        sheet: the roster's.
        out: where to write the list (.csv, .tsv or .xlsx) or a folder, with the report beside it.
            `{step}` in it stands for today's step.
        reading: `fit`'s options for the history, such as `contacts` for the marked lists. Its own
            sheet and columns are `history_sheet` and `history_columns`.
    """
    budget, seed = whole_number("budget", budget), whole_number("seed", seed)
    (spec := AgentSpec.parse(agent)).build()
    if taken := [name for name in listed(keep) if full_key(name) in LIST_COLUMNS]:
        raise InputError(f"The list has its own column {taken[0]!r}. Leave it out of --keep.")
    rules: dict[str, Any] = {"rest_steps": rest_steps, "max_contacts": max_contacts, "floor": floor}
    rules |= {"holdout": holdout, "since": since, "horizon": horizon, "ongoing": ongoing}
    cohort = open_cohort(
        model,
        roster,
        budget=budget,
        steps_left=steps_left,
        env_kwargs=env_kwargs,
        history=history,
        keep=keep,
        window=window,
        columns=columns,
        encoding=encoding,
        sheet=sheet,
        **rules | reading,
    )
    outputs: Sequence[Path] = ()
    if out is not None:
        out = os.fspath(out).replace("{step}", cohort.past.today or str(since or "first"))
        inputs = [model, (env_kwargs or {}).get("model_file"), roster, *listed(history)]
        outputs = plan_paths(out)[: 2 + bool(holdout)]
        check_outputs(outputs, [*inputs, *listed(reading.get("contacts"))], overwrite)
    runs = usual_runs(cohort) if simulations is None else whole_number("simulations", simulations)
    seeds = range(own := own_seed(cohort, seed), own + runs)
    arms = _decide(cohort, spec, own, as_given=isinstance(roster, pd.DataFrame))
    others = [AgentSpec.parse(name) for name in REFERENCES if name != spec.label]
    expected = forecast(cohort, [spec, *others], seeds, progress)
    settings = {
        "Model": _described(model),
        "Roster": _described(roster),
        "History": ", ".join(map(_described, listed(history))) or "None",
        "Policy": spec.label,
        "Budget": budget,
        f"{cohort.unit.capitalize()}s planned for": cohort.steps_left,
        **{name.replace("_", " ").capitalize(): value for name, value in rules.items() if value},
        "Seed": seed,
        "Simulated runs": runs,
        **(env_kwargs or {}),
    }
    past, first = cohort.own_past, max(len(cohort.past.seen) - window, 0) if ongoing else 0
    planned = Plan(
        spec.label,
        cohort.problem,
        arms,
        expected,
        settings,
        uncertain=cohort.model.evidence is not None,
        notes=_notes(cohort, _loss(cohort, spec, expected)),
        earned=earned(past.rewards[first:], past.seen[first:]),
        seed=own,
        step=past.today or ("" if since is None else str(since)),
        unit=cohort.unit,
        saved=outputs,
        kept=cohort.roster.kept,
    )
    if outputs:
        write_plan(planned)
    return planned


def _decide(cohort: Cohort, spec: AgentSpec, seed: int, as_given: bool) -> pd.DataFrame:
    problem, ruled = cohort.problem, cohort.with_rules(cohort.problem)
    states, ids = problem.initial_states, cohort.roster.ids
    assert states is not None
    assert ruled.initial_states is not None
    (lister := Lister(spec, cohort.rules, cohort.own_past)).reset(ruled, seed)
    chosen = lister.act(observation(ruled.initial_states, 0))
    if (chosen & ~ruled.allowed[ruled.initial_states]).any():
        raise InputError(f"{spec.label} chose someone who may not be contacted. Use another agent.")
    priorities = whittle_indices(problem, states, max(problem.horizon, 2))
    return pd.DataFrame(
        {
            # A DataFrame's own values join back to it.
            "arm": pd.Series(ids.cells if as_given else ids.text(), dtype=object).infer_objects(),
            "group": pd.Categorical.from_codes(problem.groups, list(problem.group_names)),
            "state": pd.Categorical.from_codes(states, list(problem.state_names)),
            "priority": np.where(np.abs(priorities) < tie_tolerance(problem), 0.0, priorities),
            "contact": chosen,
            "holdout": cohort.held_out,
        }
    )


def _loss(cohort: Cohort, spec: AgentSpec, expected: Results) -> float | None:
    """What the worst group loses if later months have no history either, on the same luck."""
    seeds = expected.settings["seeds"]
    if cohort.past.today is not None or not seeds:
        return None
    if spec.source not in _USE_THE_PAST and not spec.is_object:
        return 0.0
    seeds = seeds[: max(len(seeds) // 4, 3)]
    with collect_notices():
        without = forecast(cohort, [spec], seeds, False, remembers=False).group_rewards(spec.label)
    with_history = expected.group_rewards(spec.label)[: len(seeds)]
    return max(float(with_history.mean(axis=0).min() - without.mean(axis=0).min()), 0.0)


def _notes(cohort: Cohort, loss: float | None) -> list[str]:
    """What the forecast assumes, and what was done about people who are not as the rest."""
    people, rules, unit, notes = cohort.roster, cohort.rules, cohort.unit, []
    if rules.ongoing:
        notes.append(
            f"The programme is ongoing. Each plan looks {cohort.steps_left} {unit}s ahead, and "
            f"counts what each group got, per person enrolled, in the last {rules.window}."
        )
    elif cohort.steps_left == 1:
        notes.append(f"This is the last {unit}, so the list is chosen for what follows it.")
    if loss is not None:
        places = decimals(cohort.problem.models.rewards * cohort.steps_left)
        has_rules = bool(rules.rest_steps or rules.max_contacts)
        notes.append(
            f"This plan has no history. Its forecast assumes --history from next {unit} on. "
            f"Without that, the worst-off group loses about {loss:.{places}f}"
            f"{', and contact rules cannot be kept' * has_rules}."
        )
    free, unseen = people.eligible & ~cohort.held_out, people.states == UNKNOWN
    counts = {
        "opted out or not eligible, and never listed": ~people.eligible,
        "held out, and never listed": cohort.held_out,
        "resting after a contact": free & (cohort.resting > 0) & (cohort.contacts_left > 0),
        "at their limit of contacts": free & (cohort.contacts_left == 0),
        "with no state today, planned from their last one": unseen & (cohort.past.last_states >= 0),
        "with no state ever, planned as their group stands": unseen & (cohort.past.last_states < 0),
        "in a group that the model lacks, given pooled rates": people.groups
        >= cohort.model.reference.n_groups,
    }
    return notes + [f"People {what}: {who.sum():,}." for what, who in counts.items() if who.any()]


def _described(source: Any) -> str:
    is_path = isinstance(source, str | os.PathLike)
    return os.path.basename(source) if is_path else type(source).__name__
