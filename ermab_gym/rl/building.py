"""Building an untrained SB3 model, with the env that it trains on."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from gymnasium.spaces import flatdim
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from ..checks import known_arguments, real_number
from ..envs import ERMABVectorEnv
from ..errors import InputError
from ..problem import Problem
from ..wrappers import VectorWrappers
from ..wrappers.actions import priorities_per_state
from ..wrappers.sb3 import SB3VecEnv
from .checkpoints import TrainingSettings, algorithm_class
from .policy import SharedPriorityPolicy
from .recipes import ALGORITHMS, training_wrappers

# The algorithm's arguments that are not hyperparameters.
_SET_BY_TRAIN = ("policy", "env", "seed", "device")

# By default, SAC's replay buffer stays within both of these limits.
_MOST_REPLAY_STEPS = 100_000
_MOST_REPLAY_BYTES = 2**30
_BYTES_PER_NUMBER = 4


def new_model(
    problem: Problem, training: TrainingSettings, hyperparameters: Mapping[str, Any]
) -> BaseAlgorithm:
    """Build an untrained model.

    Args:
        problem: the problem to train on.
        training: the algorithm, encoding, objective and seed.
        hyperparameters: keyword arguments of the SB3 algorithm, our defaults included.

    Returns:
        The model. Its env is inside a `VecNormalize`, which scales the rewards.

    Raises:
        InputError: if a hyperparameter is unknown, is set by `train` itself, or has a value that
            cannot be used.
    """
    algo = training["algo"]
    algorithm = algorithm_class(algo)
    for name in _SET_BY_TRAIN:
        if name in hyperparameters:
            raise InputError(f"The hyperparameter {name} is set by train itself. Leave it out.")
    known_arguments(algo, algorithm, [*_SET_BY_TRAIN, *hyperparameters])

    arguments = deepcopy(dict(hyperparameters))  # SB3 changes `policy_kwargs` in place.
    learning_rate = hyperparameters["learning_rate"]
    if not callable(learning_rate):
        first_rate = real_number("learning_rate", learning_rate, 0)
        learning_rate = LinearSchedule(start=first_rate, end=0.0, end_fraction=1.0)
    arguments["learning_rate"] = learning_rate

    env = _training_env(problem, training, hyperparameters["gamma"])

    policy: str | type[BasePolicy] = "MlpPolicy"
    if algo == "ppo" and training["encoding"] == "priority":
        policy = SharedPriorityPolicy
        per_group = problem.n_states * priorities_per_state(problem)
        arguments["policy_kwargs"] = {"n_states": per_group, **arguments["policy_kwargs"]}
    if algo == "sac":
        arguments.setdefault("buffer_size", _replay_buffer_size(env))

    try:
        return algorithm(policy, env, seed=training["seed"], device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"{algo} refused its hyperparameters: {error}") from error


def _training_env(problem: Problem, training: TrainingSettings, gamma: float) -> VecNormalize:
    """Make the batch of wrapped envs, with rewards that are scaled and observations that aren't."""
    batch = ERMABVectorEnv(problem, num_envs=ALGORITHMS[training["algo"]].n_envs)
    wrappers = training_wrappers(training["encoding"], training["objective"])
    env = SB3VecEnv(VectorWrappers(batch, *wrappers))
    # Observations are in [0, 1] already. Standardising them magnifies the noise in rare states'
    # counts, and PPO on Diabetes then learns several times more slowly.
    return VecNormalize(env, norm_obs=False, gamma=real_number("gamma", gamma, 0, 1))


def _replay_buffer_size(env: VecNormalize) -> int:
    """Give the number of steps that SAC keeps. Each holds two observations and an action."""
    numbers_per_step = 2 * flatdim(env.observation_space) + flatdim(env.action_space)
    steps_that_fit = _MOST_REPLAY_BYTES // (_BYTES_PER_NUMBER * numbers_per_step)
    return min(_MOST_REPLAY_STEPS, steps_that_fit)
