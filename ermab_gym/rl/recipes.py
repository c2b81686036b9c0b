"""What `ermab train` can combine: encodings, objectives, and each algorithm's defaults."""

from copy import deepcopy
from typing import Any, NamedTuple

from .. import wrappers
from ..wrappers.base import ERMABWrapper

# How the policy sees the env and acts on it.
ENCODINGS: dict[str, tuple[type[ERMABWrapper], ...]] = {
    "priority": (wrappers.CountObservation, wrappers.PriorityAction),
    "split": (wrappers.CountObservation, wrappers.BudgetSplitAction),
    "scores": (wrappers.ArmFeatureObservation, wrappers.ScoreAction),
    "raw": (),
}
# What the policy is paid for.
OBJECTIVES: dict[str, tuple[type[ERMABWrapper], ...]] = {
    "utility": (),
    "maximin": (wrappers.MaximinReward,),
    "nash": (wrappers.NashReward,),
}

# Episodes of more steps than this are long. They have a lower gamma, and a cheaper learning curve.
MOST_SHORT_STEPS = 200
# With gamma 1, the return of a long episode would tell mostly of the number of steps left.
_HIGHEST_GAMMA_IF_LONG = 0.99


class Recipe(NamedTuple):
    """An algorithm's defaults.

    Attributes:
        n_envs: the number of copies of the env that are stepped together.
        arguments: keyword arguments of the SB3 algorithm. The learning rate is the one at the
            start, and falls linearly to 0.
    """

    n_envs: int
    arguments: dict[str, Any]


# The observation holds the time left, so on short undiscounted episodes PPO and A2C use gamma 1.
ALGORITHMS = {
    "ppo": Recipe(
        n_envs=50,
        arguments={
            "gamma": 1.0,
            "gae_lambda": 0.8,
            "n_steps": 40,
            "batch_size": 500,
            "n_epochs": 4,
            "learning_rate": 1.5e-3,
            "policy_kwargs": {"log_std_init": -1.4},
        },
    ),
    "a2c": Recipe(
        n_envs=25,
        arguments={
            "gamma": 1.0,
            "gae_lambda": 0.8,
            "n_steps": 5,
            "learning_rate": 1e-3,
            "normalize_advantage": True,
            "policy_kwargs": {"log_std_init": -1.0},
        },
    ),
    # One step's reward says little about the action, so the critic needs n-step returns. Tuning
    # the entropy weight drives it so low that the policy saturates before the critic has learned.
    "sac": Recipe(
        n_envs=50,
        arguments={
            "gamma": 0.9,
            "n_steps": 4,
            "ent_coef": 0.003,
            "learning_rate": 1e-3,
            "learning_starts": 5_000,
            "tau": 0.02,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    ),
}


def default_hyperparameters(algo: str, discount: float, long_episodes: bool) -> dict[str, Any]:
    """Give an algorithm's default arguments for a problem.

    Args:
        algo: a key of `ALGORITHMS`.
        discount: the problem's discount. If it is below 1, it is gamma.
        long_episodes: whether the horizon is above `MOST_SHORT_STEPS`.

    Returns:
        A new dict of keyword arguments of the SB3 algorithm.
    """
    arguments = deepcopy(ALGORITHMS[algo].arguments)
    if discount < 1:
        arguments["gamma"] = discount
    elif long_episodes:
        arguments["gamma"] = min(arguments["gamma"], _HIGHEST_GAMMA_IF_LONG)
    return arguments


def training_wrappers(encoding: str, objective: str) -> tuple[type[ERMABWrapper], ...]:
    """List the wrappers of the training env.

    Args:
        encoding: a key of `ENCODINGS`.
        objective: a key of `OBJECTIVES`.

    Returns:
        The wrapper classes, innermost first.
    """
    return ENCODINGS[encoding] + OBJECTIVES[objective]
