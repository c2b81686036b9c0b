"""Deciding whom to contact now, and what each group can then expect."""

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats
from ..envs.dynamics import observation
from ..errors import InputError, collect_notices
from ..evaluation.agents import AgentSpec
from ..evaluation.results import Results
from ..solvers.whittle import tie_tolerance, whittle_indices
from .advice import advise
from .cohort import Cohort
from .forecast import forecast, forecast_seeds
from .inputs.logs import UNKNOWN
from .results.plan import REFERENCE_AGENTS, Headcounts, Plan
from .routine import FEWEST_STEPS, MonthlyRoutine
from .settings import Settings

# Our agents whose choice depends on what happened before. The rest lose nothing without a log.
_AGENTS_THAT_USE_HISTORY = ("lp-leximin", "lp-nash", "learning-leximin", "round-robin", "hr-rr")


def make_plan(settings: Settings, cohort: Cohort, *, progress: bool = False) -> Plan:
    """Choose today's contacts, and simulate the routine to its end.

    Args:
        settings: the programme's settings.
        cohort: today's people, as read from those settings.
        progress: whether to show a progress bar while simulating.

    Returns:
        The plan. The same input always gives the same one.

    Raises:
        InputError: if the agent is unknown, cannot play this cohort, or breaks a rule.
    """
    agent = AgentSpec.parse(settings.list_agent)
    # A pilot is run because the model is in doubt, so nothing is forecast from it.
    simulations = 0 if settings.pilot else settings.simulations
    seeds = forecast_seeds(cohort, settings.seed, simulations)
    chosen = _choose(cohort, agent, seeds.start)

    references = [AgentSpec.parse(name) for name in REFERENCE_AGENTS if name != agent.label]
    expected = forecast(cohort, [agent, *references], seeds, progress=progress)
    return Plan(
        agent=agent.label,
        problem=cohort.problem,
        arms=_arms_table(cohort, chosen, isinstance(settings.roster, pd.DataFrame)),
        expected=expected,
        uncertain=cohort.model.evidence is not None,
        earned=cohort.problem_history.earned(cohort.rules.counted_steps),
        seed=seeds.start,
        step=cohort.checks.step,
        unit=cohort.unit,
        headcounts=_headcounts(cohort),
        loss_without_log=_loss_without_log(cohort, agent, expected),
        programme=settings,
        kept=cohort.roster.kept,
        checks=cohort.checks,
        advice=advise(settings, cohort, agent, chosen, expected),
        unseen=np.flatnonzero(cohort.roster.states == UNKNOWN).tolist(),
    )


def _choose(cohort: Cohort, agent: AgentSpec, seed: int) -> Bools:
    """Return (N,) whom the agent contacts today."""
    problem = cohort.with_rules(cohort.problem)
    states = problem.initial_states
    assert states is not None
    routine = MonthlyRoutine(agent, cohort.rules, cohort.problem_history)
    routine.reset(problem, seed)
    chosen = routine.act(observation(states, 0))
    if (chosen & ~problem.allowed[states]).any():
        raise InputError(
            f"{agent.label} chose someone who may not be contacted. Use another agent."
        )
    return chosen


def _arms_table(cohort: Cohort, chosen: Bools, from_a_dataframe: bool) -> pd.DataFrame:
    problem = cohort.problem
    # A DataFrame gets its own values back, so that the list can be joined to it.
    ids = cohort.roster.ids.cells if from_a_dataframe else cohort.roster.ids.text()
    arms = pd.Series(ids, dtype=object)
    # One type for whole numbers and floats together would be a float, which rounds long ids.
    if pd.api.types.infer_dtype(arms) != "mixed-integer-float":
        arms = arms.infer_objects()
    return pd.DataFrame(
        {
            "arm": arms,
            "group": pd.Categorical.from_codes(problem.groups, list(problem.group_names)),
            "state": pd.Categorical.from_codes(problem.initial_states, list(problem.state_names)),
            "priority": _priorities(cohort),
            "contact": chosen,
            "holdout": cohort.held_out,
        }
    )


def _priorities(cohort: Cohort) -> Floats:
    """Return (N,) each person's Whittle index today, with rounding errors set to zero."""
    problem = cohort.problem
    if cohort.rules.pilot:  # All tie, so the order of the list is random too.
        return np.zeros(problem.n_arms)
    assert problem.initial_states is not None
    steps_left = max(problem.horizon, FEWEST_STEPS)
    indices = whittle_indices(problem, problem.initial_states, steps_left)
    return np.where(np.abs(indices) < tie_tolerance(problem), 0.0, indices)


def _loss_without_log(cohort: Cohort, agent: AgentSpec, expected: Results) -> float | None:
    """Measure what the worst group loses if later months have no log either, on the same luck.

    Returns:
        The loss, or None if this plan has a log or no forecast.
    """
    seeds = expected.settings["seeds"]
    if cohort.history.today is not None or not seeds:
        return None
    if agent.source not in _AGENTS_THAT_USE_HISTORY and not agent.is_object:
        return 0.0
    # Only a rough figure is shown, so a quarter of the runs is enough.
    seeds = seeds[: max(len(seeds) // 4, 3)]
    with collect_notices():  # The main forecast has given them already.
        forgetful = forecast(cohort, [agent], seeds, keeps_log=False)
    worst_without_log = forgetful.group_rewards(agent.label).mean(axis=0).min()
    worst_with_log = expected.group_rewards(agent.label)[: len(seeds)].mean(axis=0).min()
    return max(float(worst_with_log - worst_without_log), 0.0)


def _headcounts(cohort: Cohort) -> Headcounts:
    roster = cohort.roster
    has_contacts_left = cohort.contacts_left > 0
    unseen_today = roster.states == UNKNOWN
    seen_before = cohort.history.last_states != UNKNOWN
    return Headcounts(
        not_eligible=int((~roster.eligible).sum()),
        held_out=int(cohort.held_out.sum()),
        resting=int((cohort.listable & has_contacts_left & (cohort.rest_left > 0)).sum()),
        at_limit=int((cohort.listable & ~has_contacts_left).sum()),
        unseen_today=int((unseen_today & seen_before).sum()),
        never_seen=int((unseen_today & ~seen_before).sum()),
        in_new_group=int((roster.groups >= cohort.model.reference.n_groups).sum()),
    )
