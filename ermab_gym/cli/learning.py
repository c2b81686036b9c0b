"""`ermab learn`. Imports wait until it runs, so that help is quick."""

from typing import Annotated

from typer import Option

import ermab_gym

from ..checks import whole_number
from ..studies.defaults import DEFAULT_ENV
from ..studies.result_folder import ResultFolder
from .options import AGENTS_HELP, EnvAssignments, EnvId, Jobs, Out, Scheduler, env_kwargs
from .showing import show

_DEFAULT_AGENTS = "learning-whittle, thompson, ucwhittle, wiql, qwi"


def learn(
    env_id: EnvId = DEFAULT_ENV,
    agents: Annotated[str, Option(metavar="A,B,C", help=AGENTS_HELP)] = _DEFAULT_AGENTS,
    episodes: Annotated[int, Option(metavar="N", help="The episodes in each run.")] = 100,
    runs: Annotated[
        int, Option(metavar="N", help="The runs, each with its own cohort and fresh agents.")
    ] = 10,
    first_seed: Annotated[
        int, Option(metavar="N", help="The first run's seed. Tune on others than you report.")
    ] = 0,
    mean_only: Annotated[
        bool,
        Option("--mean-only", help="Skip the worst group's regret, whose reference is slow."),
    ] = False,
    assignments: EnvAssignments = None,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Draw learning and regret curves, for agents that are not told the rates."""
    from ..evaluation.setting import parse_seeds
    from ..studies.learning_views import learning_table

    first_seed = whole_number("--first-seed", first_seed)
    folder = ResultFolder(out)
    results = ermab_gym.learn(
        env_id,
        agents,
        episodes,
        [first_seed + run for run in parse_seeds(runs, "runs")],
        env_kwargs=env_kwargs(assignments),
        mean_only=mean_only,
        out=folder,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    show(tables=[learning_table(results)], closing=[folder.saved_sentence()])
