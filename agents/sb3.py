"""A stable-baselines3 model as an agent."""

import threading
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ermab_gym import InputError, Problem, wrappers
from ermab_gym.envs.relay import Relay
from ermab_gym.errors import notify
from ermab_gym.evaluation.digests import digest
from ermab_gym.rl import checkpoints

from . import training_env
from .policy import PolicyAgent, Wrapper, listed_wrappers, wrap

_OBSERVATIONS = ((), (wrappers.CountObservation,), (wrappers.ArmFeatureObservation,))
_ACTIONS = ((), (wrappers.PriorityAction,), (wrappers.BudgetSplitAction,), (wrappers.ScoreAction,))
# PyTorch samples from one generator for the whole process.
_SAMPLING = threading.Lock()


class SB3Agent(PolicyAgent):
    """A trained model as an agent, with its recurrent state and action masks if it has them.

    Args:
        model: any SB3 or sb3-contrib model, or an object with its `predict` and spaces.
        wrappers: what the training env was wrapped in, innermost first: wrapper classes, or
            functions from env to env. By default, whichever of ours fit the model's spaces.
        normalize: the training `VecNormalize`, a function of the observation, or False for none.
            By default the one in the model's own env, if it still has it.
        deterministic: by default true, except for the raw action, where the most likely
            choice is often no arm at all.
        name: the label in results.
    """

    def __init__(
        self,
        model: Any,
        wrappers: Wrapper | Sequence[Wrapper] | None = None,
        *,
        normalize: Any = None,
        deterministic: bool | None = None,
        name: str | None = None,
    ) -> None:
        if not all(hasattr(model, a) for a in ("predict", "observation_space", "action_space")):
            raise InputError(
                f"SB3Agent needs a model, such as PPO.load(path), not {model!r}. For a plain "
                "function, use PolicyAgent."
            )
        if deterministic is None:
            deterministic = not isinstance(model.action_space, gym.spaces.MultiBinary)
        self.policy = model.policy if _only_forwards(model, deterministic) else model
        self.wrappers = None if wrappers is None else listed_wrappers(wrappers)
        self.normalize = training_env.normaliser(model, normalize)
        self.deterministic = deterministic
        self.name = name or type(model).__name__.lower()
        self._outer = training_env.vector_wrappers(model, self.normalize)
        self._steps = getattr(model, "num_timesteps", 0), getattr(model, "_total_timesteps", 0)
        if wrappers is None:
            training_env.require_only_ours(model)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        if (done := self._steps[0]) < (planned := self._steps[1]):
            notify(
                f"The training of {self.name} was cut short, at {done:,} of {planned:,} steps. "
                "These are the results of an unfinished policy."
            )

    def fingerprint(self) -> list[str]:
        """Equal for two agents with the same weights, used in the same way."""
        return [digest([self.policy, self.wrappers, self._outer, self.deterministic])]

    def _begin(self) -> None:
        super()._begin()
        self._memory, self._starting = None, True

    def _function(self) -> Any:
        return self.policy.predict

    def _decide(self, obs: Any, info: dict[str, Any]) -> Any:
        memory = {"state": self._memory, "episode_start": np.array([self._starting])}
        extras = {name: value for name, value in memory.items() if name in self._wanted}
        action, self._memory, *_ = self._predict(obs, extras | self._extras(info))
        self._starting = False
        return action

    def _predict(self, obs: Any, extras: dict[str, Any]) -> Any:
        if self.deterministic:
            return self.policy.predict(obs, deterministic=True, **extras)
        import torch

        with _SAMPLING, torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.rng.integers(2**63))
            return self.policy.predict(obs, deterministic=False, **extras)

    def _wrap(self, core: Relay) -> gym.Env[Any, Any]:
        """The stand-in env inside the wrappers that give it the model's spaces."""
        options: list[Any] = [a + b for a, b in product(_OBSERVATIONS, _ACTIONS)]
        stacks = options if self.wrappers is None else [self.wrappers]
        envs = [wrap(core, [*stack, *self._outer]) for stack in stacks]
        spaces = self.policy.observation_space, self.policy.action_space
        fitting = [env for env in envs if (env.observation_space, env.action_space) == spaces]
        if len(fitting) > 1:
            raise InputError("Several of our wrappers fit this model. Name its own in `wrappers`.")
        if not fitting:
            raise InputError(self._mismatch())
        return fitting[0]

    def _mismatch(self) -> str:
        return (
            f"The model takes observations of shape {self.policy.observation_space.shape} and "
            f"gives actions of shape {self.policy.action_space.shape}, which do not fit "
            f"{self.problem}. Only CountObservation with PriorityAction or BudgetSplitAction "
            "carries over to another number of arms. Pass wrappers of your own in `wrappers`. For "
            "a VecFrameStack, those are FrameStackObservation with padding_type='zero', and then "
            "FlattenObservation."
        )


def _only_forwards(model: Any, deterministic: bool) -> bool:
    """Whether the model's policy acts as it does. That alone can be sent to a worker."""
    if deterministic is False and hasattr(model, "exploration_rate"):
        return False
    module = getattr(model.predict, "__module__", "")
    return hasattr(model, "policy") and module.startswith(("stable_baselines3.", "sb3_contrib."))


class _SavedPolicy(SB3Agent):
    """A policy from `ermab train`, which knows what it was trained on."""

    def __init__(self, model: Any, manifest: dict[str, Any], **options: Any) -> None:
        # Reward wrappers shaped the training, and play no part in acting.
        names = [name for name in manifest["wrappers"] if not name.endswith("Reward")]
        if unknown := set(names) - set(wrappers.__all__):
            raise InputError(f"This policy needs the wrapper {unknown.pop()}. Upgrade ermab-gym.")
        layers = [getattr(wrappers, name) for name in names]
        super().__init__(model, layers, normalize=False, **options)
        self._steps = model.num_timesteps, manifest["settings"]["timesteps"]
        self._manifest = manifest

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        for kind in ("group_names", "state_names"):
            if list(getattr(problem, kind)) != self._manifest[kind]:
                notify(f"{self.name} was trained with other {kind}. They are matched by position.")

    def _mismatch(self) -> str:
        trained, problem = self._manifest, self.problem
        shape = len(trained["group_names"]), len(trained["state_names"])
        if shape != (problem.n_groups, problem.n_states):
            return (
                f"{self.name} was trained on {shape[0]} groups and {shape[1]} states "
                f"({trained['settings']['env']}), and this env has {problem.n_groups} groups and "
                f"{problem.n_states} states. Train a policy on this env."
            )
        tied = (
            f"n_arms={trained['n_arms']}" if trained["n_arms"] != problem.n_arms else "its horizon"
        )
        return (
            f"{self.name} uses the {trained['settings']['encoding']} encoding, which ties it to "
            f"{tied}; this env has {problem.n_arms} arms and horizon {problem.horizon}. Train with "
            "--encoding priority or split, whose size depends on neither."
        )


def load_policy(folder: str | Path, deterministic: bool | None = None) -> SB3Agent:
    """The agent in a folder written by `ermab train`. Loading can run code: trust the source."""
    path = Path(folder)
    manifest = checkpoints.read_policy_manifest(path)
    file = path / checkpoints.MODEL
    stamp = (file.stat().st_ino, file.stat().st_mtime_ns) if file.exists() else None
    model = _load_once(path.absolute(), manifest["settings"]["algo"], stamp)
    return _SavedPolicy(model, manifest, deterministic=deterministic, name=str(folder))


@lru_cache(maxsize=8)
def _load_once(folder: Path, algo: str, stamp: object) -> Any:
    return checkpoints.load_model(folder, algo)
