"""The optional `rl` extra."""

from .errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require_sb3() -> None:
    try:
        import stable_baselines3  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "This needs stable-baselines3, from the extra ermab-gym[rl]. In the project's folder, "
            'run: pip install ".[rl]"'
        ) from error
