"""A stable-baselines3 model as an agent."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ermab_gym import InputError, Problem, wrappers
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.envs import ERMABEnv
from ermab_gym.envs.dynamics import Situation, observation, parse_action
from ermab_gym.errors import notify
from ermab_gym.randomness import top_k
from ermab_gym.rl import checkpoints

from .base import BaseAgent, RewardLedger

Wrapper = Callable[[Any], gym.Env[Any, Any]]

_OBSERVATIONS = ((), (wrappers.CountObservation,), (wrappers.ArmFeatureObservation,))
_ACTIONS = ((), (wrappers.PriorityAction,), (wrappers.BudgetSplitAction,), (wrappers.ScoreAction,))
# PyTorch samples from one generator for the whole process.
_SAMPLING = threading.Lock()


class _StandIn(ERMABEnv):
    """An env that is told its situation, so that wrappers can encode the real env's."""

    situation: Situation = Situation(np.zeros(0, dtype=np.int64), 0, np.zeros(0))


class SB3Agent(BaseAgent):
    """A trained model as an agent. Arms chosen beyond the budget are dropped at random.

    Args:
        model: any SB3 model, or an object with its `predict` and spaces.
        wrappers: what the training env was wrapped in, innermost first: observation and action
            wrappers, ours or not, or functions from env to env. By default, whichever of ours
            fit the model's spaces.
        normalize: the training `VecNormalize`, or a function of the observation. By default the
            one in the model's own env, if it still has it.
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
        if not hasattr(model, "predict"):
            raise InputError(f"SB3Agent needs a model, such as PPO.load(path), not {model!r}.")
        if normalize is None and hasattr(model, "get_vec_normalize_env"):
            normalize = model.get_vec_normalize_env()
        if deterministic is None:
            deterministic = not isinstance(model.action_space, gym.spaces.MultiBinary)
        # The policy alone can be sent to a worker, which a model's envs and loggers cannot.
        self.policy = getattr(model, "policy", model)
        self.wrappers = [wrappers] if callable(wrappers) else wrappers
        self.normalize, self.deterministic = normalize, deterministic
        self.name = name or type(model).__name__.lower()

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self._ledger = RewardLedger(problem)
        self._core = _StandIn(problem)
        env = self._wrapped()
        self._layers = []  # Outermost first.
        while isinstance(env, gym.Wrapper):
            if isinstance(env, wrappers.actions.ActionEncoding):
                env.seed_ties(seed)
            self._layers.append(env)
            env = env.env

    def choose(self, states: Ints, steps_left: int) -> Bools:
        self._core.situation = Situation(
            states, steps_left, self._ledger.earned(states, steps_left)
        )
        obs = observation(states, self.problem.horizon - steps_left)
        for layer in reversed(self._layers):
            obs = layer.observation(obs) if isinstance(layer, gym.ObservationWrapper) else obs
        if self.normalize is not None:
            obs = getattr(self.normalize, "normalize_obs", self.normalize)(obs)
        action = self._predict(obs)
        for layer in self._layers:
            action = layer.action(action) if isinstance(layer, gym.ActionWrapper) else action
        chosen = parse_action(action, states.shape)
        scores: Floats = chosen.astype(np.float64)
        return chosen & top_k(scores, self.problem.budget, self.rng)

    def fingerprint(self) -> list[str]:
        """What a resumed run checks: the weights, and how they are used."""
        digest = hashlib.sha256()
        for weights in getattr(self.policy, "parameters", tuple)():
            digest.update(weights.detach().cpu().numpy().tobytes())
        names = [getattr(wrapper, "__name__", "") for wrapper in self.wrappers or ()]
        return [digest.hexdigest()[:16], *names, str((self.deterministic, self.normalize is None))]

    def _predict(self, obs: Any) -> Any:
        if self.deterministic:
            return self.policy.predict(obs, deterministic=True)[0]
        import torch

        with _SAMPLING, torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.rng.integers(2**63))
            return self.policy.predict(obs, deterministic=False)[0]

    def _wrapped(self) -> gym.Env[Any, Any]:
        """The stand-in env inside the wrappers that give it the model's spaces."""
        options: list[Any] = [a + b for a, b in product(_OBSERVATIONS, _ACTIONS)]
        fitting = []
        for option in options if self.wrappers is None else [self.wrappers]:
            env: Any = self._core
            for wrapper in option:
                env = wrapper(env)
            spaces = self.policy.observation_space, self.policy.action_space
            fitting += [env] if (env.observation_space, env.action_space) == spaces else []
        if len(fitting) > 1:
            raise InputError("Several of our wrappers fit this model. Name its own in `wrappers`.")
        if not fitting:
            raise InputError(self._mismatch())
        return fitting[0]  # type: ignore[no-any-return]

    def _mismatch(self) -> str:
        return (
            f"The model takes observations of shape {self.policy.observation_space.shape} and "
            f"gives actions of shape {self.policy.action_space.shape}, which do not fit "
            f"{self.problem}. Only CountObservation with PriorityAction or BudgetSplitAction "
            "carries over to another number of arms. Pass wrappers of your own in `wrappers`."
        )


class _SavedPolicy(SB3Agent):
    """A policy from `ermab train`, which knows what it was trained on."""

    def __init__(self, model: Any, manifest: dict[str, Any], **options: Any) -> None:
        # Reward wrappers shaped the training, and play no part in acting.
        names = [name for name in manifest["wrappers"] if not name.endswith("Reward")]
        if unknown := set(names) - set(wrappers.__all__):
            raise InputError(f"This policy needs the wrapper {unknown.pop()}. Upgrade ermab-gym.")
        layers = [getattr(wrappers, name) for name in names]
        super().__init__(model, layers, **options)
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
