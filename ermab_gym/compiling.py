"""Compiling with Numba, through its disk cache wherever that can be used.

The cache does not watch this file. After changing an option here, delete `__pycache__`.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import ParamSpec, TypeVar

from numba import njit
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk costs only the time to compile."""

    def load_overload(self, sig: object, target_context: BaseContext) -> CompileResult | None:
        """Return the code cached for the signature `sig`, or None if none can be read."""
        # Numba's own method first loads its whole compiler, and SciPy with it. Code that is
        # compiled already needs only the memory allocator.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            # A crash or a cut copy leaves a file that can fail to unpickle in any way. Saving reads
            # the index too, so start an empty one.
            self._forget_all()
            return None

    def save_overload(self, sig: object, data: CompileResult) -> None:
        """Cache the code `data` for the signature `sig`, if the disk takes it."""
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now point at an earlier release's machine code.
            self._forget_all()

    def _forget_all(self) -> None:
        """Empty this function's index, if the disk allows that."""
        with suppress(OSError):
            self.flush()


def compiled(
    **options: bool | str,
) -> Callable[[Callable[_Parameters, _Result]], Callable[_Parameters, _Result]]:
    """Make a decorator like `njit(cache=True)` that also works with nowhere to write the cache.

    Args:
        **options: options for `numba.njit`.

    Returns:
        The decorator.
    """

    def decorate(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
        dispatcher = njit(**options)(function)
        with suppress(RuntimeError):  # Numba found no folder that it can write to.
            dispatcher._cache = _OptionalCache(function)
        return dispatcher

    return decorate


# A kernel releases the GIL, so that threads can share its work, and divides by zero as NumPy does.
kernel = compiled(nogil=True, error_model="numpy")

# For a kernel's helpers that allocate nothing. This turns off Numba's reference counting, which on
# all of a helper's arrays would cost as much at each call as a short induction.
kernel_helper = compiled(nogil=True, error_model="numpy", _nrt=False)
