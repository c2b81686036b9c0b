"""Simulating a cohort's routine to its end, through the evaluation harness."""

import hashlib
from collections.abc import Sequence
from functools import partial

from ..errors import InputError
from ..estimation.evidence import NO_EFFECT
from ..evaluation.agents import AgentSpec
from ..evaluation.digests import digest
from ..evaluation.results import Results
from ..evaluation.runner import open_runner
from ..evaluation.setting import Setting
from ..findings import Fix
from .cohort import Cohort
from .routine import MonthlyRoutine

# By default a forecast simulates about this many people, over all of its runs.
_PEOPLE_SIMULATED = 1_000_000
_HASH_DIGITS = 16
_N_SEEDS = 2**30


def forecast(
    cohort: Cohort,
    agents: Sequence[AgentSpec],
    seeds: Sequence[int],
    *,
    progress: bool = False,
    keeps_log: bool = True,
    steps: bool = False,
) -> Results:
    """Simulate each agent's routine on a cohort. A fitted model's errors are allowed for.

    Args:
        cohort: today's people.
        agents: the policies to follow. They all meet the same luck.
        seeds: one for each run.
        progress: whether to show a progress bar.
        keeps_log: whether later months are told what happened in the earlier ones.
        steps: whether to keep each step's rewards, for `Results.steps()`.

    Returns:
        An episode for each agent and seed.
    """
    is_fitted = cohort.model.evidence is not None
    setting = cohort_setting(cohort, uncertainty=is_fitted, keeps_log=keeps_log)
    trials = [(setting, agent) for agent in agents]
    description = {"study": "forecast", "seeds": list(seeds), "steps": steps}
    with open_runner(description, None, 1, None, progress) as runner:
        episodes = runner.run(trials, seeds, "Simulating")
    return Results(episodes, description)


def cohort_setting(cohort: Cohort, *, uncertainty: bool, keeps_log: bool = True) -> Setting:
    """Present a cohort to the harness, so that any study can be run on it.

    Args:
        cohort: today's people.
        uncertainty: whether each seed's world is drawn from a fitted model's posterior.
        keeps_log: whether later months are told what happened in the earlier ones.

    Returns:
        A setting in which every agent is run through the monthly routine.

    Raises:
        InputError: if uncertainty is asked of a model that was not fitted.
    """
    if uncertainty and cohort.model.evidence is None:
        raise InputError(
            "uncertainty needs a model that carries its evidence, from `ermab fit`.",
            fixes=[Fix("uncertainty", [False])],
        )
    history = cohort.problem_history
    # What a result folder must find unchanged to be resumed. `since` acts through the history.
    about = cohort.rules.model_dump(exclude_defaults=True, exclude={"since"})
    about["people"] = digest(
        [history, cohort.rest_left, cohort.contacts_left, cohort.model.evidence]
    )
    about["unit"] = cohort.unit
    return Setting(
        "roster",
        "today's roster",
        cohort.problem,
        {},
        draw=cohort.draw_world if uncertainty else None,
        rules=cohort.with_rules,
        routine=partial(MonthlyRoutine, rules=cohort.rules, history=history, keeps_log=keeps_log),
        notices=model_notices(cohort),
        about=about,
    )


def model_notices(cohort: Cohort) -> list[str]:
    """Return what must be known about a cohort's model before a forecast from it is read."""
    evidence = cohort.model.evidence
    if evidence is not None and not evidence.has_effect:
        return [NO_EFFECT]
    return []


def forecast_seeds(cohort: Cohort, seed: int, simulations: int | None) -> range:
    """Choose seeds that repeat for the same input, and differ from one month to the next.

    Args:
        cohort: today's people.
        seed: the user's seed.
        simulations: how many runs are wanted, or None for the usual number.

    Returns:
        A seed for each run. The range's start also breaks the ties in today's list.
    """
    roster = cohort.roster
    people = ("\n".join(roster.ids.text()), roster.groups.tolist(), roster.states.tolist())
    # Any change to this recipe changes who wins the ties in a list that is made again.
    parts = ["list", seed, cohort.steps_left, cohort.history.today, repr(people)]
    hashes = " ".join(_short_hash(repr(part)) for part in parts)
    first = int(_short_hash(hashes), base=16) % _N_SEEDS
    if simulations is None:
        simulations = _usual_runs(cohort)
    return range(first, first + simulations)


def _usual_runs(cohort: Cohort) -> int:
    """Return fewer runs as a roster grows, because one run then varies less."""
    runs = _PEOPLE_SIMULATED // len(cohort.roster.groups)
    if cohort.model.evidence is None:
        return min(max(runs, 3), 20)
    return min(max(runs, 8), 40)  # The model's errors add to the spread.


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_HASH_DIGITS]
