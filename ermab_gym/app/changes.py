"""From a form that was sent, to the programme's new settings and files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

from werkzeug.datastructures import FileStorage, MultiDict

from ..errors import InputError
from ..findings import Fix
from ..programme.choices import POLICIES
from ..programme.inputs.patterns import expand_patterns
from ..programme.programme import Programme
from ..programme.settings.kinds import Shape, texts_of
from .controls import FILE_SETTINGS, has_control
from .spelling import COLUMN_SETTINGS
from .uploads import MARKED, UPLOADS, keep_earlier, keep_file, safe_name

Fields: TypeAlias = "MultiDict[str, str]"
Files: TypeAlias = "MultiDict[str, FileStorage]"

# The policies that the page offers. Any other can be named in the settings file.
OFFERED_AGENTS = (*POLICIES, "hr-rr", "round-robin", "random")
MARKED_PATTERN = f"{MARKED}/*"

_NOT_OUR_FORM = "That form could not be read. Load the page again."


def with_fields(programme: Programme, fields: Fields) -> Programme:
    """Apply the controls that were changed, and any finding's button that was pressed.

    A control that was left alone changes nothing, so an old tab cannot undo a later change.

    Raises:
        InputError: if a value cannot be used.
    """
    saved = _parsed(fields.get("saved", "{}"))
    if not isinstance(saved, dict):
        raise InputError(_NOT_OUR_FORM)
    for name, old in saved.items():
        texts = _texts_sent(fields, name)
        if texts != old:
            programme = _with_control(programme, name, texts)
    if "states" in fields:
        programme = _with_rewards(programme, fields)
    if "mend" in fields:
        setting, choice = _pair(fields["mend"])
        programme = _with_choice(programme, setting, choice)
    return programme


def with_files(programme: Programme, fields: Fields, files: Files) -> Programme:
    """Keep each file that was dropped and name it in the settings, and set aside any that is to go.

    Raises:
        InputError: if a file is not a table. None is kept then.
    """
    dropped = []
    for setting in FILE_SETTINGS:
        for file in files.getlist(setting):
            if file.filename:
                dropped.append((setting, _name_of(file, setting), file))
    for setting, name, file in dropped:
        folder = MARKED if setting == "marked_lists" else UPLOADS
        path = keep_file(folder, name, file.read())
        programme = _with_file(programme, setting, path)
    if "set_aside" in fields:
        setting, source = _pair(fields["set_aside"])
        programme = _without_file(programme, setting, str(source))
    return programme


def with_marked_lists(programme: Programme) -> Programme:
    """Return settings under which each plan's roster and marked list carry the log on."""
    if MARKED_PATTERN in programme.marked_lists:
        return programme
    return programme.replace(marked_lists=[*programme.marked_lists, MARKED_PATTERN])


def _parsed(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        raise InputError(_NOT_OUR_FORM) from None


def _pair(text: str) -> tuple[str, object]:
    """Read a button's value, which is a setting and something to do with it."""
    pair = _parsed(text)
    if not isinstance(pair, list) or len(pair) != 2 or not has_control(pair[0]):
        raise InputError(_NOT_OUR_FORM)
    return pair[0], pair[1]


def _texts_sent(fields: Fields, name: str) -> list[str]:
    lines = [line.strip() for text in fields.getlist(name) for line in text.splitlines()]
    return list(dict.fromkeys(line for line in lines if line))


def _with_control(programme: Programme, name: str, texts: list[str]) -> Programme:
    setting, _, key = name.partition(".")
    if not has_control(setting) or (key and setting not in COLUMN_SETTINGS):
        raise InputError(_NOT_OUR_FORM)
    if key:
        return _with_choice(programme, setting, {key: texts})
    shape = Programme.written(setting).shape
    if not texts:
        return _with_choice(programme, setting, None)
    if shape is Shape.SWITCH:
        return _with_choice(programme, setting, True)
    if shape is Shape.ONE or (shape is Shape.COMMAS and len(texts) == 1):
        return _with_choice(programme, setting, texts[0])
    return _with_choice(programme, setting, texts)


def _with_choice(programme: Programme, setting: str, value: object) -> Programme:
    """Give a setting a value. A table's lines are added to those that it has."""
    if setting in FILE_SETTINGS or (setting == "agent" and value not in OFFERED_AGENTS):
        raise InputError(_NOT_OUR_FORM)
    if isinstance(value, Mapping):
        if setting == "columns":  # A line of `history_columns` would overrule this one.
            others = {k: v for k, v in programme.history_columns.items() if k not in value}
            programme = programme.replace(history_columns=others or None)
        value = {**getattr(programme, setting), **value}
    return programme.replace(**{setting: value})


def _with_rewards(programme: Programme, fields: Fields) -> Programme:
    pairs = zip(fields.getlist("states"), fields.getlist("rewards"), strict=False)
    rewards = [f"{state}={number}" for state, number in pairs if number.strip()]
    return programme.replace(rewards=rewards or None)


def _name_of(file: FileStorage, setting: str) -> str:
    try:
        return safe_name(file.filename or "")
    except InputError as error:
        raise error.reworded(str(error), fixes=[Fix(setting)]) from None


def _with_file(programme: Programme, setting: str, path: Path) -> Programme:
    if setting == "roster":
        return programme.replace(roster=path.as_posix())
    if setting == "marked_lists":
        return with_marked_lists(programme)
    sources = getattr(programme, setting)
    if path in map(Path, texts_of(expand_patterns(sources))):
        return programme
    return programme.replace(**{setting: [*sources, path.as_posix()]})


def _without_file(programme: Programme, setting: str, source: str) -> Programme:
    """Stop reading a file. One that a pattern matches has to move, and goes among the earlier."""
    sources = texts_of(getattr(programme, setting))
    if setting not in FILE_SETTINGS or source not in texts_of(expand_patterns(sources)):
        return programme
    if source in sources:
        others = [other for other in sources if other != source]
        return programme.replace(**{setting: others or None})
    keep_earlier([Path(source)])
    Path(source).unlink()
    return programme
