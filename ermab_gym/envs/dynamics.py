"""What the single and the batched env share: spaces, randomness, action checks and one step."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..arrays import Bools, Floats, Ints
from ..checks import one_of
from ..errors import InputError
from ..problem import Problem
from ..randomness import Stream, stream

RENDER_MODES = ("rgb_array", "ansi")


def check_options(render_mode: str | None, on_over_budget: str) -> None:
    if render_mode is not None:
        one_of("render_mode", render_mode, RENDER_MODES)
    one_of("on_over_budget", on_over_budget, ("drop", "raise"))


def make_spaces(problem: Problem) -> tuple[spaces.MultiDiscrete, spaces.MultiBinary]:
    """The observation space (states, then the step number) and the action space."""
    sizes = np.append(np.full(problem.n_arms, problem.n_states), problem.horizon + 1)
    return spaces.MultiDiscrete(sizes), spaces.MultiBinary(problem.n_arms)


class Situation(NamedTuple):
    """Where an episode stands. In a vector env each array has a leading axis of copies."""

    states: Ints  # (N,)
    steps_left: Any
    earned: Floats  # (G,) each group's reward per arm so far


class Luck:
    """One env's randomness. Nothing else draws from `draws`, so agents meet the same luck."""

    def __init__(self, seed: int | None) -> None:
        self.draws = stream(seed, Stream.LUCK)
        self._dropping = stream(seed, Stream.OVER_BUDGET)

    def start_states(self, problem: Problem) -> Ints:
        if (options := problem.start_options) is not None:
            drawn = self.draws.integers(options.shape[1], size=problem.n_arms)
            return options[np.arange(problem.n_arms), drawn]
        if problem.initial_states is None:
            return self.draws.integers(problem.n_states, size=problem.n_arms)
        return problem.initial_states.copy()

    def keep_rules(self, acted: Bools, problem: Problem, states: Ints, on_over_budget: str) -> int:
        """Drop forbidden arms, and then any over the budget, in place. Returns how many."""
        forbidden = np.flatnonzero(
            acted & ~problem.allowed[states] if problem.models.forbidden else []
        )
        if len(forbidden):
            if on_over_budget == "raise":
                raise InputError(
                    f"The action chooses arm {forbidden[0]}, which may not be acted on now: "
                    f"{problem.state_names[states[forbidden[0]]]}. Choose only among "
                    "problem.allowed[states]."
                )
            acted[forbidden] = False
        return len(forbidden) + self._keep_budget(acted, problem.budget, on_over_budget)

    def _keep_budget(self, acted: Bools, budget: int, on_over_budget: str) -> int:
        """Drop chosen arms at random, in place, until `budget` remain. Returns how many."""
        excess = int(np.count_nonzero(acted)) - budget
        if excess <= 0:
            return 0
        if on_over_budget == "raise":
            raise InputError(
                f"The action chooses {budget + excess} arms, over the budget of {budget}. "
                f"Choose at most {budget}."
            )
        acted[self._dropping.permutation(np.flatnonzero(acted))[:excess]] = False
        return excess


class Core(ABC):
    """What both envs offer beyond Gymnasium's base classes, which must come after it."""

    problem: Problem
    # Defaults on the class, because envs pickled by an earlier release lack these.
    tie_breaker: np.random.Generator | None = None  # For action wrappers, once `np_random` is set.
    _watchers: tuple[list[Situation], ...] = ()

    @property
    @abstractmethod
    def situation(self) -> Situation: ...

    @abstractmethod
    def _draw_luck(self, rng: np.random.Generator) -> None: ...

    def action_masks(self) -> Bools:
        """(2N,) whether each arm in turn may be rested, and acted on: MaskablePPO's layout."""
        allowed = self.problem.allowed[self.situation.states]
        return np.stack([np.ones_like(allowed), allowed], axis=-1).reshape(*allowed.shape[:-1], -1)

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it gives the env new luck, drawn from it. Drawing from it changes nothing."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator | np.random.RandomState | None):
            raise InputError(
                f"np_random must be one generator, not {value!r}. Use np.random.default_rng(seed)."
            )
        self._np_random: np.random.Generator | None = value
        self._np_random_seed: int | None = -1  # Gymnasium's mark for an unknown seed.
        self._draw_luck(self.np_random)
        self.tie_breaker = stream(draw_seed(self.np_random), Stream.WRAPPER)

    @contextmanager
    def watch(self) -> Iterator[list[Situation]]:
        """The situations at the start and at the end of each stretch of play within the block.

        A reset ends one stretch and starts the next. This is how a wrapper sees the end of an
        episode that was restarted beneath it.
        """
        marks = [self.situation]
        self._watchers += (marks,)
        try:
            yield marks
        finally:
            self._watchers = self._watchers[:-1]
        marks.append(self.situation)

    def _mark(self) -> None:
        """Called just before and just after a reset."""
        for marks in self._watchers:
            marks.append(self.situation)


def draw_seed(rng: np.random.Generator) -> int:
    return int.from_bytes(rng.bytes(16))


def parse_action(action: Any, shape: tuple[int, ...]) -> Bools:
    """A new boolean array from zeros and ones of any dtype."""
    try:
        array = np.asarray(action)
    except ValueError:
        raise InputError(f"The action must be an array of shape {shape}.") from None
    if array.shape != shape:
        raise InputError(
            f"The action must have shape {shape}, with a 0 or 1 for each arm, not {array.shape}."
        )
    acted = array == 1
    valid = acted | (array == 0)
    if not valid.all():
        found = array[~valid].tolist()[0]
        raise InputError(f"The action must hold only 0 and 1, but it holds {found!r}.")
    return acted


def step_rewards(problem: Problem, states: Ints) -> tuple[Floats, dict[str, Any]]:
    """Eq. 1 for `states` (..., N): the mean reward over arms, and its breakdown for `info`."""
    sums = problem.group_sums(problem.arm_rewards(states))
    info = {"group_rewards": sums / problem.group_sizes}
    for name in problem.reward_parts:
        info[name] = problem.arm_parts(name, states).sum(axis=-1) / problem.n_arms
    return sums.sum(axis=-1) / problem.n_arms, info


def reset_info(problem: Problem, shape: tuple[int, ...] = ()) -> dict[str, Any]:
    """A step's `info` for `shape` copies, all zeros. Recorders need the same keys throughout."""
    return {
        "group_rewards": np.zeros((*shape, problem.n_groups)),
        **{name: np.zeros(shape)[()] for name in problem.reward_parts},
        "dropped_actions": np.zeros(shape, dtype=np.int64) if shape else 0,
    }


def observation(states: Ints, step: Any) -> Ints:
    """A new (..., N + 1) array: the states, then the step number."""
    obs = np.empty((*states.shape[:-1], states.shape[-1] + 1), dtype=np.int64)
    obs[..., :-1] = states
    obs[..., -1] = step
    return obs
