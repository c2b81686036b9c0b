"""`train`: a stable-baselines3 policy in a folder that `evaluate` can run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..checks import known_arguments, one_of, real_number, whole_number
from ..envs import ERMABVectorEnv
from ..errors import InputError, notify
from ..evaluation.fingerprints import describe
from ..evaluation.setting import FIRST_TRAINING_SEED, EnvLike, Setting
from ..evaluation.store import check_settings
from ..extras import require_sb3
from ..problem import Problem
from ..progress import note, progress_bar
from ..tables import PathLike
from ..tables.folders import claim_folder
from ..wrappers import VectorWrappers
from . import checkpoints
from .curve import LearningCurve
from .recipes import ALGORITHMS, ENCODINGS, OBJECTIVES

_CHECKPOINTS = 20
_REPLAY_BYTES = 2**30
_CHOSEN_HERE = ("policy", "env", "seed", "device")


def train(
    env: EnvLike,
    *,
    out: PathLike,
    algo: str = "ppo",
    timesteps: int = 200_000,
    seed: int = 0,
    objective: str = "utility",
    encoding: str = "priority",
    env_kwargs: Mapping[str, Any] | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Path:
    """Train a policy into the folder `out`, and return that path, which serves as an agent.

    The same call resumes an interrupted run from its last checkpoint.

    Args:
        algo: "ppo", "a2c" or "sac".
        timesteps: env steps, which SB3 rounds up to whole rollouts.
        objective: "utility", "maximin" or "nash".
        encoding: "priority", "split", "scores" or "raw".
        hyperparameters: arguments of the SB3 algorithm, in place of our defaults.
    """
    setting, folder = Setting.of(env, env_kwargs), Path(out)
    settings: dict[str, Any] = {
        "algo": one_of("algo", str(algo).lower(), ALGORITHMS),
        "timesteps": whole_number("timesteps", timesteps, 1),
        "seed": whole_number("seed", seed, 0, 2**32 - 1),
        "objective": one_of("objective", objective, OBJECTIVES),
        "encoding": one_of("encoding", encoding, ENCODINGS),
    }
    if (settings["algo"], encoding) == ("sac", "raw"):
        raise InputError(
            "SAC needs continuous actions. Use the priority, split or scores encoding."
        )
    problem = setting.problem(cohort := _first_seed(settings["seed"], 0))
    arguments = deepcopy(ALGORITHMS[settings["algo"]].arguments) | dict(hyperparameters or {})
    settings |= {**setting.describe([setting], [cohort]), "hyperparameters": describe(arguments)}
    manifest = {
        "format": checkpoints.FORMAT,
        "format_version": checkpoints.FORMAT_VERSION,
        "ermab_gym_version": version("ermab-gym"),
        "settings": settings,
        "wrappers": [wrapper.__name__ for wrapper in ENCODINGS[encoding] + OBJECTIVES[objective]],
        "n_arms": problem.n_arms,
        "group_names": problem.group_names,
        "state_names": problem.state_names,
    }
    with _one_torch_thread():
        model = _new_model(problem, settings, arguments)
        with claim_folder(folder / checkpoints.MANIFEST, manifest, check_settings) as proven:
            if not proven:
                notify(
                    f"{folder} is from a release that did not record your own code. "
                    "It is taken to be unchanged."
                )
            if (folder / checkpoints.MODEL).exists():
                model = _resumed(folder, model, settings, progress)
            _learn(model, folder, LearningCurve(folder, setting, settings), settings, progress)
    return folder


def _first_seed(seed: int, steps_done: int) -> int:
    """The first of a run of env seeds, apart from evaluation's, the curve's and other runs'."""
    return FIRST_TRAINING_SEED + ((seed + 1) << 64) + (steps_done << 16)


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """The networks are small, so one thread is fastest, and it makes a seed repeatable."""
    require_sb3()
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _new_model(problem: Problem, settings: Mapping[str, Any], arguments: dict[str, Any]) -> Any:
    from stable_baselines3.common.utils import LinearSchedule
    from stable_baselines3.common.vec_env import VecNormalize

    from ..wrappers.sb3 import SB3VecEnv
    from .policy import SharedPriorityPolicy

    algo, encoding = settings["algo"], settings["encoding"]
    algorithm = checkpoints.algorithm_class(algo)
    if fixed := [name for name in _CHOSEN_HERE if name in arguments]:
        raise InputError(f"The hyperparameter {fixed[0]} is set by train itself. Leave it out.")
    known_arguments(algo, algorithm, [*_CHOSEN_HERE, *arguments])
    if not callable(rate := arguments["learning_rate"]):
        rate = LinearSchedule(real_number("learning_rate", rate, 0), 0.0, 1.0)
    batch = ERMABVectorEnv(problem, num_envs=ALGORITHMS[algo].n_envs)
    env = VecNormalize(
        SB3VecEnv(VectorWrappers(batch, *ENCODINGS[encoding], *OBJECTIVES[settings["objective"]])),
        # Observations are in [0, 1] already. Standardising them magnifies the noise in rare
        # states' counts, and PPO on Diabetes then learns several times more slowly.
        norm_obs=False,
        gamma=real_number("gamma", arguments["gamma"], 0, 1),
    )
    arguments = deepcopy(arguments) | {"learning_rate": rate}
    policy: Any = "MlpPolicy"
    if algo == "ppo" and encoding == "priority":
        policy = SharedPriorityPolicy
        arguments["policy_kwargs"] = {"n_states": problem.n_states, **arguments["policy_kwargs"]}
    if algo == "sac":
        numbers = 2 * env.observation_space.shape[0] + env.action_space.shape[0]  # type: ignore[index]
        arguments.setdefault("buffer_size", min(100_000, _REPLAY_BYTES // (4 * numbers)))
    try:
        return algorithm(policy, env, seed=settings["seed"], device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"{algo} refused its hyperparameters: {error}") from error


def _resumed(folder: Path, fresh: Any, settings: Mapping[str, Any], progress: bool) -> Any:
    model = checkpoints.load_model(folder, settings["algo"], fresh.get_env())
    if progress:
        note(f"Resuming from the checkpoint at {model.num_timesteps:,} steps in {folder}.")
    if hasattr(model, "learning_starts"):  # The replay buffer is not saved, and must refill.
        model.learning_starts = model.num_timesteps + fresh.learning_starts
    return model


def _learn(
    model: Any, folder: Path, curve: LearningCurve, settings: Mapping[str, Any], progress: bool
) -> None:
    from stable_baselines3.common.callbacks import BaseCallback

    total, start = settings["timesteps"], model.num_timesteps

    def checkpoint() -> None:
        checkpoints.save_model(folder, model)
        curve.record(model.num_timesteps)

    class Checkpoints(BaseCallback):
        due = start

        def _on_rollout_start(self) -> None:
            if model.num_timesteps >= self.due:
                self.due = model.num_timesteps + max(total // _CHECKPOINTS, 1_000)
                checkpoint()

        def _on_step(self) -> bool:
            advance(model.n_envs)
            return True

    if start < total:
        model.get_env().seed(_first_seed(settings["seed"], start))
        with progress_bar("Training", total, progress) as advance:
            advance(start)
            try:
                model.learn(total - start, Checkpoints(), reset_num_timesteps=False)
            except KeyboardInterrupt:
                checkpoints.save_model(folder, model)
                raise
        checkpoints.save_model(folder, model)
    curve.record(model.num_timesteps)
    if start < total or not (folder / "learning_curve.pdf").exists():
        curve.draw()
