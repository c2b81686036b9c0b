"""The errors this package raises on purpose."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

__all__ = ["InputError", "Notice", "SolverError"]


class InputError(ValueError):
    """The caller's input cannot be used. The message names the cause and the fix."""


class ArgumentError(InputError, TypeError):
    """An argument is unknown or missing. Other libraries probe for one by catching `TypeError`."""


class SolverError(RuntimeError):
    """The LP solver failed. No answer is substituted."""


class Notice(UserWarning):
    """Input was usable, but was adjusted or interpreted in a way that the user should know."""


class Unconverged(Notice):
    """A solve stopped while it could still be `gap` from its optimum."""

    def __init__(self, gap: float) -> None:
        super().__init__(gap)
        self.gap = gap

    def __str__(self) -> str:
        return f"A solve of the relaxation did not converge. Its gap is {self.gap:.3g}."


# Unlike `warnings.catch_warnings`, this is safe on a worker's threads.
_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def notify(message: str | Notice) -> None:
    notice = Notice(message) if isinstance(message, str) else message
    if (collected := _collected.get()) is None:
        warnings.warn(notice, stacklevel=2)
    else:
        collected.append(notice)


@contextmanager
def collect_notices() -> Iterator[list[Notice]]:
    """Keep the notices of this block in a list, and show none."""
    token = _collected.set(notices := list[Notice]())
    try:
        yield notices
    finally:
        _collected.reset(token)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with near matches for a typo."""
    by_lowercase = {choice.lower(): choice for choice in known}
    message = f"Unknown {kind} {name!r}."
    if near := get_close_matches(str(name).lower(), by_lowercase, n=3, cutoff=0.6):
        message += f" Did you mean {' or '.join(repr(by_lowercase[match]) for match in near)}?"
    choices = list(by_lowercase.values())
    if not choices:
        return InputError(f"{message} There are none to choose from.")
    more = ", ..." if len(choices) > 30 else "."
    return InputError(f"{message} Choose from: {', '.join(choices[:30])}{more}")


def unknown_argument(owner: str, name: str, known: Iterable[str]) -> ArgumentError:
    """TorchRL looks for Python's own words in this message."""
    advice = unknown_name(f"{owner} argument", name, known)
    return ArgumentError(f"{advice} ({owner} got an unexpected keyword argument {name!r}.)")
