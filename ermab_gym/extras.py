"""The checks that optional extras are installed."""

import importlib
from types import ModuleType

from .errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require_sb3() -> None:
    """Check that stable-baselines3 can be imported.

    Raises:
        MissingExtraError: if it cannot. The message says how to install it.
    """
    try:
        import stable_baselines3  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "This needs stable-baselines3, from the extra ermab-gym[rl]. In the project's folder, "
            'run: pip install ".[rl]"'
        ) from error


def require_app() -> None:
    """Check that the page's libraries can be imported.

    Raises:
        MissingExtraError: if they cannot. The message says how to install them.
    """
    try:
        import bs4  # noqa: F401
        import flask  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "The page needs the extra ermab-gym[app]. In the project's folder, run: "
            'pip install ".[app]"'
        ) from error


def format_library(module: str, file_name: str, format_name: str) -> ModuleType:
    """Import a library of the `formats` extra.

    Args:
        module: the module to import.
        file_name: the file that needs it.
        format_name: that file's format.

    Returns:
        The module.

    Raises:
        MissingExtraError: if it cannot be imported. The message says how to install it.
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{file_name} is in the {format_name} format, which needs the extra "
            'ermab-gym[formats]. In the project\'s folder, run: pip install ".[formats]". Or save '
            "the file as xlsx or CSV.",
            file=file_name,
        ) from error
