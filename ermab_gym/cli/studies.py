"""The commands that run episodes. Imports wait until a command runs, so that help is quick."""

from typing import Annotated, Any

from typer import Option

import ermab_gym

from ..studies.defaults import ALPHAS, DEFAULT_ENV
from ..text import parse_value
from .options import (
    Agents,
    EnvId,
    Jobs,
    Out,
    ResultFolder,
    Scheduler,
    Seeds,
    Set,
    env_kwargs,
    env_values,
)
from .programme_options import READING, ROSTER, RULES, TODAY, with_options

Uncertainty = Annotated[
    bool, Option("--uncertainty", help="Draw each world from a fitted model's posterior.")
]
RemoveLuck = Annotated[
    bool, Option("--remove-luck", help="Subtract most of the luck, for narrower intervals.")
]
_ALPHAS = ",".join(f"{alpha:g}" for alpha in ALPHAS)


@with_options(RULES, READING, TODAY, ROSTER)
def evaluate(
    env_id: EnvId = DEFAULT_ENV,
    agents: Agents = None,
    seeds: Seeds = 25,
    set_: Set = None,
    bounds: Annotated[bool, Option("--bounds", help="Show each share of the bound.")] = False,
    steps: Annotated[bool, Option("--steps", help="Keep and draw each step by group.")] = False,
    uncertainty: Uncertainty = False,
    remove_luck: RemoveLuck = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    **programme: Any,
) -> None:
    """Compare agents on the same cohorts and luck. Sweep with --set budget=30,60,90."""
    from ..reporting.terminal import print_tables, say
    from ..reporting.wording import model_meaning
    from ..studies.compare_views import result_tables

    values = env_values(set_)
    results = ermab_gym.evaluate(
        env_id,
        agents,
        seeds,
        env_kwargs={name: choices[0] for name, choices in values.items() if len(choices) == 1},
        sweep={name: choices for name, choices in values.items() if len(choices) > 1},
        bounds=bounds,
        steps=steps,
        uncertainty=uncertainty,
        remove_luck=remove_luck,
        **programme,
        **(folder := ResultFolder(out)).run_options(jobs, scheduler),
    )
    print_tables(result_tables(results))
    for sentence in model_meaning(results.settings):
        say(sentence)
    folder.announce()


@with_options(RULES, READING, TODAY, ROSTER)
def capacity(
    target: Annotated[float, Option(help="The total reward per arm to reach.")],
    env_id: EnvId = DEFAULT_ENV,
    metric: Annotated[str, Option(help="Whose reward: mean, or worst (group).")] = "mean",
    max_budget: Annotated[int | None, Option(show_default="every arm")] = None,
    uncertainty: Uncertainty = False,
    agents: Agents = None,
    seeds: Seeds = 25,
    set_: Set = None,
    remove_luck: RemoveLuck = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    **programme: Any,
) -> None:
    """Find the smallest budget at which each agent reaches a target."""
    from ..reporting.terminal import print_tables, say
    from ..studies.capacity_views import capacity_answer, capacity_tables

    found = ermab_gym.capacity(
        env_id,
        agents,
        seeds,
        target=target,
        metric=metric,
        max_budget=max_budget,
        uncertainty=uncertainty,
        remove_luck=remove_luck,
        env_kwargs=env_kwargs(set_),
        **programme,
        **(folder := ResultFolder(out)).run_options(jobs, scheduler),
    )
    for sentence in capacity_answer(found):
        say(sentence)
    print_tables(capacity_tables(found))
    folder.announce()


def frontier(
    env_id: EnvId = DEFAULT_ENV,
    points: Annotated[int, Option(help="Floors at which to solve the relaxation.")] = 15,
    floors: Annotated[
        str,
        Option(help="Least chances of an action on each arm, as in 0.05,0.1, to draw their cost."),
    ] = "",
    agents: Agents = None,
    seeds: Seeds = 25,
    set_: Set = None,
    remove_luck: RemoveLuck = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Draw the price of equity: the best mean reward for each floor on the worst group."""
    from ..reporting.terminal import print_tables
    from ..studies.frontier_views import frontier_tables

    how = (folder := ResultFolder(out)).run_options(jobs, scheduler)
    chances = [parse_value(floor) for floor in floors.split(",") if floor.strip()]
    found = ermab_gym.frontier(
        env_id,
        agents,
        seeds,
        points=points,
        floors=chances,
        remove_luck=remove_luck,
        env_kwargs=env_kwargs(set_),
        **how,
    )
    print_tables(frontier_tables(found, env_id))
    folder.announce()


def pareto(
    env_id: EnvId = DEFAULT_ENV,
    alphas: Annotated[str, Option(help="Weights on engagement.")] = _ALPHAS,
    agents: Agents = None,
    seeds: Seeds = 25,
    set_: Set = None,
    remove_luck: RemoveLuck = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Draw engagement against health as alpha moves. The budget is 60 of 300 unless set."""
    from ..reporting.terminal import print_tables
    from ..studies.pareto_views import pareto_table

    weights = [parse_value(alpha) for alpha in alphas.split(",")]
    how = (folder := ResultFolder(out)).run_options(jobs, scheduler)
    table = ermab_gym.pareto(
        env_id,
        agents,
        seeds,
        alphas=weights,
        remove_luck=remove_luck,
        env_kwargs=env_kwargs(set_),
        **how,
    )
    print_tables([pareto_table(table, "Engagement and health")])
    folder.announce()


def reproduce(
    seeds: Seeds = 25,
    remove_luck: RemoveLuck = False,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run every experiment of the paper, draw its figures, and test its claims."""
    from ..reporting.terminal import print_tables
    from ..studies.paper_views import claims_table

    how = (folder := ResultFolder(out)).run_options(jobs, scheduler)
    found = ermab_gym.reproduce(seeds, remove_luck=remove_luck, **how)
    print_tables([claims_table(found.claims)])
    folder.announce()
