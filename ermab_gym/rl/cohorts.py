"""Checking that the one cohort which a policy trains on can stand for the env's others."""

from collections.abc import Sequence

import gymnasium as gym

from ..envs import ERMABEnv
from ..errors import InputError, notify
from ..evaluation.bounds import CohortShape
from ..evaluation.setting import Setting
from ..findings import Fix
from ..problem import Problem
from ..wrappers.base import AnyEnv
from .checkpoints import TrainingSettings
from .recipes import training_wrappers


def check_cohorts(
    problem: Problem, setting: Setting, seeds: Sequence[int], training: TrainingSettings
) -> None:
    """Give notice if other seeds' cohorts differ from the training one in more than their rates.

    Args:
        problem: the problem to train on.
        setting: the env that it came from.
        seeds: the seeds on which the policy will be measured.
        training: the encoding and the objective.

    Raises:
        InputError: if the policy could not play one of those seeds.
    """
    shape = CohortShape.of(problem)
    sizes = _network_sizes(problem, training)
    cohorts_differ = False
    for seed in setting.telling_seeds(seeds):
        other = setting.problem(seed)
        if CohortShape.of(other) == shape:
            continue
        cohorts_differ = True
        same_kinds = other.n_groups == problem.n_groups and other.n_states == problem.n_states
        if same_kinds and _network_sizes(other, training) == sizes:
            continue
        message = (
            f"One policy with the {training['encoding']} encoding cannot play both {problem} and "
            f"{other}, which {setting.env_name} makes for different seeds. Set the env's "
            "cohort_seed to train on one cohort"
        )
        if not same_kinds:
            raise InputError(f"{message}, or give every cohort as many groups and states.")
        fix = Fix("encoding", ["priority", "split"])
        raise InputError(f"{message}, or use {fix}.", fixes=[fix])
    if cohorts_differ:
        notify(
            f"The cohorts of {setting.env_name} differ in size, groups, budget, horizon or rules. "
            f"The policy trains on just one, {problem}, and its learning curve is over others."
        )


def _network_sizes(problem: Problem, training: TrainingSettings) -> tuple[int, int]:
    """Count the inputs and the outputs of a network that plays `problem`."""
    env: AnyEnv = ERMABEnv(problem)
    for wrapper in training_wrappers(training["encoding"], training["objective"]):
        env = wrapper(env)
    return gym.spaces.flatdim(env.observation_space), gym.spaces.flatdim(env.action_space)
