"""What the single and the vector env share: spaces, randomness, action checks and rewards.

Pickled envs and agents name `Luck` and `Situation` in this module, and hold their attributes, so
those stay as they are.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..arrays import Bools, Choices, Floats, Ints
from ..checks import one_of
from ..errors import InputError
from ..problem import Problem
from ..randomness import Stream, stream
from .replacing import can_take_over

RENDER_MODES = ("rgb_array", "ansi")

# Gymnasium's mark for a generator whose seed is not known.
_UNKNOWN_SEED = -1
_BYTES_PER_SEED = 16
_BYTE_DTYPES = (np.dtype(np.int8), np.dtype(np.bool_), np.dtype(np.uint8))


def check_options(render_mode: str | None, on_over_budget: str) -> None:
    """Raise `InputError` unless an env's `render_mode` and `on_over_budget` are known ones."""
    if render_mode is not None:
        one_of("render_mode", render_mode, RENDER_MODES)
    one_of("on_over_budget", on_over_budget, ("drop", "raise"))


def make_spaces(problem: Problem) -> tuple[spaces.MultiDiscrete, spaces.Space[Any]]:
    """Return the observation space and the action space of one env on `problem`."""
    state_counts = np.full(problem.n_arms, problem.n_states)
    # The observation ends with the step number, from 0 to the horizon.
    observation_space = spaces.MultiDiscrete(np.append(state_counts, problem.horizon + 1))
    if problem.n_actions == 2:
        return observation_space, spaces.MultiBinary(problem.n_arms)
    return observation_space, spaces.MultiDiscrete(np.full(problem.n_arms, problem.n_actions))


def all_resting(problem: Problem, copies: tuple[int, ...] = ()) -> Choices:
    """Return (*copies, N) the action that rests every arm, as `parse_action` would give it."""
    dtype = np.bool_ if problem.n_actions == 2 else np.int8
    return np.zeros((*copies, problem.n_arms), dtype=dtype)


class Situation(NamedTuple):
    """Where an episode stands. In a vector env each field has a leading axis of copies.

    Attributes:
        states: (N,) each arm's state.
        steps_left: the number of steps still to play: an int, or in a vector env an array.
        earned: (G,) each group's reward per arm so far.
    """

    states: Ints
    steps_left: Any
    earned: Floats


# Where an episode stood, and the problem that it was an episode of.
Mark = tuple[Situation, Problem]


class Stretch(NamedTuple):
    """A stretch of play with no reset in it.

    Attributes:
        start: where it began.
        end: where it ended.
        problem: the problem that was played.
    """

    start: Situation
    end: Situation
    problem: Problem


def stretches(marks: list[Mark]) -> list[Stretch]:
    """Pair up the situations that `Core.watch` recorded. A reset lies between any two results."""
    pairs = zip(marks[0::2], marks[1::2], strict=True)
    return [Stretch(start, end, problem) for (start, _), (end, problem) in pairs]


