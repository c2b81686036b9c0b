"""A trained policy's folder: `policy.json`, and `model.zip` with its reward normalisation."""

from __future__ import annotations

import io
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, NotRequired, TypedDict, cast

import numpy as np

from ..errors import InputError
from ..extras import require_sb3
from ..tables.folders import read_manifest
from ..tables.saving import save_files

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

FORMAT = "ermab-gym policy"
FORMAT_VERSION = 1
MANIFEST = "policy.json"
MODEL = "model.zip"

# The attribute of the model that carries the reward normalisation into `model.zip`.
_RETURN_STATISTICS = "ermab_return_statistics"


class TrainingSettings(TypedDict):
    """What must be the same for a training run to be resumed, as `policy.json` stores it.

    The file also holds the rest of the env's description, from `Setting.describe`.

    Attributes:
        algo: a key of `recipes.ALGORITHMS`.
        timesteps: the number of env steps to train for.
        seed: the run's seed.
        objective: a key of `recipes.OBJECTIVES`.
        encoding: a key of `recipes.ENCODINGS`.
        env: the env's name.
        hyperparameters: a description of the algorithm's arguments, our defaults included.
    """

    algo: str
    timesteps: int
    seed: int
    objective: str
    encoding: str
    env: str
    hyperparameters: dict[str, object]


class PolicyManifest(TypedDict):
    """The contents of `policy.json`.

    Attributes:
        format: always `FORMAT`.
        format_version: the version of this layout.
        ermab_gym_version: the release that started the training.
        settings: what the policy was trained with.
        wrappers: names from `ermab_gym.wrappers`, innermost first.
        n_arms: the number of arms in training.
        group_names: the groups in training, in order.
        state_names: the states in training, in order.
        long_episodes: whether the run has the defaults and the learning curve for long episodes.
            It is there only if so.
        costs: each action's cost in training. It is there unless they were 0 and 1.
        action_names: the actions in training, in order. It is there only with `costs`.
    """

    format: str
    format_version: int
    ermab_gym_version: str
    settings: TrainingSettings
    wrappers: list[str]
    n_arms: int
    group_names: list[str]
    state_names: list[str]
    long_episodes: NotRequired[bool]
    costs: NotRequired[list[int]]
    action_names: NotRequired[list[str]]


def algorithm_class(algo: str) -> type[BaseAlgorithm]:
    """Find an algorithm's class in SB3.

    Args:
        algo: its name in lower case, such as "ppo".

    Returns:
        The class.

    Raises:
        MissingExtraError: if SB3 is not installed.
    """
    require_sb3()
    import stable_baselines3

    return getattr(stable_baselines3, algo.upper())


def read_policy_manifest(folder: Path) -> PolicyManifest:
    """Read a folder's `policy.json`.

    Args:
        folder: the policy's folder.

    Returns:
        The file's contents.

    Raises:
        InputError: if the file is missing, is damaged, or has a later format version.
    """
    return cast(PolicyManifest, read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION))


def save_model(folder: Path, model: BaseAlgorithm) -> None:
    """Replace the checkpoint. It is one file, so its weights and statistics always match.

    Args:
        folder: the policy's folder.
        model: a model whose env is inside a `VecNormalize`.
    """
    env = cast("VecNormalize", model.get_vec_normalize_env())
    statistics = {name: float(value) for name, value in vars(env.ret_rms).items()}
    setattr(model, _RETURN_STATISTICS, statistics)  # SB3 stores plain attributes as JSON.

    content = io.BytesIO()
    model.save(content)
    save_files({folder / MODEL: content.getvalue()}, overwrite=True)


def load_model(folder: Path, algo: str, env: VecNormalize | None = None) -> BaseAlgorithm:
    """Load the checkpoint. The process's random state is left as it was.

    Args:
        folder: the policy's folder.
        algo: the algorithm that it was trained with.
        env: the env on which to go on training, which is given the saved reward normalisation.
            With None, the model can only act.

    Returns:
        The model.

    Raises:
        InputError: if the checkpoint is missing or damaged, or SB3 is not installed.
    """
    algorithm = algorithm_class(algo)
    import torch

    path = folder / MODEL
    if not path.exists():
        raise InputError(
            f"{folder} has no {MODEL} yet. Repeat its `ermab train` command.", file=str(path)
        )

    replaced_attributes: dict[str, object] = {
        "seed": None,  # Loading would otherwise seed the whole process.
        "replay_buffer_class": None,  # SB3 then picks the n-step one again, as it did in training.
    }
    if env is None:
        # Acting needs no schedule or replay buffer, so none is unpickled or allocated.
        replaced_attributes.update(learning_rate=0.0, lr_schedule=None, buffer_size=1)
    try:
        with torch.random.fork_rng(devices=[]):
            model = algorithm.load(path, env=env, device="cpu", custom_objects=replaced_attributes)
    except (ValueError, KeyError, AssertionError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged ({error}). Restore it, or train again.", file=str(path)
        ) from error

    if env is not None:
        for name, value in getattr(model, _RETURN_STATISTICS).items():
            setattr(env.ret_rms, name, np.array(value))
    return model
