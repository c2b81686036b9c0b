"""The settings file: a programme's options, written once. Flags take their place."""

import glob
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, unknown_name
from ..tables.decoding import decode

# Where each command takes a key, if not under the key's own name.
_STUDY = {"model": "env_id", "log": "history", "sheet": "history_sheet", "roster_sheet": "sheet"}
_RENAMED: dict[str, dict[str, str]] = {
    "fit": {"model": "out", "rewards": "reward", "features": "feature"},
    "plan": _STUDY | {"model": "model", "lists": "out"},
    "evaluate": _STUDY,
    "capacity": _STUDY,
    "review": {},
}
_KEYS = (
    *("log", "roster", "model", "lists", "contacts", "rewards", "columns", "features", "high_risk"),
    *("budget", "agent", "since", "horizon", "ongoing", "window", "rest_steps", "max_contacts"),
    *("floor", "holdout", "keep", "seed", "simulations", "shrinkage", "min_count"),
    *("target", "metric", "agents", "seeds", "max_budget", "uncertainty", "remove_luck"),
    *("contact_values", "blank_is_no", "state_follows_contact", "bands", "wide", "period"),
    *("same_step", "date_order", "fill_down", "encoding", "all_sheets"),
    *("sheet", "roster_sheet", "contacts_sheet"),
)
_PATHS, _TABLES = ("log", "roster", "model", "lists", "contacts"), ("rewards", "columns")
_SEVERAL = ("log", "contacts", "features", "high_risk", "keep", "contact_values", "sheet")
_WITH_COMMAS = ("bands", "wide", "agents")
_ROSTER_COLUMNS = ("opted_out", "eligible", "engagement", "a1c", "engaged_1_ago", "engaged_2_ago")


def read_settings(path: Path) -> dict[str, Any]:
    """Each key's value as the command line would give it. Paths are from the file's own folder."""
    if not path.is_file():
        raise InputError(f"{path} does not exist. `ermab template` writes a settings file.")
    try:
        text = decode(path.read_bytes(), str(path), None)
    except InputError:
        raise InputError(f"{path} is not UTF-8 text. Save it again with that encoding.") from None
    try:
        # Old line ends, and the spaces that come with text copied from a page.
        given = tomllib.loads(re.sub("\r\n?", "\n", text).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} cannot be read: {error}. Put text in straight quotes, as in "
            "log = 'data/log.csv'."
        ) from None
    settings = {}
    for key, value in given.items():
        try:
            settings[key] = _value(key.replace("-", "_"), value, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return {key.replace("-", "_"): value for key, value in settings.items()}


def _value(key: str, value: Any, folder: Path) -> Any:
    if key not in _KEYS:
        raise unknown_name("setting", key, _KEYS)
    if isinstance(value, dict) != (key in _TABLES):
        raise InputError(f"{key} must {'' if key in _TABLES else 'not '}be a table, like [{key}].")
    if key in _TABLES:
        # A line below a table's heading belongs to that table, whatever its writer meant.
        if strays := [name for name in value if name in _KEYS]:
            raise InputError(f"{strays[0]} stands under [{key}]. Move it above that heading.")
        return [f"{name}={item}" for name, items in value.items() for item in _texts(items)]
    texts = _texts(value)
    if key in _PATHS:
        texts = [path for text in texts for path in _paths(key, text, folder)]
    if key in _SEVERAL:
        return texts
    if key not in _WITH_COMMAS and len(texts) != 1:
        raise InputError(f"{key} takes one value, not {value}.")
    return ",".join(texts)


def _texts(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value])]


def _paths(key: str, text: str, folder: Path) -> list[str]:
    if key == "model" and text.startswith("ERMAB-"):
        return [text]
    if "*" not in text or key not in _SEVERAL:
        return [os.path.join(folder, text) if folder != Path() else text]
    found = sorted(glob.glob(os.path.join(glob.escape(str(folder)), text)))
    # Not the people held out, nor the lock file of a spreadsheet that is open.
    return [f for f in found if not (Path(f).stem.endswith("-holdout") or "~$" in Path(f).name)]


def _as_defaults(context: typer.Context, path: Path | None) -> None:
    if path is not None:
        renamed, settings = _RENAMED[str(context.info_name)], read_settings(path)
        if "agent" in settings:
            settings.setdefault("agents", settings["agent"])
        if context.info_name == "fit":
            columns = settings.get("columns", [])
            settings["columns"] = [c for c in columns if _name(c) not in _ROSTER_COLUMNS]
        context.default_map = {renamed.get(key, key): value for key, value in settings.items()}


def merged(given: dict[str, Any], context: typer.Context) -> dict[str, Any]:
    """A `--reward` or `--column` flag replaces the file's line for that name, and not the rest."""
    defaults = context.default_map or {}
    for key in given.keys() & defaults.keys() & {"reward", "columns"}:
        flagged = set(map(_name, flags := given[key] or []))
        given[key] = [line for line in defaults[key] if _name(line) not in flagged] + list(flags)
    return given


def _name(assignment: str) -> str:
    return assignment.rpartition("=")[0]


_OPTION = typer.Option(
    "--settings", callback=_as_defaults, is_eager=True, help="A settings file. Flags override it."
)
SETTINGS = {"settings": (Annotated[Path | None, _OPTION], None), "context": (typer.Context, None)}