class Luck:
    """One env's random streams. What they bring about is the luck that the harness can remove.

    Args:
        seed: the episode's seed, or None for fresh randomness from the system.

    Attributes:
        draws: the generator of start states and transitions. Nothing else draws from it, so all
            agents meet the same luck on one seed.
    """

    def __init__(self, seed: int | None) -> None:
        self.draws = stream(seed, Stream.LUCK)
        self._dropping = stream(seed, Stream.OVER_BUDGET)

    def start_states(self, problem: Problem) -> Ints:
        """Return a new (N,) array of start states, drawn unless `problem` fixes them."""
        if problem.initial_states is not None:
            return problem.initial_states.copy()
        if problem.start_options is None:
            return self.draws.integers(problem.n_states, size=problem.n_arms)
        n_options = problem.start_options.shape[1]
        drawn = self.draws.integers(n_options, size=problem.n_arms)
        return problem.start_options[np.arange(problem.n_arms), drawn]

    def enforce_rules(
        self, acted: Choices, problem: Problem, states: Ints, on_over_budget: str
    ) -> int:
        """Drop forbidden arms from an action, and then arms at random until it is within budget.

        An arm that is dropped rests. With `exact_budget`, a short action is topped up at random.

        Args:
            acted: (N,) each arm's action. It is changed in place.
            problem: the problem, with its budget and its forbidden states.
            states: (N,) each arm's state.
            on_over_budget: "drop", or "raise" to refuse such an action.

        Returns:
            The number of arms dropped.

        Raises:
            InputError: with "raise", if any arm would be dropped or added.
        """
        dropped = 0
        if problem.exact_budget:
            self._top_up(acted, problem.usable_budget, on_over_budget)
        if problem.models.forbidden:
            dropped = _drop_forbidden(acted, problem, states, on_over_budget)
        return dropped + self._drop_over_budget(acted, problem, on_over_budget)

    def _top_up(self, acted: Choices, budget: int, on_over_budget: str) -> None:
        """Choose further arms at random, in place, until there are `budget`."""
        n_chosen = int(np.count_nonzero(acted))
        if n_chosen >= budget:
            return
        if on_over_budget == "raise":
            raise InputError(
                f"The action chooses {n_chosen} arms, and exact_budget needs {budget}. "
                f"Choose exactly {budget}, or set exact_budget to False."
            )
        shuffled = self._dropping.permutation(np.flatnonzero(~acted))
        acted[shuffled[: budget - n_chosen]] = True

    def _drop_over_budget(self, acted: Choices, problem: Problem, on_over_budget: str) -> int:
        """Drop arms at random, in place, until the rest fit the budget. Returns how many."""
        budget = problem.budget
        costs = problem.arm_costs(acted)
        spent = int(np.count_nonzero(acted) if problem.has_unit_costs else costs.sum())
        if spent <= budget:
            return 0
        if on_over_budget == "raise":
            if problem.has_unit_costs:
                raise InputError(
                    f"The action chooses {spent} arms, over the budget of {budget}. "
                    f"Choose at most {budget}."
                )
            raise InputError(
                f"The action costs {spent}, over the budget of {budget}. Choose actions whose "
                f"problem.costs add up to at most {budget}."
            )
        shuffled = self._dropping.permutation(costs.nonzero()[0])
        n_dropped = spent - budget
        if not problem.has_unit_costs:
            savings = costs[shuffled].cumsum()
            n_dropped = int(savings.searchsorted(spent - budget)) + 1
        acted[shuffled[:n_dropped]] = 0
        return n_dropped


def _drop_forbidden(acted: Choices, problem: Problem, states: Ints, on_over_budget: str) -> int:
    """Drop the chosen arms that may not be acted on, in place. Returns how many."""
    forbidden = np.flatnonzero(np.logical_and(acted, ~problem.allowed[states]))
    if len(forbidden) == 0:
        return 0
    if on_over_budget == "raise":
        arm = forbidden[0]
        raise InputError(
            f"The action chooses arm {arm}, which may not be acted on now: "
            f"{problem.state_names[states[arm]]}. Choose only among problem.allowed[states]."
        )
    acted[forbidden] = 0
    return len(forbidden)


