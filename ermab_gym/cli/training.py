"""`ermab train`."""

from typing import Annotated

from typer import Option

import ermab_gym

from ..studies.defaults import DEFAULT_ENV
from ..studies.result_folder import ResultFolder
from ..text import parse_assignment
from .options import EnvAssignments, EnvId, env_kwargs
from .showing import show

_LEARNING_PANEL = "How it learns"


def train(
    out: Annotated[
        str, Option(metavar="FOLDER", help="Where the policy goes. The same command resumes it.")
    ],
    env_id: EnvId = DEFAULT_ENV,
    timesteps: Annotated[int, Option(metavar="N", help="The env steps to train for.")] = 200_000,
    objective: Annotated[
        str, Option(metavar="utility|maximin|nash", help="The welfare to maximise.")
    ] = "utility",
    assignments: EnvAssignments = None,
    algo: Annotated[
        str, Option(metavar="ppo|a2c|sac", help="The algorithm.", rich_help_panel=_LEARNING_PANEL)
    ] = "ppo",
    encoding: Annotated[
        str,
        Option(
            metavar="NAME",
            help="How the policy sees and acts: priority, split, scores or raw.",
            rich_help_panel=_LEARNING_PANEL,
        ),
    ] = "priority",
    param: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="An argument of the stable-baselines3 algorithm. Repeatable.",
            rich_help_panel=_LEARNING_PANEL,
        ),
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", help="The training run's seed.", rich_help_panel=_LEARNING_PANEL)
    ] = 0,
) -> None:
    """Train a stable-baselines3 policy. Compare it with `ermab evaluate --agents ./FOLDER`."""
    hyperparameters = dict(parse_assignment(assignment) for assignment in param or [])
    ermab_gym.train(
        env_id,
        out=out,
        algo=algo,
        timesteps=timesteps,
        seed=seed,
        objective=objective,
        encoding=encoding,
        env_kwargs=env_kwargs(assignments),
        hyperparameters=hyperparameters,
        progress=True,
    )
    show(closing=[ResultFolder(out).saved_sentence()])
