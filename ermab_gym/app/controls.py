"""A form's controls, each derived from the declaration of its setting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum, auto

from ..programme.inputs.patterns import expand_patterns
from ..programme.settings import Settings
from ..programme.settings.kinds import Shape, texts_of
from .spelling import column_label, label_of

# The settings that take dropped files. The page has no control for any other path.
FILE_SETTINGS = ("log", "contacts", "roster", "marked_lists")

# The first two can name code or a file. A saved `steps_left` would be wrong a step later.
_FOR_COMMANDS_ONLY = ("agents", "env_kwargs", "steps_left")
# Our columns that may be made of several of the user's.
_JOINED_COLUMNS = ("arm", "group", "action")
_NUMBER_NAMES = ("N", "CHANCE", "SHARE", "SIZE", "MOVES", "OUTCOME")
_SUGGESTIONS = {
    "period": ["day", "week", "14d", "month", "quarter", "year", "visit"],
    "encoding": ["utf-8", "cp1252", "cp1251", "shift_jis", "gb18030"],
}
_CHOICE_LABELS = {
    "date_order": {"dmy": "Day first", "mdy": "Month first"},
    "week_numbering": {"iso": "ISO, from Monday", "mmwr": "MMWR, from Sunday"},
    "same_step": {"first": "Take the first", "last": "Take the last"},
    "metric": {"worst": "The worst-off group's", "mean": "The average person's"},
}


class Kind(StrEnum):
    """How a control looks."""

    TEXT = auto()
    NUMBER = auto()
    SWITCH = auto()
    SELECT = auto()  # one list for each of its values
    BOXES = auto()
    LINES = auto()  # a value on each line
    FILES = auto()
    TABLE = auto()  # a number for each option


@dataclass
class Control:
    """The control for a setting, or for one line of a setting that is a table.

    Attributes:
        name: the setting's name, followed for one line by a dot and its key.
        kind: how it looks.
        label: what it is called.
        help: a sentence on what it means.
        saved: what the settings file says, as text.
        shown: what the control holds, which may be a suggestion or a value that was refused.
        options: the label of each value that can be chosen. For text they are suggestions.
        blank: the label of a list's empty choice, if it has one.
        n_lists: how many lists a `SELECT` has.
    """

    name: str
    kind: Kind
    label: str
    help: str = ""
    saved: Sequence[str] = ()
    shown: Sequence[str] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    blank: str = ""
    n_lists: int = 1


def has_control(setting: str) -> bool:
    """Say whether the page may change a setting. It never takes a path or code as text."""
    if setting not in Settings.names() or setting in _FOR_COMMANDS_ONLY:
        return False
    return setting in FILE_SETTINGS or not Settings.written(setting).is_path


def control_for(
    settings: Settings, setting: str, options: Sequence[str] | Mapping[str, str] = ()
) -> Control:
    """Make a setting's control.

    Args:
        settings: the programme's settings.
        setting: the setting's name.
        options: the values to choose from, if the files give them, with or without labels.

    Returns:
        The control, holding the setting's value.
    """
    declaration = Settings.model_fields[setting]
    kind = _kind_of(setting, has_options=bool(options))
    saved = _saved_texts(settings, setting, kind)
    labels = _labelled(options or _CHOICE_LABELS.get(setting) or Settings.choices(setting))
    if kind is Kind.TEXT:
        labels = _labelled(_SUGGESTIONS.get(setting, ()))
    elif kind is Kind.BOXES and Settings.written(setting).shape is Shape.COMMAS:
        labels = _labelled(saved) | labels  # Their order counts.
    else:
        labels |= {text: text for text in saved if text not in labels}
    has_default = bool(texts_of(declaration.default))
    return Control(
        name=setting,
        kind=kind,
        label=label_of(setting),
        help=str(declaration.description),
        saved=saved,
        shown=saved,
        options=labels,
        blank="Not chosen" if kind is Kind.SELECT and not has_default else "",
    )


def column_control(
    setting: str, ours: str, chosen: Sequence[str], found: Sequence[str], headers: Sequence[str]
) -> Control:
    """Make the lists from which one of our columns is chosen.

    Args:
        setting: the table of columns that it belongs to.
        ours: our name for the column.
        chosen: the headers that the settings name for it.
        found: the headers that it was read from.
        headers: all of the table's headers.

    Returns:
        The control. Where several columns can be joined, it has a spare list for one more.
    """
    blank = f"{', '.join(found)} (found)" if found and not chosen else "Not chosen"
    has_spare = bool(chosen) and ours in _JOINED_COLUMNS
    return Control(
        name=f"{setting}.{ours}",
        kind=Kind.SELECT,
        label=column_label(ours),
        saved=list(chosen),
        shown=list(chosen),
        options=_labelled([*headers, *chosen]),
        blank=blank,
        n_lists=len(chosen) + 1 if has_spare else max(len(chosen), 1),
    )


def rewards_control(settings: Settings, state_names: Sequence[str]) -> Control:
    """Make the control that has a number for each of these states."""
    saved = [texts_of(settings.rewards.get(state)) or [""] for state in state_names]
    values = [texts[0] for texts in saved]
    return Control(
        name="rewards",
        kind=Kind.TABLE,
        label=label_of("rewards"),
        help="Give each state a score for one step, such as 1 for the best and 0 for the worst.",
        saved=values,
        shown=values,
        options=_labelled(state_names),
    )


def _kind_of(setting: str, has_options: bool) -> Kind:
    written = Settings.written(setting)
    if setting in FILE_SETTINGS:
        return Kind.FILES
    if written.shape is Shape.SWITCH:
        return Kind.SWITCH
    if written.shape is Shape.ONE:
        if has_options or setting in _CHOICE_LABELS or Settings.choices(setting):
            return Kind.SELECT
        return Kind.NUMBER if written.value_name in _NUMBER_NAMES else Kind.TEXT
    if has_options:
        return Kind.BOXES
    return Kind.TEXT if written.shape is Shape.COMMAS else Kind.LINES


def _saved_texts(settings: Settings, setting: str, kind: Kind) -> list[str]:
    value = getattr(settings, setting)
    if kind is Kind.SWITCH:
        return ["on"] if value else []
    texts = texts_of(value)
    if kind is Kind.FILES:
        return [str(source) for source in expand_patterns(texts)]
    if kind is Kind.TEXT and texts:
        return [",".join(texts)]
    return texts


def _labelled(options: Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    if isinstance(options, Mapping):
        return dict(options)
    return {option: option for option in options}
