"""The settings file: TOML with a key for each setting, and paths that start from its folder."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from ...errors import InputError, unknown_name_error
from ...tables.decoding import decode, no_encoding_setting
from .kinds import Shape
from .sections import Settings

# A setting's value as flags would give it: one text, or one for each time that the flag is given.
FlagText = str | list[str]
# These may come back from the file in another form that means the same, such as "7" for 7.
_READ_BACK_AS_TEXT = ("since", "agent", "agents", "contact_values", "contact_marks", "env_kwargs")


def read_settings(path: Path) -> dict[str, FlagText]:
    """Read a settings file.

    Each value comes back as the text that flags would give, so a line and its flag always mean
    the same.

    Args:
        path: the file.

    Returns:
        The settings that it gives, by name.

    Raises:
        InputError: if the file cannot be read, a key is unknown, or a value has the wrong shape.
    """
    return parse_settings(read_text(path), path)


def read_text(path: Path) -> str:
    """Read a settings file's text, as any editor may have saved it.

    Args:
        path: the file.

    Returns:
        The text, with plain spaces and line ends.

    Raises:
        InputError: if the file does not exist, or is not Unicode.
    """
    if not path.is_file():
        raise InputError(
            f"{path} does not exist. `ermab template` writes a settings file.", file=str(path)
        )
    try:
        with no_encoding_setting():
            text = decode(path.read_bytes(), str(path), None)
    except InputError:
        raise InputError(
            f"{path} is not UTF-8 text. Save it again with that encoding.", file=str(path)
        ) from None
    text = re.sub("\r\n?", "\n", text)
    return text.replace("\N{NO-BREAK SPACE}", " ")  # They come with text copied from a page.


def parse_settings(text: str, path: Path) -> dict[str, FlagText]:
    """Do as `read_settings` does, for the `text` of a file that is at `path`."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} cannot be read: {error}. Put text in straight quotes, as in "
            "log = 'data/log.csv'.",
            file=str(path),
        ) from None
    quoted = re.findall(r"""["'](\w+)["']\s*=""", text)
    settings = {}
    for key, value in document.items():
        name = key.replace("-", "_")
        try:
            _refuse_misplaced_settings(name, value, quoted)
            settings[name] = _as_flag_text(name, value, path.parent)
        except InputError as error:
            raise in_file(error, path) from None
    return settings


def in_file(error: InputError, path: Path) -> InputError:
    """Return `error` as one about the settings file at `path`."""
    return InputError(f"{path}: {error}", file=str(path), fixes=error.finding.fixes)


def with_settings(text: str, settings: Settings, path: Path) -> str:
    """Edit a settings file's text, keeping its comments and the lines that are right already.

    Args:
        text: the text to start from. It may be empty.
        settings: what the file is to say.
        path: where the file will be.

    Returns:
        The new text.

    Raises:
        InputError: if `text` is no settings file, or a setting holds something that is only in
            memory, such as a DataFrame.
    """
    import tomlkit  # Only saving needs it.

    stated = parse_settings(text, path)
    document = tomlkit.parse(text)
    keys = {key.replace("-", "_"): key for key in document}
    wanted = settings.given()
    for name, key in keys.items():
        if name not in wanted:
            del document[key]
    for name, value in wanted.items():
        toml_value = _as_toml(name, value, path.parent)
        if name in stated and _means(name, stated[name], value):
            continue
        key = keys.get(name, name)
        if isinstance(toml_value, dict):
            table = document.get(key, tomlkit.table())
            _update_table(table, toml_value)
            if key not in document:
                document[key] = table
        else:
            document[key] = toml_value
    new_text = tomlkit.dumps(document)
    _check_reads_back(new_text, settings, path)
    return new_text


def _check_reads_back(text: str, settings: Settings, path: Path) -> None:
    """Refuse a text that would be read as other settings, as a list of one seed would be."""
    saved = Settings.of(parse_settings(text, path))
    for name, value in settings.given().items():
        if Settings.written(name).is_path or name in _READ_BACK_AS_TEXT:
            continue
        if getattr(saved, name) != value:
            raise InputError(f"A settings file cannot hold {name} as {value!r}. Give it in code.")


