"""Checks on users' arguments, and the size limits."""

import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import TypeGuard

import numpy as np
import psutil
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import ArgumentError, InputError, unknown_argument, unknown_name_error

MAX_ARMS = 10_000_000
MAX_STATES = 1_024
MAX_HORIZON = 10_000
# Far beyond any real reward, and small enough that sums over arms and steps stay finite.
MAX_REWARD = 1e100

_GIB = 2**30
# An allocation of up to this many bytes is assumed to fit, because asking the system takes time.
_SMALL_ALLOCATION = 2**26
_CONTAINER_MEMORY_LIMIT = Path("/sys/fs/cgroup/memory.max")
# Checking an array takes a float64 copy of it, and a mask of its finite values.
_BYTES_PER_CHECKED_VALUE = 9
# NumPy's letters for signed and unsigned integers, and for those with booleans and floats.
_INTEGER_KINDS = "iu"
_NUMBER_KINDS = "biuf"


def whole_number(name: str, value: object, low: int = 0, high: int | None = None) -> int:
    """Check a whole number. A float such as 3.0 is accepted, and a bool is not.

    Args:
        name: what the message calls the value.
        value: what the user gave.
        low: the lowest value allowed.
        high: the highest value allowed, or None for no limit.

    Returns:
        The value as an int.

    Raises:
        InputError: if it is not a whole number in that range.
    """
    if not _is_finite_number(value) or value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}.")
    if high is not None and value > high:
        raise InputError(f"{name} is {int(value):,}, above the limit of {high:,}. Use fewer.")
    return int(value)


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Check a finite number. One beyond `MAX_REWARD` counts as infinite.

    Args:
        name: what the message calls the value.
        value: what the user gave.
        low: the lowest value allowed.
        high: the highest value allowed.

    Returns:
        The value as a float.

    Raises:
        InputError: if it is not a finite number in that range.
    """
    if not _is_finite_number(value) or abs(value) > MAX_REWARD:
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if low <= value <= high:
        return float(value)
    if high == math.inf:
        raise InputError(f"{name} must be at least {low:g}, not {value}.")
    raise InputError(f"{name} must be between {low:g} and {high:g}, not {value}.")


def _is_finite_number(value: object) -> TypeGuard[float]:
    if isinstance(value, bool):
        return False
    if isinstance(value, int):  # `math.isfinite` overflows on a very large int.
        return True
    return isinstance(value, Real) and math.isfinite(value)


def one_of(kind: str, value: object, choices: Iterable[str]) -> str:
    """Check a name against those that are known.

    Args:
        kind: what the name is of, such as "render_mode".
        value: what the user gave.
        choices: the names that are accepted.

    Returns:
        The value.

    Raises:
        InputError: if it is not one of the choices. The message suggests near matches.
    """
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise unknown_name_error(kind, value, known)
    return value


def real_array(name: str, value: ArrayLike) -> Floats:
    """Check an array of finite numbers, of any shape.

    Args:
        name: what the message calls the array.
        value: what the user gave.

    Returns:
        The values as float64. The array may share its memory with `value`.

    Raises:
        InputError: if it is ragged, holds anything but finite numbers, or is too large for memory.
    """
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Make it rectangular.") from None
    if array.dtype.kind not in _NUMBER_KINDS:
        raise InputError(f"{name} must be an array of numbers, but it holds {array.dtype} values.")
    require_memory(array.size * _BYTES_PER_CHECKED_VALUE, name)
    array = array.astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        found = "NaN" if np.isnan(array[tuple(where)]) else "infinite"
        raise InputError(f"{name}{where} is {found}. Every value must be a finite number.")
    return array


def index_array(name: str, value: ArrayLike, length: int | None, count: int) -> Ints:
    """Check a one-dimensional array of indices, such as each arm's state or group.

    Args:
        name: what the message calls the array.
        value: what the user gave.
        length: the number of entries that it must have, or None for any number.
        count: how many things the entries choose among. Each must be from 0 to `count - 1`.

    Returns:
        (length,) the indices as int64. The array may share its memory with `value`.

    Raises:
        InputError: if it has another shape, or an entry is not a whole number in that range.
    """
    is_integer = isinstance(value, np.ndarray) and value.dtype.kind in _INTEGER_KINDS
    array = np.asarray(value) if is_integer else real_array(name, value)
    if array.ndim != 1 or (length is not None and len(array) != length):
        raise InputError(
            f"{name} must have shape ({length or 'N'},), one entry an arm, not {array.shape}."
        )
    wrong = (array < 0) | (array >= count)
    if not is_integer:
        wrong |= array != np.floor(array)
    if wrong.any():
        place = int(wrong.argmax())
        raise InputError(
            f"{name}[{place}] is {array[place]:g}, but must be a whole number from 0 to "
            f"{count - 1}."
        )
    return array.astype(np.int64, copy=False)


def known_arguments(
    owner: str, function: Callable[..., object], given: Iterable[str], also: Iterable[str] = ()
) -> None:
    """Refuse keyword arguments that a function does not take, or that it needs and lacks.

    Args:
        owner: what the message calls the function, such as an agent's name.
        function: the function that is about to be called.
        given: the names of the arguments that it will get.
        also: arguments that the caller handles itself. The message lists them among the choices.

    Raises:
        ArgumentError: if an argument is unknown or missing.
    """
    given = list(given)
    named = {}
    takes_any_name = False
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            takes_any_name = True
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            named[parameter.name] = parameter

    for name in given:
        if name not in named and not takes_any_name:
            raise unknown_argument(owner, name, [*named, *also])

    missing = []
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in given:
            missing.append(name)
    if missing:
        raise ArgumentError(f"{owner} needs the arguments {', '.join(missing)}.")


def available_memory() -> int:
    """Return the bytes that can still be allocated, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_MEMORY_LIMIT.read_text()))
    except (OSError, ValueError):  # There is no container, or its limit is the word "max".
        return available


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse an allocation that cannot fit, before it is made.

    Args:
        n_bytes: about how much memory is needed.
        what: what needs it, as the start of a sentence.

    Raises:
        InputError: if less memory than that is available.
    """
    if n_bytes <= _SMALL_ALLOCATION:
        return
    available = available_memory()
    if n_bytes > available:
        raise InputError(
            f"{what} needs about {n_bytes / _GIB:,.1f} GiB of memory, and "
            f"{available / _GIB:,.1f} GiB is available. Use fewer arms, states or steps."
        )


def non_negative_rewards(rewards: Floats) -> None:
    """Refuse rewards for which Nash welfare, a product of outcomes, is undefined.

    Args:
        rewards: an array of any shape.

    Raises:
        InputError: if any reward is negative.
    """
    lowest = rewards.min()
    if lowest < 0:
        raise InputError(
            f"Nash welfare is undefined with negative rewards, and the lowest here is {lowest:g}. "
            "Shift the rewards to 0 or above, or use a utility or maximin objective."
        )
