"""What an analyst must be told before using a list: a biased log, and who gets nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Bools
from ..evaluation.agents import AgentSpec
from ..evaluation.results import Results
from ..solvers.whittle import can_help
from .alternatives import PassedOver, find_passed_over
from .bias import model_harm
from .cohort import Cohort
from .forecast import model_notices
from .pilot import PilotLength, pilot_length
from .routine import FEWEST_STEPS
from .settings import Settings

# The share of the budget that counts as much of it.
_MUCH = 0.25


@dataclass(frozen=True)
class Advice:
    """What a plan says in its first lines. Most plans need none of it.

    Attributes:
        notices: what must be known about the model, if there is no forecast to carry it.
        harmed: whom the model's log shows to do worse after a contact, in words.
        n_unhelped: if much of the budget is unspent because a fitted model expects no gain for
            people who may be contacted, how many they are.
        pilot: the pilot that this list is part of, or that would settle either of those doubts.
        passed_over: the groups that get no contact or next to none, with the alternatives.
    """

    notices: Sequence[str] = ()
    harmed: Sequence[str] = ()
    n_unhelped: int = 0
    pilot: PilotLength | None = None
    passed_over: PassedOver | None = None


def advise(
    settings: Settings, cohort: Cohort, agent: AgentSpec, chosen: Bools, expected: Results
) -> Advice:
    """Work out what must be said about a list.

    Args:
        settings: the programme's settings.
        cohort: today's people.
        agent: the policy that chose.
        chosen: (N,) whom it contacts today.
        expected: its forecast, which may have no runs.

    Returns:
        The advice.
    """
    if settings.pilot:
        return Advice(pilot=pilot_length(cohort, settings.pilot_effect))
    harmed = model_harm(cohort.model)
    n_unhelped = _count_unhelped(cohort, chosen)
    pilot = None
    if harmed or n_unhelped:
        pilot = pilot_length(cohort, settings.pilot_effect)
    return Advice(
        notices=() if expected.settings["seeds"] else model_notices(cohort),
        harmed=harmed,
        n_unhelped=n_unhelped,
        pilot=pilot,
        passed_over=find_passed_over(cohort, agent, chosen, expected),
    )


def _count_unhelped(cohort: Cohort, chosen: Bools) -> int:
    """Count those left out for want of a gain, if that is why much of the budget is unspent."""
    usable = min(cohort.budget, int(cohort.free_today.sum()))
    most_when_short = (1 - _MUCH) * usable
    if cohort.model.evidence is None or chosen.sum() >= most_when_short:
        return 0
    problem = cohort.problem
    assert problem.initial_states is not None
    helpable = can_help(problem, problem.initial_states, max(problem.horizon, FEWEST_STEPS))
    if (cohort.free_today & helpable).sum() >= most_when_short:
        return 0  # There were enough to choose from, so it is the policy that held back.
    return int((cohort.free_today & ~helpable & ~chosen).sum())
