"""The check that the optional `rl` extra is installed."""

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
