"""`ermab scorecard`. Imports wait until it runs, so that help is quick."""

from typing import Annotated

from typer import Option

import ermab_gym

from ..studies.result_folder import ResultFolder
from ..studies.scorecard_settings import SEEDS
from .options import AGENTS_HELP, Jobs, Out, Scheduler
from .showing import show


def scorecard(
    agents: Annotated[
        str, Option(metavar="A,B,C", help=f"{AGENTS_HELP} `all` is every agent in `ermab list`.")
    ],
    seeds: Annotated[int, Option(metavar="N", help="The episodes on each setting.")] = SEEDS,
    envs: Annotated[
        str | None,
        Option(metavar="A,B", help="Play only these settings, such as Maternal,Circulant."),
    ] = None,
    out: Out = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Score agents on a fixed list of settings, from random at 0 to the bound at 100."""
    from ..studies import scorecard_views as views

    folder = ResultFolder(out)
    card = ermab_gym.scorecard(
        agents, seeds, envs=envs, out=folder, jobs=jobs, scheduler=scheduler, progress=True
    )
    answer, table = views.overview(card)
    show(
        answer=answer,
        tables=[table],
        remarks=views.reasons(card),
        closing=[folder.saved_sentence()],
    )
