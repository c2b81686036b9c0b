"""A plain function, from any library, as an agent."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Ints
from ermab_gym.envs.dynamics import Situation
from ermab_gym.envs.lookup import layers
from ermab_gym.envs.relay import Relay

from .base import BaseAgent, RewardLedger

Wrapper = Callable[[Any], gym.Env[Any, Any]]


class PolicyAgent(BaseAgent):
    """A policy that sees and does exactly what it would in a loop over the wrapped env.

    Args:
        policy: `policy(obs)` gives an action in the wrapped env's terms. If it has a parameter
            called `action_masks` or `info`, it gets the env's. `policy.reset()` is called at each
            episode if it exists, with `seed` if it takes one.
        wrappers: wrapper classes or functions from env to env, innermost first.
        name: the label in results.
    """

    def __init__(
        self,
        policy: Callable[..., Any],
        wrappers: Wrapper | Sequence[Wrapper] = (),
        *,
        name: str | None = None,
    ) -> None:
        if not callable(policy):
            raise InputError(
                f"PolicyAgent needs a function from observation to action, not {policy!r}. For a "
                "stable-baselines3 model, use SB3Agent(model)."
            )
        self.policy: Any = policy
        self.wrappers: Any = listed_wrappers(wrappers)
        self.name = name or getattr(policy, "__name__", type(policy).__name__).strip("<>")

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self._seed, self._ledger = seed, RewardLedger(problem)
        self._seen: list[Situation] = []
        self._begin()

    def choose(self, states: Ints, steps_left: int) -> Bools:
        now = Situation(states.copy(), steps_left, self._ledger.earned(states, steps_left))
        if self._relay is not None and self._relay.awaits(steps_left):
            self._seen.append(now)
            return self._relay.resume(states)
        # A copy of the agent, or one that is asked about a step again, lives its past once more.
        if self._seen or self._relay is None:
            self._begin()
        past = [then for then in self._seen if then.steps_left > steps_left]
        self._seen = [*past, now] if past and past[-1].steps_left == steps_left + 1 else [now]
        assert self._relay is not None
        chosen = self._relay.start(self._env, self._decide, self._seen[0])
        for then in self._seen[1:]:
            chosen = self._relay.resume(then.states)
        return chosen

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_relay": None, "_env": None}

    def _begin(self) -> None:
        self._relay: Relay | None = Relay(self.problem, self._seed)
        self._env = self._wrap(self._relay)
        self._wanted = parameter_names(self._function())
        if callable(reset := getattr(self.policy, "reset", None)):
            reset(**({"seed": self._seed} if "seed" in parameter_names(reset) else {}))

    def _function(self) -> Any:
        return self.policy

    def _wrap(self, core: Relay) -> gym.Env[Any, Any]:
        return wrap(core, self.wrappers)

    def _decide(self, obs: Any, info: dict[str, Any]) -> Any:
        return self.policy(obs, **self._extras(info))

    def _extras(self, info: dict[str, Any]) -> dict[str, Any]:
        """What the policy asks for beside the observation."""
        extras: dict[str, Any] = {"info": info} if "info" in self._wanted else {}
        if "action_masks" in self._wanted:
            if not self._env.has_wrapper_attr("action_masks"):
                raise InputError(
                    f"{self.name} takes action_masks, and its env offers none. Add the wrapper "
                    "that makes them, such as ActionMasker, to `wrappers`."
                )
            extras["action_masks"] = self._env.get_wrapper_attr("action_masks")()
        return extras


def listed_wrappers(wrappers: Wrapper | Sequence[Wrapper]) -> list[Wrapper]:
    listed = list(wrappers) if isinstance(wrappers, Sequence) else [wrappers]
    if wrong := [wrapper for wrapper in listed if not callable(wrapper)]:
        raise InputError(
            f"wrappers takes wrapper classes, or functions from env to env, not {wrong[0]}. "
            "Write, for example, lambda env: FrameStackObservation(env, 3)."
        )
    return listed


def wrap(core: gym.Env[Any, Any], wrappers: Sequence[Wrapper]) -> gym.Env[Any, Any]:
    env = core
    for wrapper in wrappers:
        if getattr(env := wrapper(env), "unwrapped", None) is not core:
            raise InputError(f"The wrapper {wrapper!r} must return the env it is given, wrapped.")
    for layer in layers(env):
        if (statistics := vars(layer).get("obs_rms")) is None:
            continue
        if getattr(statistics, "count", 1) < 1 or getattr(layer, "update_running_mean", False):
            raise InputError(
                f"{type(layer).__name__} needs the statistics from training, held still. In "
                "`wrappers`, give a function that makes it, and sets its obs_rms to the training "
                "env's and its update_running_mean to False."
            )
    return env


def parameter_names(function: Any) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return set()
