"""`ermab train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import ermab_gym

from ..studies.defaults import DEFAULT_ENV
from ..text import parse_assignment
from .options import EnvId, ResultFolder, Set, env_kwargs


def train(
    out: Annotated[Path, Option(help="The policy's folder. The same command resumes it.")],
    env_id: EnvId = DEFAULT_ENV,
    algo: Annotated[str, Option(help="ppo, a2c or sac.")] = "ppo",
    timesteps: Annotated[int, Option(help="Env steps to train for.")] = 200_000,
    seed: int = 0,
    objective: Annotated[str, Option(help="utility, maximin or nash.")] = "utility",
    encoding: Annotated[str, Option(help="priority, split, scores or raw.")] = "priority",
    set_: Set = None,
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="An argument of the SB3 algorithm.")
    ] = None,
) -> None:
    """Train a stable-baselines3 policy. Compare it with `ermab evaluate --agents ./DIR`."""
    ermab_gym.train(
        env_id,
        out=out,
        algo=algo,
        timesteps=timesteps,
        seed=seed,
        objective=objective,
        encoding=encoding,
        env_kwargs=env_kwargs(set_),
        hyperparameters=dict(map(parse_assignment, param or [])),
        progress=True,
    )
    ResultFolder(out).announce()
