"""A plain function, from any library, as an agent.

A policy expects to run in a loop over a wrapped env, while an agent is handed one bare
observation at a time. So the policy's wrappers are put around a stand-in env, which pauses that
loop at each step until the real env has moved.
"""

import inspect
import threading
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import gymnasium as gym

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Choices, Ints
from ermab_gym.envs.dynamics import Situation
from ermab_gym.envs.lookup import layers
from ermab_gym.envs.stand_in import Loop, StandInEnv
from ermab_gym.wrappers.base import AnyEnv

from .base import BaseAgent, RewardLedger

# A wrapper class, or a function from env to env.
Wrapper = Callable[[AnyEnv], AnyEnv]


class PolicyAgent(BaseAgent):
    """A policy that sees and does exactly what it would in a loop over the wrapped env.

    Args:
        policy: `policy(obs)` gives an action in the wrapped env's terms. If it has a parameter
            called `action_masks` or `info`, it gets the env's. If it has a method `reset`, that is
            called at the start of each episode, with `seed` if it takes one.
        wrappers: wrapper classes, or functions from env to env, innermost first.
        name: the agent's label in results. By default it is the function's name.

    Raises:
        InputError: if `policy` or one of the wrappers cannot be called.
    """

    # These are made for each episode. A copy of the agent has none of them, and makes its own.
    _env: AnyEnv  # The stand-in, inside the policy's wrappers.
    _loop: Loop | None = None  # It is paused after the last step seen.
    _thread: threading.Thread | None = None  # The one thread on which a loop is left paused.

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
        self.policy: Any = policy  # `SB3Agent` keeps a model here, which is not a function.
        self.wrappers: list[Wrapper] | None = listed_wrappers(wrappers)
        if not name:
            function_name = getattr(policy, "__name__", type(policy).__name__)
            name = function_name.strip("<>")  # A lambda is called "<lambda>".
        self.name = name

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode: wrap a new stand-in env, and reset the policy.

        Args:
            problem: the problem to be played, such as `env.unwrapped.problem`.
            seed: the agent's seed. It goes to the wrappers, and to the policy's own `reset`.

        Raises:
            InputError: if a wrapper returns another env, or normalises observations without the
                statistics from training.
        """
        super().reset(problem, seed)
        self._seed = seed
        self._ledger = RewardLedger(problem)
        self._seen: list[Situation] = []  # The steps that the policy has been through, in order.
        self._restart_policy()

    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Run the policy's loop up to this step's action.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.

        Returns:
            (N,) each arm's action. Arms over the budget are dropped, and a short action
            under `exact_budget` is topped up, as the env does it.

        Raises:
            InputError: if a wrapper ends the episode early or chooses its seed or start states,
                or if the policy takes `action_masks` and its env offers none.
        """
        earned = self._ledger.earned(states, steps_left)
        situation = Situation(states.copy(), steps_left, earned)
        is_next_step = bool(self._seen) and self._seen[-1].steps_left == steps_left + 1
        is_copy = self._thread is None
        if is_copy or (self._seen and not is_next_step):
            # The policy's memory is not that of this step, so the policy lives its past again.
            self._restart_policy()
            self._seen = self._steps_leading_to(steps_left)
        elif self._seen and (self._loop is None or not self._is_on_own_thread()):
            # Only the loop is out of reach. New wrappers are fed the decisions already made.
            self._restart_wrappers()
        self._seen.append(situation)
        chosen = self._run_loop()
        self._ledger.note_action(states, chosen, steps_left)
        return chosen

    def __getstate__(self) -> dict[str, object]:
        """Leave out the paused loop, which cannot be copied or pickled, and what goes with it."""
        return {**vars(self), "_env": None, "_loop": None, "_thread": None, "_decisions": []}

    def _run_loop(self) -> Choices:
        """Bring the loop up to the last step seen, from the start if it is not paused."""
        loop = self._loop
        self._loop = None  # A loop that fails is not resumed.
        if loop is None:
            loop = Loop(self._env, self._seen[0])
            chosen = loop.start(self._next_decision)
            for later in self._seen[1:]:
                chosen = loop.resume(self._next_decision, later.states)
        else:
            chosen = loop.resume(self._next_decision, self._seen[-1].states)
        # Another thread may end before the next step, and a loop left on it could not be freed.
        if self._is_on_own_thread():
            self._loop = loop
        return chosen

    def _is_on_own_thread(self) -> bool:
        return threading.current_thread() is self._thread

    def _next_decision(self, obs: object, info: dict[str, Any]) -> object:
        """Give the wrapped env its next action. The policy is asked for each one only once."""
        if self._decisions_used == len(self._decisions):
            self._decisions.append(copy(self._decide(obs, info)))  # It may reuse its array.
        decision = self._decisions[self._decisions_used]
        self._decisions_used += 1
        return copy(decision)  # A wrapper may write into it.

    def _steps_leading_to(self, steps_left: int) -> list[Situation]:
        """List the steps seen before this one, or none if they stop short of it."""
        earlier = [seen for seen in self._seen if seen.steps_left > steps_left]
        if earlier and earlier[-1].steps_left == steps_left + 1:
            return earlier
        return []

    def _restart_wrappers(self) -> None:
        """Drop the loop, and wrap a new stand-in env."""
        self._loop = None
        self._env = self._wrap(StandInEnv(self.problem, self._seed))
        self._decisions_used = 0

    def _restart_policy(self) -> None:
        """Start the wrappers afresh, and clear the policy's memory."""
        self._restart_wrappers()
        self._thread = threading.current_thread()
        self._decisions: list[object] = []
        self._policy_parameters = _parameter_names(self._policy_function())

        reset_policy = getattr(self.policy, "reset", None)
        if callable(reset_policy):
            if "seed" in _parameter_names(reset_policy):
                reset_policy(seed=self._seed)
            else:
                reset_policy()

    def _policy_function(self) -> Callable[..., object]:
        """Give the function whose parameters say what the policy wants to be told."""
        return self.policy

    def _wrap(self, stand_in: StandInEnv) -> AnyEnv:
        """Put the policy's wrappers around the stand-in env."""
        return wrap(stand_in, self.wrappers or [])

    def _decide(self, obs: object, info: dict[str, Any]) -> object:
        """Ask the policy for its action on an observation of the wrapped env."""
        return self.policy(obs, **self._extra_arguments(info))

    def _extra_arguments(self, info: dict[str, Any]) -> dict[str, object]:
        """Gather what the policy asks for beside the observation."""
        arguments: dict[str, object] = {}
        if "info" in self._policy_parameters:
            arguments["info"] = info
        if "action_masks" in self._policy_parameters:
            if not self._env.has_wrapper_attr("action_masks"):
                raise InputError(
                    f"{self.name} takes action_masks, and its env offers none. Add the wrapper "
                    "that makes them, such as ActionMasker, to `wrappers`."
                )
            action_masks = self._env.get_wrapper_attr("action_masks")
            arguments["action_masks"] = action_masks()
        return arguments


