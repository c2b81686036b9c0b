"""The commands that run episodes. Imports wait until one runs, so that help is quick."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

import ermab_gym

from ..programme.settings import Rules, Study, Target
from ..studies.defaults import ALPHAS, DEFAULT_ENV
from ..studies.result_folder import ResultFolder
from ..text import parse_value
from .options import (
    ENV_HELP,
    READING_PANEL,
    RULES_PANEL,
    Agents,
    EnvAssignments,
    EnvId,
    Jobs,
    Out,
    RemoveLuck,
    Scheduler,
    Seeds,
    env_kwargs,
    env_values,
)
from .programme import ROSTER_FLAGS, ROSTER_READING
from .setting_flags import Layout, Positional, takes_programme
from .showing import show

if TYPE_CHECKING:
    from ..programme.programme import Programme

_MEASURING_PANEL = "What is measured"
_DEFAULT_ALPHAS = ",".join(f"{alpha:g}" for alpha in ALPHAS)


def _study_layout(first: list[str]) -> Layout:
    """Lay out a study that runs on an env, or on a programme's roster."""
    env_help = f"{ENV_HELP} With --roster, it may be a model file."
    return Layout(
        positionals=[Positional("model", "ENV_ID", env_help)],
        first=[*first, "agents", "seeds"],
        panels={
            _MEASURING_PANEL: Study.names(),
            "On a programme's own people": ["roster", "budget", "log"],
            RULES_PANEL: Rules.names(),
            READING_PANEL: ROSTER_READING,
        },
        flags=ROSTER_FLAGS,
    )


@takes_programme(_study_layout(first=[]))
def evaluate(
    programme: "Programme",
    assignments: EnvAssignments = None,
    agent_sweep: Annotated[
        list[str] | None,
        Option(
            "--agent-sweep",
            metavar="OPTION=A,B",
            help="Values to try for an option of the agents, or for AGENT:OPTION. Repeatable.",
        ),
    ] = None,
    out: Out = None,
    bounds: Annotated[
        bool,
        Option(
            "--bounds",
            help="Show each agent's share of the upper bound.",
            rich_help_panel=_MEASURING_PANEL,
        ),
    ] = False,
    steps: Annotated[
        bool,
        Option(
            "--steps",
            help="Keep and draw each group's reward at each step.",
            rich_help_panel=_MEASURING_PANEL,
        ),
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Compare agents on the same cohorts and luck. Sweep with --set budget=30,60,90.

    Repeat it with other --agents and the same --out to add them to that folder.
    """
    from ..programme.studying import study_agents, study_setting
    from ..reporting.wording import model_meaning
    from ..studies.compare import compare_agents
    from ..studies.compare_views import comparison_tables
    from ..studies.execution import Execution

    fixed = dict(programme.env_kwargs)
    swept = {}
    for name, values in env_values(assignments).items():
        if len(values) == 1:
            fixed[name] = values[0]
        else:
            swept[name] = values
    folder = ResultFolder(out)
    results = compare_agents(
        study_setting(programme.replace(env_kwargs=fixed)),
        study_agents(programme),
        programme.seeds,
        sweep=swept,
        agent_sweep=env_values(agent_sweep, "--agent-sweep"),
        bounds=bounds,
        steps=steps,
        uncertainty=programme.uncertainty,
        remove_luck=programme.remove_luck,
        execution=Execution(folder, jobs, scheduler, progress=True),
    )
    show(
        tables=comparison_tables(results),
        remarks=model_meaning(results.settings),
        closing=[folder.saved_sentence()],
    )


@takes_programme(_study_layout(first=Target.names()))
def capacity(
    programme: "Programme",
    assignments: EnvAssignments = None,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Find the smallest budget at which each agent reaches a target."""
    from ..programme.studying import study_capacity
    from ..studies.capacity_views import capacity_answer, capacity_tables
    from ..studies.execution import Execution

    programme = programme.replace(env_kwargs={**programme.env_kwargs, **env_kwargs(assignments)})
    folder = ResultFolder(out)
    found = study_capacity(programme, Execution(folder, jobs, scheduler, progress=True))
    show(
        answer=capacity_answer(found),
        tables=capacity_tables(found),
        closing=[folder.saved_sentence()],
    )


def frontier(
    env_id: EnvId = DEFAULT_ENV,
    agents: Agents = None,
    seeds: Seeds = 25,
    assignments: EnvAssignments = None,
    out: Out = None,
    points: Annotated[
        int, Option(metavar="N", help="How many points of the frontier to solve for.")
    ] = 15,
    floors: Annotated[
        str | None,
        Option(metavar="0.05,0.1", help="Least chances of an action on each arm, to price."),
    ] = None,
    remove_luck: RemoveLuck = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Draw the price of equity: the best mean reward for each floor on the worst group."""
    from ..studies.frontier_views import frontier_tables

    floor_texts = floors.split(",") if floors else []
    folder = ResultFolder(out)
    found = ermab_gym.frontier(
        env_id,
        agents,
        seeds,
        points=points,
        floors=[parse_value(text) for text in floor_texts if text.strip()],
        remove_luck=remove_luck,
        env_kwargs=env_kwargs(assignments),
        out=folder,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    show(tables=frontier_tables(found, env_id), closing=[folder.saved_sentence()])


def pareto(
    env_id: EnvId = DEFAULT_ENV,
    agents: Agents = None,
    seeds: Seeds = 25,
    assignments: EnvAssignments = None,
    out: Out = None,
    alphas: Annotated[
        str, Option(metavar="0,0.5,1", help="The weights on engagement to try.")
    ] = _DEFAULT_ALPHAS,
    remove_luck: RemoveLuck = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Draw engagement against health as alpha moves. The budget is 60 of 300 unless set."""
    from ..studies.pareto_views import pareto_table

    folder = ResultFolder(out)
    curve = ermab_gym.pareto(
        env_id,
        agents,
        seeds,
        alphas=[parse_value(alpha) for alpha in alphas.split(",")],
        remove_luck=remove_luck,
        env_kwargs=env_kwargs(assignments),
        out=folder,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    show(tables=[pareto_table(curve, "Engagement and health")], closing=[folder.saved_sentence()])


def reproduce(
    seeds: Seeds = 25,
    out: Out = None,
    remove_luck: RemoveLuck = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Run every experiment of the paper, draw its figures, and test its claims."""
    from ..studies.paper_views import claims_table

    folder = ResultFolder(out)
    found = ermab_gym.reproduce(
        seeds, remove_luck=remove_luck, out=folder, jobs=jobs, scheduler=scheduler, progress=True
    )
    show(tables=[claims_table(found.claims)], closing=[folder.saved_sentence()])
