"""Checks on users' arguments, and the size limits."""

import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .errors import ArgumentError, InputError, unknown_argument, unknown_name

MAX_ARMS = 10_000_000
MAX_STATES = 1_024
MAX_HORIZON = 10_000
# Far beyond any real reward, and small enough that sums over arms and steps stay finite.
MAX_REWARD = 1e100


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, int) or math.isfinite(value)


def whole_number(name: str, value: Any, low: int = 0, high: int | None = None) -> int:
    """`value` as an int in [low, high]."""
    if not _is_finite_number(value) or value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}.")
    if high is not None and value > high:
        raise InputError(f"{name} is {int(value):,}, above the limit of {high:,}. Use fewer.")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if not _is_finite_number(value) or abs(value) > MAX_REWARD:
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if not low <= value <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be {allowed}, not {value}.")
    return float(value)


def one_of(kind: str, value: Any, choices: Iterable[str]) -> str:
    """`value`, if it is one of `choices`."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise unknown_name(kind, value, known)
    return value


def real_array(name: str, value: ArrayLike) -> Floats:
    """`value` as a float array with no NaN or infinity. May share memory with `value`."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Make it rectangular.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of numbers, but it holds {array.dtype} values.")
    require_memory(array.size * 9, name)
    array = array.astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        found = "NaN" if np.isnan(array[tuple(where)]) else "infinite"
        raise InputError(f"{name}{where} is {found}. Every value must be a finite number.")
    return array


def index_array(name: str, value: ArrayLike, length: int | None, count: int) -> Ints:
    """`value` as a (length,) array of whole numbers below `count`. May share its memory."""
    is_integer = isinstance(value, np.ndarray) and value.dtype.kind in "iu"
    array = np.asarray(value) if is_integer else real_array(name, value)
    if array.ndim != 1 or length not in (None, len(array)):
        raise InputError(
            f"{name} must have shape ({length or 'N'},), one entry an arm, not {array.shape}."
        )
    wrong = (array < 0) | (array >= count)
    if not is_integer:
        wrong |= array != np.floor(array)
    if wrong.any():
        arm = int(wrong.argmax())
        raise InputError(
            f"{name}[{arm}] is {array[arm]:g}, but must be a whole number from 0 to {count - 1}."
        )
    return array.astype(np.int64, copy=False)


def known_arguments(
    owner: str, function: Callable[..., Any], given: Iterable[str], also: Iterable[str] = ()
) -> None:
    """Refuse keyword arguments that `function` does not take, or that it needs and lacks.

    The names in `also` are handled by the caller, and are listed among the choices.
    """
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    given = list(given)
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for name in given:
            if name not in (known := [p.name for p in named]):
                raise unknown_argument(owner, name, dict.fromkeys([*known, *also]))
    if missing := [p.name for p in named if p.default is p.empty and p.name not in given]:
        raise ArgumentError(f"{owner} needs the arguments {', '.join(missing)}.")


def available_memory() -> int:
    """Bytes that can still be allocated, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return available


def require_memory(n_bytes: int, what: str) -> None:
    """Refuse an allocation that cannot fit, before it is made."""
    if n_bytes > 2**26 and n_bytes > (available := available_memory()):
        raise InputError(
            f"{what} needs about {n_bytes / 2**30:,.1f} GiB of memory, and "
            f"{available / 2**30:,.1f} GiB is available. Use fewer arms, states or steps."
        )


def non_negative_rewards(rewards: Floats) -> None:
    """Refuse rewards for which Nash welfare, a product of outcomes, is undefined."""
    if (lowest := rewards.min()) < 0:
        raise InputError(
            f"Nash welfare is undefined with negative rewards, and the lowest here is {lowest:g}. "
            "Shift the rewards to 0 or above, or use a utility or maximin objective."
        )