def listed_wrappers(wrappers: Wrapper | Sequence[Wrapper]) -> list[Wrapper]:
    """Check an agent's `wrappers` argument.

    Args:
        wrappers: one wrapper, or several.

    Returns:
        The wrappers as a list.

    Raises:
        InputError: if one of them cannot be called, as when an env is given for its class.
    """
    listed = list(wrappers) if isinstance(wrappers, Sequence) else [wrappers]
    for wrapper in listed:
        if not callable(wrapper):
            raise InputError(
                f"wrappers takes wrapper classes, or functions from env to env, not {wrapper}. "
                "Write, for example, lambda env: FrameStackObservation(env, 3)."
            )
    return listed


def wrap(bare_env: AnyEnv, wrappers: Sequence[Wrapper]) -> AnyEnv:
    """Put wrappers around an env.

    Args:
        bare_env: an env without wrappers.
        wrappers: the wrappers, innermost first.

    Returns:
        The wrapped env.

    Raises:
        InputError: if a wrapper returns another env, or normalises observations without the
            statistics from training.
    """
    env = bare_env
    for wrapper in wrappers:
        env = wrapper(env)
        if getattr(env, "unwrapped", None) is not bare_env:
            raise InputError(f"The wrapper {wrapper!r} must return the env it is given, wrapped.")
    for layer in layers(env):
        _require_frozen_statistics(layer)
    return env


def _require_frozen_statistics(layer: gym.Wrapper[Any, Any, Any, Any]) -> None:
    """Refuse a wrapper like `NormalizeObservation` whose statistics are empty or still moving."""
    statistics = vars(layer).get("obs_rms")
    if statistics is None:
        return
    is_empty = getattr(statistics, "count", 1) < 1
    is_moving = getattr(layer, "update_running_mean", False)
    if is_empty or is_moving:
        raise InputError(
            f"{type(layer).__name__} needs the statistics from training, held still. In "
            "`wrappers`, give a function that makes it, and sets its obs_rms to the training "
            "env's and its update_running_mean to False."
        )


def _parameter_names(function: Callable[..., object]) -> set[str]:
    try:
        return set(inspect.signature(function).parameters)
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return set()