def _refuse_misplaced_settings(name: str, table: object, quoted: Sequence[str]) -> None:
    """Refuse a setting below a table's heading, which TOML takes as a line of that table.

    A state or a column may have a setting's name, and is then written in quotes.
    """
    if not isinstance(table, dict):
        return
    for key in table:
        is_our_column = key == "step" and name.endswith("columns")
        if key in Settings.names() and key not in quoted and not is_our_column:
            raise InputError(
                f"{key} stands under [{name}]. Move it above that heading. If it belongs there, "
                f'write it as "{key}".'
            )


def _as_flag_text(name: str, value: object, folder: Path) -> FlagText:
    if name not in Settings.names():
        raise unknown_name_error("setting", name, Settings.names())
    written = Settings.written(name)
    if written.shape is Shape.TABLE:
        return _table_as_assignments(name, value, folder)
    if isinstance(value, dict):
        raise InputError(f"{name} must not be a table, like [{name}].")
    texts = _texts(value)
    if written.is_path:
        texts = [_from_folder(text, folder) for text in texts]
    if written.shape is Shape.SEVERAL:
        return texts
    if written.shape is not Shape.COMMAS and len(texts) != 1:
        raise InputError(f"{name} takes one value, not {value}.")
    return ",".join(texts)


def _table_as_assignments(name: str, table: object, folder: Path) -> list[str]:
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, like [{name}].")
    assignments = []
    for key, value in table.items():
        if name != "env_kwargs":
            assignments += [f"{key}={text}" for text in _texts(value)]
        elif key == "model_file":
            assignments.append(f"{key}={_from_folder(str(value), folder)}")
        else:
            assignments.append(f"{key}={value}")
    return assignments


def _texts(value: object) -> list[str]:
    if isinstance(value, list):
        return [str(item) for item in value]
    return [str(value)]


def _from_folder(text: str, folder: Path) -> str:
    """Turn a path that starts from `folder` into one that starts from here."""
    if _is_env_id(text) or folder == Path():
        return text
    return os.path.join(folder, text)


def _is_env_id(text: str) -> bool:
    return re.fullmatch(r"ERMAB-[\w-]+", text) is not None


def _means(name: str, text: FlagText, value: object) -> bool:
    """Say whether a setting's text in the file already gives this value."""
    try:
        stated = getattr(Settings.of({name: text}), name)
    except InputError:
        return False
    if isinstance(value, Mapping):  # The order of the rewards is that of the states.
        return list(stated.items()) == list(value.items())
    return bool(stated == value)


def _update_table(table: dict[object, object], wanted: Mapping[str, object]) -> None:
    """Make a table say `wanted`, in its order, and leave the lines that already do."""
    from tomlkit.items import KeyType, SingleKey

    kept_keys = [key for key in table if key in wanted]
    keeps_order = kept_keys == list(wanted)[: len(kept_keys)]
    for key in list(table):
        if key not in wanted or not keeps_order:
            del table[key]
    for key, value in wanted.items():
        if key not in table and key in Settings.names():
            table[SingleKey(key, KeyType.Basic)] = value  # In quotes, so that it is no setting.
        elif table.get(key) != value:
            table[key] = value


def _as_toml(name: str, value: object, folder: Path) -> object:
    """Return a setting's value as TOML holds it, with any path starting from `folder`."""
    written = Settings.written(name)
    if isinstance(value, Mapping) and written.shape is Shape.TABLE:
        table = {}
        for key, item in value.items():
            if isinstance(item, tuple) and len(item) == 1:  # One header needs no brackets.
                item = item[0]
            is_path = name == "env_kwargs" and key == "model_file"
            table[key] = _plain_value(name, item, folder if is_path else None)
        return table
    return _plain_value(name, value, folder if written.is_path else None)


def _plain_value(name: str, value: object, folder: Path | None) -> object:
    """Return a value in TOML's own types. It is a path, or several, if there is a `folder`."""
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        return text if folder is None else _to_folder(text, folder)
    if isinstance(value, bool | int | float | date):
        return value
    if isinstance(value, Sequence):
        return [_plain_value(name, item, folder) for item in value]
    raise InputError(
        f"{name} holds a {type(value).__name__}, which a settings file cannot. Give a name or a "
        "file's path in its place."
    )


def _to_folder(text: str, folder: Path) -> str:
    """Turn a path that starts from here into one that starts from `folder`."""
    if _is_env_id(text):
        return text
    path = Path(text)
    if path.is_relative_to(folder) and path.is_absolute() == folder.is_absolute():
        return path.relative_to(folder).as_posix()
    if path.is_absolute():
        return text
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
