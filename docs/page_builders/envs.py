"""The gallery of envs, and each env's page, from its domain's docstring."""

from collections.abc import Callable


def pages_by_function() -> dict[Callable[..., object], str]:
    """Return the name of each domain function's page."""
    return {}


def env_page(env_id: str) -> str:
    return ""


def gallery() -> str:
    return ""
