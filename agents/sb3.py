"""A stable-baselines3 (SB3) model as an agent, from memory or from a folder of `ermab train`."""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym import wrappers as our_wrappers
from ermab_gym.costs import UNIT_COSTS
from ermab_gym.envs.stand_in import StandInEnv
from ermab_gym.errors import notify
from ermab_gym.evaluation.digests import digest
from ermab_gym.findings import Fix
from ermab_gym.rl import checkpoints
from ermab_gym.rl.checkpoints import PolicyManifest
from ermab_gym.wrappers.base import AnyEnv

from . import training_env
from .policy import PolicyAgent, Wrapper, listed_wrappers, wrap
from .training_env import Model, Normaliser

# When a model's wrappers are not named, every pair of these is tried. None means no wrapper.
_OBSERVATION_WRAPPERS = (None, our_wrappers.CountObservation, our_wrappers.ArmFeatureObservation)
_ACTION_WRAPPERS = (
    None,
    our_wrappers.PriorityAction,
    our_wrappers.BudgetSplitAction,
    our_wrappers.ScoreAction,
)

# PyTorch samples from one generator for the whole process, so threads take turns at it.
_SAMPLING_LOCK = threading.Lock()
_TORCH_SEED_LIMIT = 2**63
_MODELS_KEPT_LOADED = 8


class _TrainingSteps(NamedTuple):
    """How many env steps a model was trained for, and how many it was meant to be."""

    done: int
    planned: int


class SB3Agent(PolicyAgent):
    """A trained model as an agent, with its recurrent state and action masks if it has them.

    It plays as a `PolicyAgent` does. The `VecNormalize` and `VecFrameStack` of the model's own env
    are followed. A model from disk has no env, so pass its `normalize`. A `NormalizeObservation`
    among the wrappers needs its `obs_rms` from training, and `update_running_mean = False`.

    Args:
        model: any model of SB3 or sb3-contrib, or another object with its `predict`,
            `observation_space` and `action_space`.
        wrappers: what the training env was wrapped in, innermost first: wrapper classes, or
            functions from env to env. By default, whichever of ours fit the model's spaces.
            If the training env had others that matter, name them all.
        normalize: the `VecNormalize` from training, a function of the observation, or False for
            none. By default it is the one in the model's own env, if the model still has that.
        deterministic: whether to take the most likely action, and not a sample. By default it is
            true, except for the raw action, where the most likely choice is often no arm at all.
            With more than two actions, that holds only if `wrappers` has none but our classes.
        name: the agent's label in results. By default it is the model's class, such as "ppo".

    Raises:
        InputError: if `model` is not a model, or if its training env changed the observations or
            actions in a way that these arguments do not repeat.
    """

    def __init__(
        self,
        model: Model,
        wrappers: Wrapper | Sequence[Wrapper] | None = None,
        *,
        normalize: Normaliser | Literal[False] | None = None,
        deterministic: bool | None = None,
        name: str | None = None,
    ) -> None:
        # `PolicyAgent.__init__` is not called, because it takes only a function.
        training_env.require_model(model)
        self.wrappers = None if wrappers is None else listed_wrappers(wrappers)
        if deterministic is None:
            deterministic = not _gives_raw_actions(model, self.wrappers or [])
        self.policy = _part_that_acts(model, deterministic)
        self.normalize = training_env.find_normaliser(model, normalize)
        self.deterministic = deterministic
        self.name = name or type(model).__name__.lower()
        # These go outside `wrappers`, and do what the wrappers of the model's `VecEnv` did.
        self._outer = training_env.single_env_wrappers(model, self.normalize)
        self._steps = _TrainingSteps(
            done=getattr(model, "num_timesteps", 0),
            planned=getattr(model, "_total_timesteps", 0),
        )
        if wrappers is None:
            training_env.require_only_our_wrappers(model)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `PolicyAgent.reset`. Unfinished training raises a notice.

        Raises:
            InputError: if the model's spaces do not fit the problem, or if no wrappers were named
                and several of ours fit.
        """
        super().reset(problem, seed)
        done, planned = self._steps
        if done < planned:
            notify(
                f"The training of {self.name} was cut short, at {done:,} of {planned:,} steps. "
                "These are the results of an unfinished policy."
            )

    def fingerprint(self) -> list[str]:
        """Give a value that is equal for two agents with the same weights, used in the same way."""
        return [digest([self.policy, self.wrappers, self._outer, self.deterministic])]

    def _restart_policy(self) -> None:
        super()._restart_policy()
        self._recurrent_state = None
        self._is_first_step = True

    def _policy_function(self) -> Callable[..., object]:
        return self.policy.predict

    def _decide(self, obs: object, info: dict[str, Any]) -> object:
        arguments: dict[str, object] = {}
        if "state" in self._policy_parameters:
            arguments["state"] = self._recurrent_state
        if "episode_start" in self._policy_parameters:
            arguments["episode_start"] = np.array([self._is_first_step])
        arguments.update(self._extra_arguments(info))

        action, recurrent_state, *_ = self._predict(obs, arguments)
        self._recurrent_state = recurrent_state
        self._is_first_step = False
        return action

    def _predict(self, obs: object, arguments: dict[str, object]) -> tuple[Any, ...]:
        """Call the model. A sample comes from the agent's seed, and leaves PyTorch's alone."""
        if self.deterministic:
            return self.policy.predict(obs, deterministic=True, **arguments)
        import torch

        with _SAMPLING_LOCK, torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.rng.integers(_TORCH_SEED_LIMIT))
            return self.policy.predict(obs, deterministic=False, **arguments)

    def _wrap(self, stand_in: StandInEnv) -> AnyEnv:
        """Put the stand-in env inside the wrappers that give it the model's spaces."""
        stacks = _our_wrapper_stacks(self.problem) if self.wrappers is None else [self.wrappers]
        model_spaces = (self.policy.observation_space, self.policy.action_space)
        fitting = []
        for stack in stacks:
            env = wrap(stand_in, [*stack, *self._outer])
            if (env.observation_space, env.action_space) == model_spaces:
                fitting.append(env)
        if len(fitting) > 1:
            raise InputError("Several of our wrappers fit this model. Name its own in `wrappers`.")
        if not fitting:
            raise self._mismatch_error()
        return fitting[0]

    def _mismatch_error(self) -> InputError:
        """Word the error for a model whose spaces do not fit the problem."""
        return InputError(
            f"The model takes observations of shape {self.policy.observation_space.shape} and "
            f"gives actions of shape {self.policy.action_space.shape}, which do not fit "
            f"{self.problem}. Only CountObservation with PriorityAction or BudgetSplitAction "
            "carries over to another number of arms. Pass wrappers of your own in `wrappers`. For "
            "a VecFrameStack, those are FrameStackObservation with padding_type='zero', and then "
            "FlattenObservation."
        )


