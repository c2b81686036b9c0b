"""A trained policy's folder: `policy.json`, and `model.zip` with its reward normalisation."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..extras import require_sb3
from ..tables.atomic import atomic_write
from ..tables.folders import read_manifest

FORMAT, FORMAT_VERSION = "ermab-gym policy", 1
MANIFEST, MODEL = "policy.json", "model.zip"


def algorithm_class(algo: str) -> Any:
    require_sb3()
    import stable_baselines3

    return getattr(stable_baselines3, algo.upper())


def read_policy_manifest(folder: Path) -> dict[str, Any]:
    return read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION)


def save_model(folder: Path, model: Any) -> None:
    """Replace the checkpoint. It is one file, so weights and statistics always match."""
    # SB3 stores a model's plain attributes as JSON.
    statistics = vars(model.get_vec_normalize_env().ret_rms)
    model.ermab_return_statistics = {name: float(value) for name, value in statistics.items()}
    with atomic_write(folder / MODEL) as file:
        model.save(file)


def load_model(folder: Path, algo: str, env: Any = None) -> Any:
    """The checkpoint, to act with or, given a `VecNormalize` env, to go on training."""
    algorithm, path = algorithm_class(algo), folder / MODEL
    import torch

    if not path.exists():
        raise InputError(f"{folder} has no {MODEL} yet. Repeat its `ermab train` command.")
    # With no seed, loading leaves the process's random state alone.
    # With no buffer class, SB3 picks the n-step one again, as it did in training.
    replaced: dict[str, Any] = {"seed": None, "replay_buffer_class": None}
    if env is None:  # Acting needs no schedule or replay buffer, so none is unpickled or allocated.
        replaced |= {"learning_rate": 0.0, "lr_schedule": None, "buffer_size": 1}
    try:
        with torch.random.fork_rng(devices=[]):
            model = algorithm.load(path, env=env, device="cpu", custom_objects=replaced)
    except (ValueError, KeyError, AssertionError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or train again.") from error
    if env is not None:
        vars(env.ret_rms).update({k: np.array(v) for k, v in model.ermab_return_statistics.items()})
    return model
