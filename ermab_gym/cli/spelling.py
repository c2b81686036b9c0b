"""How the command line spells a setting: its flag, and text to paste into a command."""

import re
import shlex
from collections.abc import Mapping

from ..programme.settings import Settings
from ..programme.settings.kinds import Shape, texts_of

# A setting's flag is its name with hyphens, except for these.
_FLAGS = {
    "columns": "--column",
    "history_columns": "--history-column",
    "roster_columns": "--roster-column",
    "marked_lists": "--marked-list",
    "contact_marks": "--contact-mark",
    "rewards": "--reward",
    "features": "--feature",
    "contact_values": "--contact-value",
    "env_kwargs": "--set",
    "log": "--history",
}


def flag_of(setting: str) -> str:
    """Return a setting's usual flag, such as `--rest-steps` for `rest_steps`."""
    return _FLAGS.get(setting, "--" + setting.replace("_", "-"))


def as_flag(setting: str, value: object, flag: str | None = None) -> str:
    """Spell a setting as text to paste into a command, such as `--period month`.

    Args:
        setting: the setting's name.
        value: its value as Python would give it, or None for the flag alone.
        flag: the flag, if this command does not use the usual one.

    Returns:
        The text, quoted for a shell where it needs to be.
    """
    flag = flag or flag_of(setting)
    if value is None or value is True:
        return flag
    return " ".join(_with_value(flag, text) for text in _flag_texts(setting, value))


def _flag_texts(setting: str, value: object) -> list[str]:
    """Return the text for each time that the flag is to be given."""
    is_repeated = setting in Settings.names() and Settings.written(setting).shape is Shape.SEVERAL
    if is_repeated or isinstance(value, Mapping):
        return texts_of(value)
    return [",".join(texts_of(value))]


def _with_value(flag: str, text: str) -> str:
    quoted = shlex.quote(text)
    # Double quotes work in Windows' shells too, but a Unix shell expands some things within them.
    if quoted != text and not re.search(r'["$`\\!]', text):
        quoted = f'"{text}"'
    if text.startswith("-"):
        return f"{flag}={quoted}"
    return f"{flag} {quoted}"