def _gives_raw_actions(model: Model, wrappers: list[Wrapper]) -> bool:
    """Tell whether a model is known to give an action for each arm."""
    if isinstance(model.action_space, gym.spaces.MultiDiscrete):
        # A user's own action wrapper can have such a space too.
        ours = [getattr(our_wrappers, name) for name in our_wrappers.__all__]
        return all(wrapper in ours for wrapper in wrappers)
    return isinstance(model.action_space, gym.spaces.MultiBinary)


def _our_wrapper_stacks(problem: Problem) -> list[list[Wrapper]]:
    """List every way to combine those of our observation and action wrappers that can be used."""
    stacks: list[list[Wrapper]] = []
    for observation_wrapper in _OBSERVATION_WRAPPERS:
        for action_wrapper in _ACTION_WRAPPERS:
            if action_wrapper is our_wrappers.BudgetSplitAction and not problem.has_unit_costs:
                continue
            pair = (observation_wrapper, action_wrapper)
            stacks.append([wrapper for wrapper in pair if wrapper is not None])
    return stacks


def _part_that_acts(model: Model, deterministic: bool) -> Model:
    """Give the model's policy network if that acts just as the model does, or else the model.

    The network is preferred because it alone can be sent to a worker.
    """
    # DQN explores in its own `predict`, which its network does not do.
    if deterministic is False and hasattr(model, "exploration_rate"):
        return model
    predict_module = getattr(model.predict, "__module__", "")
    if predict_module.startswith(("stable_baselines3.", "sb3_contrib.")):
        return getattr(model, "policy", model)
    return model


