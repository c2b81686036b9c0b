"""Findings: what is wrong with some input, where it is, and which setting would mend it.

The code that finds a fault does not know how the user gives settings. It names a setting through
a `Fix`, and whoever called it decides how that is spelled: as a Python argument unless told
otherwise, and as a flag on the command line.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Fix:
    """A setting that would mend a finding. Its `str` is ready to stand in a sentence.

    Values are as Python would give them, so `Fix("columns", [{"arm": "MRN"}])` reads
    `columns={'arm': 'MRN'}` in Python, and the same as a flag on the command line.

    Attributes:
        setting: the setting's name in `Programme`, or else the name of the function's argument.
        choices: values that would each mend the finding. They are shown joined by "or".
        example: a value that only shows the form, such as `{"arm": "HEADER"}`. With neither
            choices nor an example, the setting's name is shown alone.
    """

    setting: str
    choices: Sequence[object] = ()
    example: object = None

    def __str__(self) -> str:
        spell = _spelling.get()
        if self.choices:
            return " or ".join(spell(self.setting, choice) for choice in self.choices)
        return spell(self.setting, self.example)


@dataclass(frozen=True)
class Finding:
    """What an `InputError` or a `Notice` carries.

    Attributes:
        message: whole sentences that name the cause and the fix.
        file: the name of the file or table at fault, if one is.
        row: the row at fault, numbered as a spreadsheet shows it.
        column: the header of the column at fault.
        fixes: the settings that the message suggests, in its order.
    """

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    fixes: tuple[Fix, ...] = ()


# From a setting's name and a value, or None for the name alone, to what the user would write.
Spelling = Callable[[str, object], str]


def as_argument(setting: str, value: object) -> str:
    """Spell a setting as a Python argument, such as `period='month'`."""
    if value is None:
        return f"`{setting}`"
    return f"{setting}={value!r}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_argument)


@contextmanager
def settings_spelled(spelling: Spelling) -> Iterator[None]:
    """Spell every `Fix` in this way, within the block."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)


@contextmanager
def settings_renamed(names: Mapping[str, str]) -> Iterator[None]:
    """Spell some settings under other names, for a function whose arguments have those names."""
    spell = _spelling.get()
    with settings_spelled(lambda setting, value: spell(names.get(setting, setting), value)):
        yield
