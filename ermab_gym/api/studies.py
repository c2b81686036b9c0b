"""`evaluate` and `capacity`, on an env's own cohort or on a roster."""

from collections.abc import Iterable, Mapping, Sequence

from ..evaluation.agents import Agents
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import Setting
from ..findings import settings_renamed
from ..programme.inputs.models import Model
from ..programme.studying import ROSTER_SETTINGS, study_setting
from ..studies.capacity import Capacity, find_capacity
from ..studies.compare import compare_agents
from ..studies.defaults import DEFAULT_ENV
from ..studies.execution import Execution
from ..tables import Source
from .arguments import ROSTER_ARGUMENT_NAMES, as_settings, programme_of


def evaluate(
    env: Model = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    env_kwargs: Mapping[str, object] | None = None,
    sweep: Mapping[str, Sequence[object]] | None = None,
    agent_sweep: Mapping[str, Sequence[object]] | None = None,
    bounds: bool = False,
    steps: bool = False,
    uncertainty: bool = False,
    remove_luck: bool = False,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **settings: object,
) -> Results:
    """Run each agent for one episode on each seed.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: a list of names (`"mmr"`, `"mmr:index_cap=1.0"`, `"module:Class"`, a trained
            policy's folder), `(name, options)` pairs or agents; or a dict of those by label.
            By default no-action, random, hr-rr, whittle, mmr and mnw-eg, where they are defined.
            A long or more general problem has others, which docs/evaluation.md lists.
        seeds: a count, or a list. Each seed has its own cohort unless `cohort_seed` is given.
        env_kwargs: the env's arguments, as for `gym.make`.
        sweep: lists of values for env arguments. Every combination is run.
        agent_sweep: lists of values for agents' options, as in `{"index_cap": [0.5, 1.0]}`. Each
            agent that takes an option runs with every value. `"mmr:index_cap"` sweeps one agent.
        bounds: add each agent's share of the relaxation bound to the summary.
        steps: keep each step's rewards and actions by group, for `Results.steps()`.
        uncertainty: with a fitted `model_file`, agents plan on the estimate, and each seed's
            world is drawn from the posterior.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        out: a folder for the results. The same call resumes it, and one with other agents adds
            them to it. Any other call is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.
        roster: today's people as the cohort. `env` is then a model, as `plan` takes it.
        **settings: with a roster, the budget, history, rules and reading options of `plan`.

    Returns:
        Every episode, with summaries by agent and by group. With `out`, that is of all the agents
        in the folder, whether or not this call lists them.

    Raises:
        InputError: if an argument cannot be used, or `out` holds another run.
    """
    return compare_agents(
        _choose_setting("evaluate", env, env_kwargs, roster, uncertainty, settings),
        agents,
        seeds,
        sweep=sweep,
        agent_sweep=agent_sweep,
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
    env_kwargs: Mapping[str, object] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **settings: object,
) -> Capacity:
    """Find the smallest budget at which each agent's reward per arm reaches `target`.

    Eleven budgets from 0, or a floor's cost, to `max_budget` are tried, and the first interval that
    crosses the target is bisected. A brief crossing between two of the eleven can be missed. With
    an exact budget more can be worse, so the highest peak below the target is searched too.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: the agents, in any form that `evaluate` takes. By default random, hr-rr, whittle,
            mmr and mnw-eg, where they are defined. A long or more general problem has others.
        seeds: the episodes at each budget: a count, or a list of seeds.
        target: the total reward per arm to reach.
        metric: whose reward must reach it: the "mean" over all arms, or the "worst" group's.
        max_budget: the largest budget to try. By default it pays for the dearest action on every
            arm.
        uncertainty: with a fitted model, draw each seed's world from its posterior, and also find
            the budget at which one real run is safe.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        env_kwargs: the env's arguments, as for `gym.make`.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.
        roster: today's people as the cohort. `env` is then a model, as `plan` takes it.
        **settings: with a roster, the history, rules and reading options of `plan`.

    Returns:
        The budget for each agent, and the outcomes at every budget tried.

    Raises:
        InputError: if an argument cannot be used, or `out` holds another run.
    """
    return find_capacity(
        _choose_setting("capacity", env, env_kwargs, roster, uncertainty, settings),
        agents,
        seeds,
        target=target,
        metric=metric,
        max_budget=max_budget,
        uncertainty=uncertainty,
        remove_luck=remove_luck,
        execution=Execution(out, jobs, scheduler, progress),
    )


def _choose_setting(
    function: str,
    env: Model,
    env_kwargs: Mapping[str, object] | None,
    roster: Source | None,
    uncertainty: bool,
    arguments: Mapping[str, object],
) -> Setting:
    if roster is None and not arguments:
        return Setting.of(env, env_kwargs)  # type: ignore[arg-type]
    # `keep` is allowed and unused, so that one dict of arguments serves `plan` and a study.
    allowed = (*ROSTER_SETTINGS, "keep")
    with settings_renamed(ROSTER_ARGUMENT_NAMES):
        programme = programme_of(
            model=env,
            roster=roster,
            env_kwargs=env_kwargs,
            uncertainty=uncertainty,
            **as_settings(function, arguments, allowed, ROSTER_ARGUMENT_NAMES),
        )
        return study_setting(programme)
