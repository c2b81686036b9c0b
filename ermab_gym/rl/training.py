"""`train`: a stable-baselines3 (SB3) policy, in a folder that `evaluate` can run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, cast

from ..checks import one_of, whole_number
from ..costs import require_unit_costs
from ..errors import InputError, notify
from ..evaluation.fingerprints import describe, holds_digest
from ..evaluation.setting import FIRST_TRAINING_SEED, EnvLike, Setting
from ..evaluation.store import check_settings
from ..extras import require_sb3
from ..findings import Fix
from ..problem import Problem
from ..progress import note
from ..tables import PathLike
from ..tables.folders import claim_folder, write_json
from . import checkpoints
from .checkpoints import PolicyManifest, TrainingSettings
from .cohorts import check_cohorts
from .curve import LearningCurve, curve_seeds
from .recipes import (
    ALGORITHMS,
    ENCODINGS,
    MOST_SHORT_STEPS,
    OBJECTIVES,
    default_hyperparameters,
    training_wrappers,
)

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

# SB3 seeds NumPy's global generator, which takes nothing larger.
_LARGEST_SEED = 2**32 - 1
# Each run has a block of env seeds, and within it so has each step at which it could resume.
_ENV_SEEDS_PER_RUN = 2**64
_ENV_SEEDS_PER_STEP = 2**16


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
    """Train a policy into a folder, which then serves as an agent.

    The folder holds:

    - `policy.json`: the settings, the wrappers and the format's version.
    - `model.zip`: the weights and the reward normalisation. Loading it can run code.
    - `learning_curve.csv`, `.png` and `.pdf`: the objective at each checkpoint, beside `random`
      and planners that suit the problem. It is scored as by `evaluate`, whatever `gamma` is, on 20
      seeds of its own, or 5 for a horizon above 200.

    A checkpoint is saved about every twentieth of the run, and on Ctrl-C. The same call resumes
    from it, and leaves a finished run as it is. A resumed run differs from an unbroken one, because
    it meets new episodes and SAC's replay buffer starts empty.

    Training draws env seeds from 2**31 up, which `evaluate` refuses. It uses one cohort, drawn from
    such a seed unless `env_kwargs` has a `cohort_seed`.

    By default `gamma` is the problem's discount, if that is below 1. Otherwise it is 0.9 for SAC.
    For PPO and A2C it is 1, or 0.99 for a horizon above 200, where the return would tell mostly of
    the number of steps left. With "maximin" or "nash", a `gamma` below 1 rewards fairness at every
    point of the episode, which is a lower bound on the welfare of the discounted totals.

    With "ppo" and "priority", a priority is a part that all groups share for a state plus a smaller
    part of the group's own, so that groups learn from each other.

    Args:
        env: an env id, a `Problem`, or a function that makes one.
        out: the folder. It must be new, empty, or from a call with the same settings.
        algo: "ppo", "a2c" or "sac".
        timesteps: the number of env steps to train for. SB3 rounds it up to whole rollouts.
        seed: the seed of the network, the cohort and the episodes. Training never meets an
            episode that `evaluate` uses.
        objective: what the policy is paid for. "utility" is the mean reward, "maximin" is the
            worst group's reward, and "nash" is Nash welfare.
        encoding: how the policy sees and acts. "priority" ranks each group and state, and "split"
            divides the budget across groups. Both see counts, and so carry over to any number of
            arms. "scores" sees and ranks each arm. "raw" uses the env's own spaces, and SAC
            cannot use it. With other costs than 0 and 1, each action is ranked too, and "split" is
            refused.
        env_kwargs: arguments of the env, such as `{"budget": 10}`.
        hyperparameters: arguments of the SB3 algorithm, in place of the defaults in
            `ermab_gym/rl/recipes.py`.
        progress: whether to show a progress bar.

    Returns:
        The folder's path. Give it to `evaluate` or `make_agent` as an agent.

    Raises:
        InputError: if an argument cannot be used, if the folder holds other files or another
            run, if one policy cannot play all of the env's cohorts, or if SB3 is not installed.
    """
    setting = Setting.of(env, env_kwargs)
    folder = Path(out)
    algo = one_of("algo", str(algo).lower(), ALGORITHMS)
    timesteps = whole_number("timesteps", timesteps, 1)
    seed = whole_number("seed", seed, 0, _LARGEST_SEED)
    objective = one_of("objective", objective, OBJECTIVES)
    encoding = one_of("encoding", encoding, ENCODINGS)
    if algo == "sac" and encoding == "raw":
        raise InputError(
            "SAC needs continuous actions. Use the priority, split or scores encoding."
        )

    cohort_seed = _first_env_seed(seed, steps_done=0)
    problem = setting.problem(cohort_seed)
    if encoding == "split":
        instead = "Use the priority, scores or raw encoding."
        require_unit_costs(problem.models.costs, "The split encoding", instead)
    long_episodes = _has_long_episodes(problem, folder)
    all_hyperparameters = default_hyperparameters(algo, problem.discount, long_episodes)
    all_hyperparameters.update(hyperparameters or {})
    training = cast(
        TrainingSettings,
        {
            "algo": algo,
            "timesteps": timesteps,
            "seed": seed,
            "objective": objective,
            "encoding": encoding,
            **setting.describe([setting], [cohort_seed]),
            "hyperparameters": describe(all_hyperparameters),
        },
    )
    check_cohorts(problem, setting, curve_seeds(long_episodes), training)
    manifest = _manifest(training, problem)
    if long_episodes:
        manifest["long_episodes"] = True

    require_sb3()
    from .building import new_model

    with _one_torch_thread():
        # The model comes first, so that a bad hyperparameter leaves no folder behind.
        model = new_model(problem, training, all_hyperparameters)
        with claim_folder(folder / checkpoints.MANIFEST, manifest, check_settings) as proven_same:
            if not proven_same:
                _confirm_older_folder(model, folder, setting, manifest)
            _train_in_folder(model, folder, setting, manifest, progress)
    return folder


def _has_long_episodes(problem: Problem, folder: Path) -> bool:
    """Say whether to train as for long episodes. An earlier release's run resumes as it began."""
    if problem.horizon <= MOST_SHORT_STEPS:
        return False
    if not (folder / checkpoints.MANIFEST).exists():
        return True
    return checkpoints.read_policy_manifest(folder).get("long_episodes", False)