class Core(ABC):
    """What both envs offer beyond Gymnasium's base classes, which must come after it as bases.

    Attributes:
        problem: the problem that the env plays. It may be replaced: see `current_problem`.
        tie_breaker: the generator with which action wrappers break ties, once `np_random` has been
            set. A seeded reset puts it back to None.
        has_observation_wrapper: whether one of ours encodes the observations. The horizon may then
            outgrow the observation space that the env was made with.
        reward_record: a list to which each step adds its reward, while a reward wrapper needs to
            know what the layers between the two have changed.
        action_record: a dict in which each step stores (N,) the actions that it took, once a
            wrapper needs them to add up rewards. The key is the step number, after the copy's
            number in a vector env. A reset leaves it as it is, and later steps overwrite it.
        reported_layers: what the wrappers have given a notice about, so that they give it once.
    """

    problem: Problem
    # These have defaults on the class, because envs pickled by an earlier release lack them.
    tie_breaker: np.random.Generator | None = None
    has_observation_wrapper = False
    reward_record: list[Floats] | None = None
    action_record: dict[tuple[int, ...], Choices] | None = None
    reported_layers: frozenset[str] = frozenset()
    _watchers: tuple[list[Mark], ...] = ()

    _current: Problem  # The problem of the running episode.
    _considered: Problem  # The last `problem` that was compared with that.
    _fitted: Problem  # The last one that was found to fit the spaces.

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. One from an earlier release holds only `problem`."""
        vars(self).update(state)
        if "_current" not in state:
            self._begin_with(self.problem)

    @property
    def current_problem(self) -> Problem:
        """The problem of the running episode.

        A new `problem` takes over at once if the episode can go on with it, as with another budget
        or other rates. One with another horizon, other groups or other states waits for a reset.
        """
        if self.problem is not self._considered:
            if can_take_over(self._current, self.problem, is_first_step=self._is_first_step()):
                self._take_up_problem()
            self._considered = self.problem
        return self._current

    def drop_outdated_episode(self) -> None:
        """Abandon the episode if a new `problem` is waiting for it to end. A reset must follow."""
        if self.current_problem is not self.problem:
            self._current = self.problem
            self._clear_episode()

    def _begin_with(self, problem: Problem) -> None:
        """Play `problem`, which fits the spaces."""
        self.problem = problem
        self._current = problem
        self._considered = problem
        self._fitted = problem

    def _take_up_problem(self) -> None:
        """Play `problem` from here on, or raise `InputError` if it does not fit the spaces."""
        if self.problem is not self._fitted:
            self._fit_spaces()
        self._begin_with(self.problem)

    @abstractmethod
    def _fit_spaces(self) -> None:
        """Make sure that the spaces hold `problem`, or raise `InputError`."""

    @abstractmethod
    def _is_first_step(self) -> bool:
        """Say whether the env has been reset, and has taken no step since."""

    @abstractmethod
    def _clear_episode(self) -> None:
        """Put the env as it is before its first reset, apart from its luck."""

    @property
    @abstractmethod
    def situation(self) -> Situation:
        """The states, steps left and reward so far."""

    @abstractmethod
    def _reseed_from(self, rng: np.random.Generator) -> None:
        """Replace the env's luck with new luck, seeded from `rng`."""

    def action_masks(self) -> Bools:
        """Say which actions are allowed now, in the layout that MaskablePPO takes.

        Returns:
            (N * A,) for each arm in turn, whether it may have each action. Resting is always
            allowed. A vector env gives a row for each copy.
        """
        may_act = self.current_problem.allowed[self.situation.states]
        masks = np.repeat(may_act[..., None], self.current_problem.n_actions, axis=-1)
        masks[..., 0] = True
        return masks.reshape(*may_act.shape[:-1], -1)

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator. Setting it gives the env new luck, which is drawn from it at once.

        The env draws nothing from it afterwards, so drawing from it changes nothing. Setting it to
        anything but one generator raises `InputError`.
        """
        # The type checker cannot know that a Gymnasium class follows this one.
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        if not isinstance(value, np.random.Generator | np.random.RandomState | None):
            raise InputError(
                f"np_random must be one generator, not {value!r}. Use np.random.default_rng(seed)."
            )
        self._np_random: np.random.Generator | None = value
        self._np_random_seed: int | None = _UNKNOWN_SEED
        self._reseed_from(self.np_random)
        self.tie_breaker = stream(draw_seed(self.np_random), Stream.WRAPPER)

    @contextmanager
    def watch(self) -> Iterator[list[Mark]]:
        """Record the situation at the start and at the end of each stretch of play in the block.

        A reset ends one stretch and starts the next. This is how a wrapper sees the end of an
        episode that was restarted beneath it.

        Yields:
            A list that, once the block ends, holds the marks that `stretches` pairs up.
        """
        marks = [(self.situation, self._current)]
        self._watchers = (*self._watchers, marks)
        try:
            yield marks
        finally:
            self._watchers = self._watchers[:-1]
        marks.append((self.situation, self._current))

    def _mark_for_watchers(self) -> None:
        """Record the situation for each open `watch`. A reset calls this before and after."""
        for marks in self._watchers:
            marks.append((self.situation, self._current))


def draw_seed(rng: np.random.Generator) -> int:
    """Draw a 128-bit seed from `rng`."""
    return int.from_bytes(rng.bytes(_BYTES_PER_SEED))


def parse_action(action: ArrayLike, shape: tuple[int, ...], n_actions: int) -> Choices:
    """Check an action.

    Args:
        action: each arm's action, in any dtype.
        shape: the shape that it must have.
        n_actions: the number of actions that an arm has.

    Returns:
        A new array. With two actions it is True for each chosen arm, and with more it is int8.

    Raises:
        InputError: if it has another shape, or holds anything else.
    """
    try:
        array = np.asarray(action)
    except ValueError:
        raise InputError(f"The action must be an array of shape {shape}.") from None
    if array.shape != shape:
        entry = "a 0 or 1" if n_actions == 2 else f"a number from 0 to {n_actions - 1}"
        raise InputError(
            f"The action must have shape {shape}, with {entry} for each arm, not {array.shape}."
        )
    if n_actions == 2 and array.dtype in _BYTE_DTYPES:
        chosen = array.astype(bool)
        # The quickest test that there are only 0s and 1s: any other byte has changed.
        if chosen.tobytes() == array.tobytes():
            return chosen
    acted: Choices = array == 1
    valid = acted | (array == 0)
    if n_actions > 2:
        acted = acted.astype(np.int8)
        for number in range(2, n_actions):
            has_number = array == number
            acted[has_number] = number
            valid |= has_number
    if np.count_nonzero(valid) < valid.size:
        found = array[~valid].tolist()[0]
        entries = "0 and 1" if n_actions == 2 else f"whole numbers from 0 to {n_actions - 1}"
        raise InputError(f"The action must hold only {entries}, but it holds {found!r}.")
    return acted


def play_arms(
    problem: Problem, states: Ints, acted: Choices, uniforms: Floats
) -> tuple[Floats, dict[str, Any], Ints]:
    """Pay one step's reward and move every arm, in a problem of any size.

    Args:
        problem: the problem.
        states: (..., N) each arm's state before the move.
        acted: (..., N) each arm's action.
        uniforms: (..., N) one draw from [0, 1) for each arm.

    Returns:
        The two results of `mean_rewards`, and (..., N) the next states.
    """
    part_sums = [problem.arm_parts(name, states).sum(axis=-1) for name in problem.reward_parts]
    reward, info = _means(problem, problem.arm_rewards(states, acted), np.array(part_sums))
    return reward, info, problem.models.sample(problem.arm_types, states, acted, uniforms)


def mean_rewards(problem: Problem, paid: Floats) -> tuple[Floats, dict[str, Any]]:
    """Compute one step's reward, as in the paper's Eq. 1.

    Args:
        problem: the problem.
        paid: (K, ..., N) each arm's reward, and then each of the problem's reward parts. It is
            C-contiguous, since NumPy would add up another layout in another order.

    Returns:
        (...) the mean reward over arms, and the entries for `info`: (..., G) "group_rewards", and
        (...) the mean of each reward part.
    """
    return _means(problem, paid[0], np.add.reduce(paid[1:], -1))


def _means(
    problem: Problem, arm_rewards: Floats, part_sums: Floats
) -> tuple[Floats, dict[str, Any]]:
    """Return what `mean_rewards` does, from (..., N) rewards and (K - 1, ...) the parts' sums."""
    group_sums = problem.group_sums(arm_rewards)
    info = {"group_rewards": group_sums / problem._float_group_sizes}
    for place, name in enumerate(problem.reward_parts):
        info[name] = part_sums[place] / problem.n_arms
    return np.add.reduce(group_sums, -1) / problem.n_arms, info


def reset_info(problem: Problem, shape: tuple[int, ...] = ()) -> dict[str, Any]:
    """Make a step's `info`, filled with zeros, because recorders need the same keys throughout.

    Args:
        problem: the problem.
        shape: () for a single env, or (copies,) for a vector env.

    Returns:
        A new dict, with the keys, shapes and dtypes that a step gives.
    """
    is_single = shape == ()
    info: dict[str, Any] = {"group_rewards": np.zeros((*shape, problem.n_groups))}
    for name in problem.reward_parts:
        info[name] = np.float64(0) if is_single else np.zeros(shape)
    info["dropped_actions"] = 0 if is_single else np.zeros(shape, dtype=np.int64)
    return info


def observation(states: Ints, step: int | Ints) -> Ints:
    """Make an observation.

    Args:
        states: (..., N) each arm's state.
        step: the step number, or (...) one for each copy.

    Returns:
        A new (..., N + 1) array: the states, and then the step number.
    """
    obs = np.empty((*states.shape[:-1], states.shape[-1] + 1), dtype=np.int64)
    obs[..., :-1] = states
    obs[..., -1] = step
    return obs
