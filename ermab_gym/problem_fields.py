"""The arguments of `Problem`: their types, and the checks that turn them into its fields."""

import dataclasses
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from .arms import ArmModels
from .arrays import Floats, Ints, frozen
from .checks import MAX_ARMS, index_array, real_array, real_number
from .costs import require_unit_costs
from .errors import InputError
from .origin import Origin

# The env's `info` and the tables of results use these names for themselves.
_RESERVED_PART_NAMES = ("group_rewards", "dropped_actions", "episode", "reward", "seed", "agent")


class ProblemOptions(TypedDict, total=False):
    """The arguments of `Problem` other than its arms and their groups."""

    budget: int
    horizon: int
    discount: float
    exact_budget: bool
    costs: ArrayLike | None
    action_names: Sequence[str] | None
    initial_states: ArrayLike | None
    group_names: Sequence[str] | None
    state_names: Sequence[str] | None
    high_risk_states: Sequence[int] | Ints
    reward_parts: Mapping[str, ArrayLike] | None
    allowed: ArrayLike | None
    start_options: ArrayLike | None
    underlying: ArrayLike | None
    underlying_names: Sequence[str] | None
    origin: Origin[Any] | None


class ProblemArguments(ProblemOptions, total=False):
    """All the arguments of `Problem`."""

    models: ArmModels
    arm_types: ArrayLike
    groups: ArrayLike


def check_discount(discount: float) -> float:
    """Return `discount` as a float.

    Raises:
        InputError: if it is not above 0 and at most 1.
    """
    discount = real_number("discount", discount, 0, 1)
    if discount == 0:
        raise InputError("discount must be above 0. For the first step alone, set horizon to 1.")
    return discount


def check_exact_budget(exact_budget: bool, models: ArmModels) -> bool:
    """Return `exact_budget` as a bool.

    Raises:
        InputError: if it is not True or False, or is True while `models` forbid some state or
            have other costs than 0 and 1.
    """
    if exact_budget not in (True, False):
        raise InputError(f"exact_budget must be True or False, not {exact_budget!r}.")
    if exact_budget:
        require_unit_costs(models.costs, "exact_budget", instead="Set exact_budget to False.")
    if exact_budget and models.forbidden:
        raise InputError(
            "exact_budget cannot go with rules that forbid acting on some arms, such as rests, "
            "caps and enrolment, because too few arms may be left. Set exact_budget to False."
        )
    return bool(exact_budget)


def check_names(
    what: str, names: Sequence[str] | None, count: int, *, at_least: bool = False
) -> tuple[str, ...]:
    """Check a list of names.

    Args:
        what: what the message calls the list.
        names: what the user gave, or None for "0", "1" and so on.
        count: how many names are needed.
        at_least: whether there may be more than that.

    Returns:
        The names in the form that a spreadsheet gives back, so that a saved problem loads equal.

    Raises:
        InputError: if it is not a list of the right length, or a name is empty or repeated.
    """
    if names is None:
        return tuple(str(number) for number in range(count))
    if isinstance(names, str) or not np.iterable(names):
        raise InputError(f"{what} must be a list of names, not {names!r}.")
    names = tuple(unicodedata.normalize("NFC", str(name)).strip() for name in names)
    if "" in names:
        raise InputError(f"{what} has an empty name. Give each a name.")
    if len(names) < count or (len(names) > count and not at_least):
        raise InputError(f"{what} has {len(names)} names, but {count} are needed.")
    commonest, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{what} has {commonest!r} {times} times. Give each a name of its own.")
    return names


def check_groups(
    groups: ArrayLike, names: Sequence[str] | None, n_arms: int
) -> tuple[Ints, tuple[str, ...]]:
    """Check each arm's group, and the groups' names.

    Args:
        groups: (N,) each arm's group.
        names: a name for each group, or None to number them.
        n_arms: N.

    Returns:
        A read-only copy of the groups, and their names.

    Raises:
        InputError: if either cannot be used, or a group has no arm.
    """
    groups = index_array("groups", groups, n_arms, MAX_ARMS)
    names = check_names("group_names", names, int(groups.max()) + 1, at_least=True)
    sizes = np.bincount(groups, minlength=len(names))
    if not sizes.all():
        raise InputError(
            f"Group {names[sizes.argmin()]!r} is empty. Every group needs an arm: "
            "number the groups 0, 1, 2, ... with no gaps."
        )
    return frozen(groups.copy()), names


