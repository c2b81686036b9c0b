"""Which groups a policy passes over, and what other policies would do for them.

Set against its share of the people who may be contacted, such a group gets under a tenth of its
contacts over the forecast, or under a tenth today and under half over the forecast.

The alternatives are `lp-nash`, and a floor that takes at most half of the budget. Each is played on
the first sixth of the forecast's runs, and on at least four if it has them. Its figure is the
plan's own plus the mean change on those runs, with that change's 95% margin.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Context

import numpy as np
from scipy.special import stdtrit

from ..arrays import Bools, Floats, Ints
from ..errors import collect_notices
from ..evaluation.agents import AgentSpec
from ..evaluation.results import Results
from .cohort import Cohort
from .forecast import forecast

_BALANCED_AGENT = "lp-nash"
# Shares of what a group would get if contacts went by head count.
_NEXT_TO_NONE = 0.1
_LITTLE = 0.5
# The share of the budget that a suggested floor may take.
_BUDGET_FOR_FLOOR = 0.5
# An alternative is played on one in so many of the forecast's runs. Shared luck makes that enough.
_ONE_RUN_IN = 6
_FEWEST_RUNS = 4


@dataclass(frozen=True)
class Outlook:
    """What each of G groups can expect under an alternative.

    Attributes:
        outcomes: (G,) the plan's own forecast, plus the mean change on the runs that both played.
        margins: (G,) half the width of that change's 95% interval, or NaN after a single run.
        contacts: (G,) the mean number of contacts.
        n_runs: how many runs both played.
    """

    outcomes: Floats
    margins: Floats
    contacts: Floats
    n_runs: int


@dataclass(frozen=True)
class Alternative:
    """One setting that could be changed, to reach a group that is passed over.

    Attributes:
        agent: the other policy, or None to keep the plan's.
        floor: the other floor, or None to keep the plan's.
        outlook: what would come of it, or None if the plan has no forecast.
    """

    agent: str | None = None
    floor: float | None = None
    outlook: Outlook | None = None


@dataclass(frozen=True)
class PassedOver:
    """The groups that get no contact, or next to none.

    Attributes:
        groups: their numbers, with the largest group first.
        contacts: (G,) every group's mean number of contacts over the forecast, if there is one.
        alternatives: what could be done about it.
    """

    groups: Ints
    contacts: Floats | None
    alternatives: Sequence[Alternative]


def find_passed_over(
    cohort: Cohort, agent: AgentSpec, chosen: Bools, expected: Results
) -> PassedOver | None:
    """Find the groups that a plan passes over, and only then simulate the alternatives.

    A group is passed over if it gets next to none of the forecast's contacts, or next to none of
    today's and no forecast shows it catching up.

    Args:
        cohort: today's people.
        agent: the plan's policy.
        chosen: (N,) whom it contacts today.
        expected: the plan's forecast, which may have no runs.

    Returns:
        The groups and the alternatives, or None if no group is passed over.
    """
    problem = cohort.problem
    listable = problem.group_sums(cohort.contacts_left > 0)
    free_today = problem.group_sums(cohort.free_today)
    is_passed_over = _gets_under(_NEXT_TO_NONE, problem.group_sums(chosen), free_today)
    contacts = None
    if expected.settings["seeds"]:
        contacts = _mean_contacts(cohort, expected, agent)
        is_passed_over &= _gets_under(_LITTLE, contacts, listable)
        is_passed_over |= _gets_under(_NEXT_TO_NONE, contacts, listable)
    if not is_passed_over.any():
        return None

    alternatives = _alternatives(cohort, agent)
    if contacts is not None:
        alternatives = [
            replace(alternative, outlook=_outlook(cohort, agent, alternative, expected))
            for alternative in alternatives
        ]
    largest_first = np.argsort(-problem.group_sizes, kind="stable")
    return PassedOver(largest_first[is_passed_over[largest_first]], contacts, alternatives)


def _gets_under(share: float, contacts: Floats, people: Floats) -> Bools:
    """Return (G,) whether each group has under `share` of its due, if a whole contact is due."""
    due = contacts.sum() * people / max(people.sum(), 1)
    return (due >= 1) & (contacts < share * due)


def _mean_contacts(cohort: Cohort, results: Results, agent: AgentSpec) -> Floats:
    """Return (G,) each group's contacts in a forecast, as the mean over its runs."""
    episodes = results.episodes()
    columns = [f"actions[{name}]" for name in cohort.problem.group_names]
    return np.asarray(episodes.loc[episodes["agent"] == agent.label, columns].mean())


def _alternatives(cohort: Cohort, agent: AgentSpec) -> list[Alternative]:
    alternatives = []
    if agent.source != _BALANCED_AGENT:
        alternatives.append(Alternative(agent=_BALANCED_AGENT))
    # No later step has more people to pay for than all of those with a contact left.
    highest_floor = min(cohort.budget / int((cohort.contacts_left > 0).sum()), 1.0)
    one_digit = Context(prec=1, rounding=ROUND_DOWN)
    floor = float(one_digit.create_decimal(repr(_BUDGET_FOR_FLOOR * highest_floor)))
    if agent.is_built_in and floor > cohort.rules.floor:
        alternatives.append(Alternative(floor=floor))
    return alternatives


def _outlook(
    cohort: Cohort, agent: AgentSpec, alternative: Alternative, expected: Results
) -> Outlook:
    """Simulate an alternative on the first of the forecast's seeds, as its own plan would."""
    seeds = expected.settings["seeds"]
    seeds = seeds[: max(len(seeds) // _ONE_RUN_IN, _FEWEST_RUNS)]
    n_runs = len(seeds)
    other = agent if alternative.agent is None else AgentSpec.parse(alternative.agent)
    if alternative.floor is not None:
        cohort = replace(cohort, rules=cohort.rules.replace(floor=alternative.floor))
    with collect_notices():  # The main forecast has given them already.
        results = forecast(cohort, [other], seeds)

    planned = expected.group_rewards(agent.label)
    changes = results.group_rewards(other.label) - planned[:n_runs]
    margins = np.full(cohort.problem.n_groups, np.nan)
    if n_runs > 1:
        margins = stdtrit(n_runs - 1, 0.975) * changes.std(axis=0, ddof=1) / np.sqrt(n_runs)
    return Outlook(
        outcomes=planned.mean(axis=0) + changes.mean(axis=0),
        margins=margins,
        contacts=_mean_contacts(cohort, results, other),
        n_runs=n_runs,
    )