def _manifest(training: TrainingSettings, problem: Problem) -> PolicyManifest:
    """Gather the contents of `policy.json`."""
    wrappers = training_wrappers(training["encoding"], training["objective"])
    manifest = PolicyManifest(
        format=checkpoints.FORMAT,
        format_version=checkpoints.FORMAT_VERSION,
        ermab_gym_version=version("ermab-gym"),
        settings=training,
        wrappers=[wrapper.__name__ for wrapper in wrappers],
        n_arms=problem.n_arms,
        group_names=list(problem.group_names),
        state_names=list(problem.state_names),
    )
    if not problem.has_unit_costs:
        manifest["costs"] = problem.costs.tolist()
        manifest["action_names"] = list(problem.action_names)
    return manifest


def _confirm_older_folder(
    untrained: "BaseAlgorithm", folder: Path, setting: Setting, manifest: PolicyManifest
) -> None:
    """Refuse an earlier release's folder unless its learning curve starts as this run's would.

    Its `policy.json` stays as it is, because result folders know a policy by its files.
    """
    training = manifest["settings"]
    curve = LearningCurve(folder, setting, manifest)
    if curve.has_start:
        with TemporaryDirectory() as name:
            scratch = Path(name)
            write_json(scratch / checkpoints.MANIFEST, manifest)
            checkpoints.save_model(scratch, untrained)
            is_same = curve.repeats_start(scratch)
        if not is_same:
            out = Fix("out")
            raise InputError(
                f"{folder} holds another learning curve than this run gives, so the env or the "
                f"network has changed. Give {out} a new folder.",
                file=str(folder),
                fixes=[out],
            )
    # Code that acts only during training, such as a schedule, leaves no mark on the first point.
    if not curve.has_start or holds_digest(training["hyperparameters"]):
        notify(
            f"{folder} is from a release whose record of your own code cannot be compared with "
            "this one's. It is taken to be unchanged."
        )


def _train_in_folder(
    model: "BaseAlgorithm",
    folder: Path,
    setting: Setting,
    manifest: PolicyManifest,
    progress: bool,
) -> None:
    """Do whatever the folder still lacks: the rest of the training, and then the curve."""
    from .learning import learn, resumed_model

    training = manifest["settings"]
    if (folder / checkpoints.MODEL).exists():
        model = resumed_model(folder, training["algo"], model)
        if progress:
            note(f"Resuming from the checkpoint at {model.num_timesteps:,} steps in {folder}.")

    curve = LearningCurve(folder, setting, manifest)
    needs_training = model.num_timesteps < training["timesteps"]
    if needs_training:
        learn(
            model,
            folder,
            curve,
            timesteps=training["timesteps"],
            first_env_seed=_first_env_seed(training["seed"], model.num_timesteps),
            progress=progress,
        )
    curve.record(model.num_timesteps)
    if needs_training or not curve.is_drawn:
        curve.draw()


def _first_env_seed(seed: int, steps_done: int) -> int:
    """Give the first of the env seeds for a run that starts, or resumes, after `steps_done`.

    They lie apart from the seeds of evaluation, of the learning curve, and of other runs.
    """
    run_start = FIRST_TRAINING_SEED + (seed + 1) * _ENV_SEEDS_PER_RUN
    return run_start + steps_done * _ENV_SEEDS_PER_STEP


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """Run PyTorch on one thread. That is fastest for small networks, and makes a seed repeat."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
