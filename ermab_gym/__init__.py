"""Equitable restless multi-armed bandits. Importing this package registers the env ids.

The public names are listed once, in `__init__.pyi`. Each is loaded at its first use, so that making
an env needs no Numba, pandas, Matplotlib or PyTorch.
"""

import lazy_loader

from .envs.registration import register_envs

_load, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `from ermab_gym import *` brings the functions and classes, but not the subpackages.
__all__ = [name for name in _names if name not in ("domains", "solvers", "worlds", "wrappers")]


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("ermab-gym")
    return _load(name)


register_envs()
