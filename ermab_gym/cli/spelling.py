"""How the command line spells a setting that a message suggests."""

import re
import shlex
from collections.abc import Mapping

_FLAGS = {
    "columns": "--column",
    "rewards": "--reward",
    "features": "--feature",
    "contact_values": "--contact-value",
    "env_kwargs": "--set",
    "log": "--history",
    "roster_sheet": "--sheet",
}
_WITH_COMMAS = ("bands", "wide", "alphas")


def as_flag(setting: str, value: object) -> str:
    """Spell a setting as text to paste into a command, such as `--period month`."""
    flag = _FLAGS.get(setting, "--" + setting.replace("_", "-"))
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        return " ".join(_with_value(flag, f"{name}={item}") for name, item in value.items())
    if not isinstance(value, list | tuple):
        return _with_value(flag, _as_text(value))
    if setting in _WITH_COMMAS:
        return _with_value(flag, ",".join(_as_text(item) for item in value))
    return " ".join(_with_value(flag, _as_text(item)) for item in value)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


def _with_value(flag: str, text: str) -> str:
    quoted = shlex.quote(text)
    # Double quotes work in Windows' shells too, but a Unix shell expands some things within them.
    if quoted != text and not re.search(r'["$`\\!]', text):
        quoted = f'"{text}"'
    if text.startswith("-"):
        return f"{flag}={quoted}"
    return f"{flag} {quoted}"
