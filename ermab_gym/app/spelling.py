"""How the page spells a setting: by the label of its control."""

from collections.abc import Mapping

from ..programme.settings import Settings
from ..programme.settings.kinds import texts_of

# What the page calls each of our columns.
_COLUMN_LABELS = {
    "arm": "Person's id",
    "group": "Group",
    "date": "Date",
    "step": "Step or visit",
    "year": "Year",
    "state": "State",
    "action": "Contact",
    "reward": "Worth of the state",
    "opted_out": "Opted out",
    "eligible": "Eligible",
    "contact_arm": "Id in the contacts file",
    "contact_time": "Time in the contacts file",
}
COLUMN_SETTINGS = ("columns", "roster_columns", "history_columns")
# What messages put where only the user can know the value.
_PLACEHOLDERS = ("HEADER", "VALUE", "NAME", "FILE")


def label_of(setting: str) -> str:
    """Return the label of a setting's control."""
    declaration = Settings.model_fields.get(setting)
    if declaration is None or declaration.title is None:
        return setting.replace("_", " ").capitalize()
    return declaration.title


def column_label(ours: str) -> str:
    """Return the label of one of our columns. A feature is labelled with its own name."""
    return _COLUMN_LABELS.get(ours, ours)


def as_control(setting: str, value: object) -> str:
    """Spell a setting in a sentence, as in “Step length: month”."""
    return f"“{with_value(setting, value)}”"


def with_value(setting: str, value: object) -> str:
    """Give a setting's label, and its value unless that is None or only shows the form."""
    if setting in COLUMN_SETTINGS and isinstance(value, Mapping):
        lines = [_labelled(column_label(ours), headers) for ours, headers in value.items()]
        return "; ".join(lines)
    return _labelled(label_of(setting), value)


def _labelled(label: str, value: object) -> str:
    if value is False:
        return f"{label}: off"
    texts = texts_of(value)
    if value is True or not texts or any(text.endswith(_PLACEHOLDERS) for text in texts):
        return label
    return f"{label}: {', '.join(texts)}"