def check_underlying(
    underlying: ArrayLike, names: Sequence[str] | None, n_states: int
) -> tuple[Ints, tuple[str, ...]]:
    """Check each state's underlying state, and the names of those.

    Args:
        underlying: (S,) each state's place in `names`, or -1 for none.
        names: the names of the underlying states. At least one is needed.
        n_states: S.

    Returns:
        A read-only copy of the places, and the names.

    Raises:
        InputError: if either cannot be used.
    """
    names = check_names("underlying_names", names or (), 1, at_least=True)
    # Shifted up by one for the check, because -1 is allowed.
    shifted = real_array("underlying", underlying) + 1
    places = index_array("underlying + 1", shifted, n_states, len(names) + 1) - 1
    return frozen(places), names


def check_origin(origin: Origin[Any], n_arms: int, n_states: int) -> None:
    """Raise `InputError` unless `origin` is that of a world with this many arms and states."""
    fits = isinstance(origin, Origin) and origin.base.n_arms == n_arms
    if not fits or len(origin.base_states) != n_states:
        raise InputError(
            f"origin must be that of a world with {n_arms} arms and {n_states} states, or None."
        )


def check_start_options(options: ArrayLike, n_arms: int, n_states: int) -> Ints:
    """Check the states in which each arm may start.

    Args:
        options: (N, K) states.
        n_arms: N.
        n_states: the number of states.

    Returns:
        A read-only copy.

    Raises:
        InputError: if the shape is wrong, or an entry is not a state.
    """
    shape = np.shape(options)
    if len(shape) != 2 or shape[0] != n_arms or shape[1] == 0:
        raise InputError(f"start_options must have shape ({n_arms}, K), not {shape}.")
    states = index_array("start_options", np.ravel(options), None, n_states)
    return frozen(states.reshape(shape).copy())


def check_reward_parts(parts: Mapping[str, ArrayLike], models: ArmModels) -> dict[str, Floats]:
    """Check the named measures that the env reports beside the reward.

    Args:
        parts: by name, (S,) a value for each state, or (T, S) a row for each model.
        models: the T models.

    Returns:
        Read-only copies. A part whose rows are all the same becomes that one row.

    Raises:
        InputError: if a name is reserved, or the values cannot be used.
    """
    checked = {}
    for name, given in parts.items():
        if name in _RESERVED_PART_NAMES:
            raise InputError(f"reward_parts cannot use the reserved name {name!r}. Rename it.")
        values = real_array(f"reward_parts[{name!r}]", given)
        if values.shape not in ((models.n_states,), models.rewards.shape):
            raise InputError(f"reward_parts[{name!r}] must have shape ({models.n_states},).")
        if values.ndim == 2 and (values == values[0]).all():
            values = values[0]
        checked[name] = frozen(values.copy())
    return checked


def parts_of_kept_models(
    parts: Mapping[str, Floats], given_types: Ints, arm_types: Ints
) -> dict[str, Floats]:
    """Keep the rows of reward parts in step with models that `ArmModels.distinct` has merged.

    Args:
        parts: checked reward parts.
        given_types: (N,) each arm's model before the merge.
        arm_types: (N,) each arm's model after it.

    Returns:
        The parts. One with a row for each model keeps the row of that model's first arm.
    """
    kept_parts = dict(parts)
    by_model = [name for name, values in parts.items() if values.ndim == 2]
    if by_model:
        _, first_arms = np.unique(arm_types, return_index=True)
        for name in by_model:
            kept_parts[name] = frozen(parts[name][given_types[first_arms]])
    return kept_parts


def with_allowed(models: ArmModels, allowed: ArrayLike) -> ArmModels:
    """Set the states in which an arm may be acted on.

    Args:
        models: the models.
        allowed: (S,) True or False for each state.

    Returns:
        The same models, with just the other states forbidden.

    Raises:
        InputError: if `allowed` has another shape or other values.
    """
    flags = real_array("allowed", allowed)
    if flags.shape != (models.n_states,) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"allowed must be True or False for each of {models.n_states} states.")
    forbidden = tuple(np.flatnonzero(flags == 0).tolist())
    return dataclasses.replace(models, forbidden=forbidden)
