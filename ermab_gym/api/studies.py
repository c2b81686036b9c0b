"""`evaluate` and `capacity`, on an env's own cohort or on a roster."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..errors import ArgumentError, InputError
from ..evaluation.agents import Agents
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import Setting
from ..programme.cohort import open_cohort
from ..programme.inputs.models import Model
from ..studies.capacity import Capacity, find_capacity
from ..studies.compare import compare_agents
from ..studies.defaults import DEFAULT_ENV
from ..studies.execution import Execution
from ..tables import Source

_ALSO_RULES = ("budget", "horizon", "rest_steps", "max_contacts")


def evaluate(
    env: Model = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    env_kwargs: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    bounds: bool = False,
    steps: bool = False,
    uncertainty: bool = False,
    remove_luck: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **programme: Any,
) -> Results:
    """Run each agent for one episode on each seed.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: a list of names (`"mmr"`, `"mmr:index_cap=1.0"`, `"module:Class"`, a trained
            policy's folder), `(name, options)` pairs or agents; or a dict of those by label.
            By default no-action, random, hr-rr, whittle, mmr and mnw-eg, where they are defined.
        seeds: a count, or a list. Each seed has its own cohort unless `cohort_seed` is given.
        env_kwargs: the env's arguments, as for `gym.make`.
        sweep: lists of values for env arguments. Every combination is run.
        bounds: add each agent's share of the relaxation bound to the summary.
        steps: keep each step's rewards and actions by group, for `Results.steps()`.
        uncertainty: with a fitted `model_file`, agents plan on the estimate, and each seed's
            world is drawn from the posterior.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.
        roster: today's people as the cohort. `env` is then a model, as `plan` takes it.
        programme: with a roster, `plan`'s budget, history, rules and reading options.
    """
    return compare_agents(
        choose_setting(env, env_kwargs, roster, programme, uncertainty),
        agents,
        seeds,
        sweep=sweep,
        bounds=bounds,
        steps=steps,
        uncertainty=uncertainty,
        remove_luck=remove_luck,
        execution=Execution(out, jobs, scheduler, progress),
    )


def capacity(
    env: Model = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    target: float,
    metric: str = "mean",
    max_budget: int | None = None,
    uncertainty: bool = False,
    remove_luck: bool = False,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **programme: Any,
) -> Capacity:
    """Find the smallest budget at which each agent's reward per arm reaches `target`.

    Eleven budgets from 0, or a floor's cost, to `max_budget` are tried, and the first interval that
    crosses the target is bisected. A brief crossing between two of the eleven can be missed.

    Args:
        metric: "mean" over all arms, or the "worst" group's.
        max_budget: by default the number of arms.

    The other arguments are those of `evaluate`.
    """
    return find_capacity(
        choose_setting(env, env_kwargs, roster, programme, uncertainty),
        agents,
        seeds,
        target=target,
        metric=metric,
        max_budget=max_budget,
        uncertainty=uncertainty,
        remove_luck=remove_luck,
        execution=Execution(out, jobs, scheduler, progress),
    )


def choose_setting(
    env: Any,
    env_kwargs: Mapping[str, Any] | None,
    roster: Source | None,
    programme: Mapping[str, Any],
    uncertainty: bool,
) -> Setting:
    """An env's own cohort, or a roster's under `plan`'s rules."""
    if roster is None:
        if programme:
            raise ArgumentError(
                f"{min(programme)} is not an argument here, unless it is one of plan's and goes "
                "with a roster. An env's arguments go in env_kwargs (--set)."
            )
        return Setting.of(env, env_kwargs)
    arguments = dict(env_kwargs or {})
    rules = {name: arguments.pop(name) for name in _ALSO_RULES if name in arguments}
    cohort = open_cohort(env, roster, env_kwargs=arguments, **dict(programme) | rules)
    if uncertainty and cohort.model.evidence is None:
        raise InputError("uncertainty needs a model that carries its evidence, from `ermab fit`.")
    return cohort.setting(uncertainty)