class _SavedPolicy(SB3Agent):
    """A policy from `ermab train`, whose manifest says what it was trained on."""

    def __init__(
        self, model: Model, manifest: PolicyManifest, *, deterministic: bool | None, name: str
    ) -> None:
        wrappers = _wrappers_for_acting(manifest)
        super().__init__(model, wrappers, normalize=False, deterministic=deterministic, name=name)
        self._steps = self._steps._replace(planned=manifest["settings"]["timesteps"])
        self._manifest = manifest

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `SB3Agent.reset`. Other names or costs raise a notice."""
        super().reset(problem, seed)
        if list(problem.group_names) != self._manifest["group_names"]:
            notify(f"{self.name} was trained with other group_names. They are matched by position.")
        if list(problem.state_names) != self._manifest["state_names"]:
            notify(f"{self.name} was trained with other state_names. They are matched by position.")
        action_names = list(problem.action_names)
        if action_names != self._manifest.get("action_names", action_names):
            notify(
                f"{self.name} was trained with other action_names. They are matched by position."
            )
        if problem.costs.tolist() != self._training_costs:
            notify(
                f"{self.name} was trained with actions that cost {self._training_costs}, and here "
                f"they cost {problem.costs.tolist()}. It is not told of the change."
            )

    @property
    def _training_costs(self) -> list[int]:
        return self._manifest.get("costs", list(UNIT_COSTS))

    def _mismatch_error(self) -> InputError:
        problem = self.problem
        settings = self._manifest["settings"]
        n_groups = len(self._manifest["group_names"])
        n_states = len(self._manifest["state_names"])
        if n_groups != problem.n_groups or n_states != problem.n_states:
            return InputError(
                f"{self.name} was trained on {n_groups} groups and {n_states} states "
                f"({settings['env']}), and this env has {problem.n_groups} groups and "
                f"{problem.n_states} states. Train a policy on this env."
            )
        if problem.costs.tolist() != self._training_costs:
            return InputError(
                f"{self.name} was trained with actions that cost {self._training_costs} "
                f"({settings['env']}), and this env's cost {problem.costs.tolist()}. Train a "
                "policy on this env."
            )

        n_arms = self._manifest["n_arms"]
        tied_to = "its horizon" if n_arms == problem.n_arms else f"n_arms={n_arms}"
        return InputError(
            f"{self.name} uses the {settings['encoding']} encoding, which ties it to "
            f"{tied_to}; this env has {problem.n_arms} arms and horizon {problem.horizon}. Train "
            f"with {Fix('encoding')} priority or split, whose size depends on neither.",
            fixes=[Fix("encoding", ["priority", "split"])],
        )


def _wrappers_for_acting(manifest: PolicyManifest) -> list[Wrapper]:
    """Look up the wrapper classes that a saved policy names."""
    wrappers = []
    for name in manifest["wrappers"]:
        if name.endswith("Reward"):
            continue  # Reward wrappers shaped the training, and play no part in acting.
        if name not in our_wrappers.__all__:
            raise InputError(f"This policy needs the wrapper {name}. Upgrade ermab-gym.")
        wrappers.append(getattr(our_wrappers, name))
    return wrappers


def load_policy(folder: str | Path, deterministic: bool | None = None) -> SB3Agent:
    """Load the agent in a folder that `ermab train` wrote.

    Loading a model can run code, so load only policies whose source you trust.

    Args:
        folder: the policy's folder. It is also the agent's label in results.
        deterministic: whether to take the most likely action, as in `SB3Agent`.

    Returns:
        The agent.

    Raises:
        InputError: if the folder holds no policy, or one that is damaged or from a later release.
    """
    path = Path(folder)
    manifest = checkpoints.read_policy_manifest(path)
    model_stamp = _file_stamp(path / checkpoints.MODEL)
    model = _load_once(path.absolute(), manifest["settings"]["algo"], model_stamp)
    return _SavedPolicy(model, manifest, deterministic=deterministic, name=str(folder))


def _file_stamp(file: Path) -> object:
    """Give a value that changes whenever the file is replaced."""
    if not file.exists():
        return None
    status = file.stat()
    return status.st_ino, status.st_mtime_ns


@lru_cache(maxsize=_MODELS_KEPT_LOADED)
def _load_once(folder: Path, algo: str, model_stamp: object) -> Model:
    """Load a model. The stamp only keys the cache, so that a new checkpoint is loaded afresh."""
    return checkpoints.load_model(folder, algo)
