"""What the field's standard problems share: a few classes of arm, which are the groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arms import ArmModels
from ..arrays import Floats
from ..checks import MAX_ARMS, real_array, real_number, require_memory, whole_number
from ..errors import InputError
from ..problem import Problem

REST = 0
ACT = 1

# What an env and an index agent hold for each arm at their peak, rounded up.
_BYTES_PER_ARM = 200
# Each of an arm's possible start states is held twice while the problem is built.
_BYTES_PER_START = 16


@dataclass
class ArmClass:
    """Arms that are alike, and form one group.

    Attributes:
        name: the group's name.
        transitions: (S, A, S) the probability of each next state, by state and action.
        rewards: (S, A) the reward of each state and action.
        starts: the equally likely start states, or None for all. Every class of a problem has the
            same number of them.
    """

    name: str
    transitions: Floats
    rewards: Floats
    starts: Sequence[int] | None = None


def blank_class(
    n_states: int, name: str = "All", starts: Sequence[int] | None = None, n_actions: int = 2
) -> ArmClass:
    """Make a class whose transitions and rewards are all 0, for a domain's rule to fill in."""
    transitions = np.zeros((n_states, n_actions, n_states))
    return ArmClass(name, transitions, np.zeros((n_states, n_actions)), starts)


def one_for_each_class(name: str, values: ArrayLike, low: float, high: float) -> list[float]:
    """Check an argument that has a number from `low` to `high` for each class, or one number.

    Raises:
        InputError: if it is empty or nested, or holds anything else.
    """
    array = np.atleast_1d(real_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list with one number for each group, not {values!r}.")
    return [real_number(f"Each of {name}", value, low, high) for value in array.tolist()]


def problem_of_classes(
    classes: Sequence[ArmClass],
    *,
    n_arms: int,
    first_share: float | None = None,
    budget: int | None,
    budget_share: float,
    horizon: int,
    discount: float = 1.0,
    exact_budget: bool = False,
    costs: ArrayLike | None = None,
    action_names: Sequence[str] | None = None,
    state_names: Sequence[str],
) -> Problem:
    """Share the arms among some classes. A class that gets no arm is left out.

    Args:
        classes: the classes, over the same states.
        n_arms: the number of arms in all.
        first_share: with two classes, the first one's share of the arms, to the nearest arm. With
            None, the classes share the arms evenly, and earlier ones take any that are left.
        budget: the budget, or None for `budget_share`.
        budget_share: the default budget as a share of the arms. It is rounded, and at least 1.
        horizon: as in `Problem`.
        discount: as in `Problem`.
        exact_budget: as in `Problem`.
        costs: as in `Problem`.
        action_names: as in `Problem`.
        state_names: as in `Problem`.

    Returns:
        The problem, with a group for each class, and its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used, or memory is short.
    """
    n_arms = whole_number("n_arms", n_arms, 1, MAX_ARMS)
    n_starts = len(classes[0].starts or ())
    bytes_per_arm = _BYTES_PER_ARM + _BYTES_PER_START * n_starts
    require_memory(n_arms * bytes_per_arm, f"A cohort of {n_arms:,} arms")
    if budget is None:
        budget = max(1, round(budget_share * n_arms))

    sizes = _class_sizes(len(classes), n_arms, first_share)
    kept = [arm_class for arm_class, size in zip(classes, sizes, strict=True) if size]
    groups = np.repeat(np.arange(len(kept)), [size for size in sizes if size])
    starts = np.array([arm_class.starts or () for arm_class in kept], dtype=np.int64)
    return Problem(
        models=ArmModels.from_dense(
            [arm_class.transitions for arm_class in kept],
            [arm_class.rewards for arm_class in kept],
            costs,
        ),
        arm_types=groups,
        groups=groups,
        budget=budget,
        horizon=horizon,
        discount=discount,
        exact_budget=exact_budget,
        initial_states=starts[groups, 0] if n_starts == 1 else None,
        start_options=starts[groups] if n_starts > 1 else None,
        group_names=[arm_class.name for arm_class in kept],
        state_names=state_names,
        action_names=action_names,
    )


def _class_sizes(n_classes: int, n_arms: int, first_share: float | None) -> list[int]:
    if first_share is None:
        return [len(range(place, n_arms, n_classes)) for place in range(n_classes)]
    first_size = round(first_share * n_arms)
    return [first_size, n_arms - first_size]
