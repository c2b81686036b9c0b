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

    A seed gives every agent the same cohort and the same luck, so results depend neither on the
    order of agents nor on where episodes run. An action over the budget, or short of an exact one,
    is an error.

    Each episode plays a fresh copy of an agent and its options, closures included. The copies share
    problems, read-only arrays, Stable-Baselines3 models, open files, locks, loggers, class
    attributes and globals. An object that cannot be pickled, or has a `__del__`, plays every
    episode itself. A notice says so if the first seed's episode leaves memory in such a place. If
    an agent object has a method `fingerprint()`, only what that returns is checked.

    An agent's `reset` gets a hash of the episode's seed, so that it cannot foresee the env's luck.
    Do not seed a simulator with a small constant, which is the luck of the episode with that seed.
    An agent that draws from `BaseAgent.rng` still chooses just as it does after `env.reset(seed=s)`
    and `agent.reset(problem, s)` by hand.

    The default agents depend on the problem:

    - The paper's kind: no-action, random, hr-rr, whittle, mmr and mnw-eg. Such a problem has no
      costs, discount, exact budget or rewards by action. It is one of the paper's domains, Custom
      or a roster, or else your own with under 100 steps.
    - With costs: no-action, random, myopic, hawkins, lp-utility, lp-nash and lp-leximin.
    - Any other, under 100 steps: no-action, random, myopic, whittle, lp-utility, mmr, mnw-eg and
      lp-leximin.
    - Any other: random, myopic, stationary-whittle, lp-priority, ftva, lp-utility and lp-leximin.

    One that would refuse any seed or setting is left out. So are the equitable agents on a problem
    with one group, unless it is of the paper's kind.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one (also as
            `module:function`). A function gets `cohort_seed` if it takes one, and is otherwise
            called once for all seeds. `budget` and `horizon` work whether or not it takes them.
            Planners see only the `Problem`, so an id is refused if it has wrappers that do more
            than watch, a step limit below its horizon, or a class with its own `step`.
        agents: a list of names (`"mmr"`, `"mmr:index_cap=1.0"`, `"module:Class"`, a trained
            policy's folder), `(name, options)` pairs or agents; or a dict of those by label.
        seeds: a count, or a list. Each seed has its own cohort unless `cohort_seed` is given.
        env_kwargs: the env's arguments, as for `gym.make`.
        sweep: lists of values for env arguments. Every combination is run.
        agent_sweep: lists of values for agents' options, as in `{"index_cap": [0.5, 1.0]}`. Each
            agent that takes an option runs with every value. `"mmr:index_cap"` sweeps one agent.
            An object, or an agent given its own value for the option, runs once as it is.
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

    The budget's interval runs from where the top of the outcome's interval reaches the target to
    where its bottom does. One of many budgets can clear the target by chance, so the high end must
    clear it by twice its margin, or else the next budget and every larger one tried must clear it
    too. The worst group's mean is biased low where groups are close, so its budget errs on the high
    side. If actions have costs, budgets are in those units, and are not numbers of people.

    Args:
        env: an env id (also as `module:Id`), a `Problem`, or a function that makes one.
        agents: the agents, in any form that `evaluate` takes. The default is that of `evaluate`
            without no-action and lp-nash. Unless actions have costs, it also leaves out the slow
            planners: lp-utility, lp-leximin and ftva.
        seeds: the episodes at each budget: a count, or a list of seeds.
        target: the total reward per arm to reach.
        metric: whose reward must reach it: the "mean" over all arms, or the "worst" group's.
        max_budget: the largest budget to try. By default, and at most, it pays for the dearest
            action on every arm of any seed's cohort.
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
