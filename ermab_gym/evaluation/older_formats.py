"""What differs in the folders of earlier releases, whose digests cannot be compared with today's.

- Format 1 has a problem, an array or a table as `Name` and a hash of its pickle. Code and other
  objects have no fingerprint.
- Format 2 adds `Name sha256:DIGEST` for code and other objects. A roster's people are a digest of
  internal objects.
- Format 3 has `Name contents:DIGEST` and `Name fingerprint:DIGEST`, and another digest of people.

A difference in form proves nothing either way, so the saved episodes are played again to settle it.
That also settles whether the user's own agent depended on being given the env's own seed, or on
keeping its memory between episodes, as it could in formats 1 and 2.
Training folders hold the same descriptions, so a form is told from its text and not from a version.
An older training run is checked by measuring its learning curve's first point again. Code among its
hyperparameters, such as a schedule, is taken to be unchanged, with a notice.

A folder that is played again also has its bounds solved again. If that is for its env's sake, the
user's own agents in it must be listed that once.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .episode import Episode
from .fingerprints import CONTENTS_MARK, FINGERPRINT_MARK, OPAQUE_MARK, holds_digest
from .setting import sweep_label

# Our agents that followed another rule in formats 1 and 2.
CHANGED_AGENTS = ("learning-whittle", "learning-leximin")

_PICKLE_HASH = re.compile(r"(?P<name>\S+) [0-9a-f]{32}")
_FORMAT_2_MARK = " sha256:"


def is_older_form(stored: object, current: object) -> bool:
    """Say whether an earlier release could have described the current value as `stored`.

    Args:
        stored: one value's description, from a folder.
        current: the description in the same place in this run's settings.

    Returns:
        True if only a replay can tell whether the two values are the same.
    """
    if holds_digest(stored) or not holds_digest(current):
        return False
    if isinstance(stored, int | float):  # In every format, a number stands for itself.
        return False
    # Digests differ in length, so a list may be long enough to hash in one format alone.
    if isinstance(current, list):
        return _hashed_type(stored) == "list"
    if not isinstance(current, str):
        return False
    if CONTENTS_MARK in current:
        type_name = current.partition(CONTENTS_MARK)[0]
        if isinstance(stored, list):
            return type_name == "list"
        return type_name == _hashed_type(stored)

    if not isinstance(stored, str) or _FORMAT_2_MARK not in stored:
        return True  # Format 1 took no fingerprint.
    if OPAQUE_MARK in stored or OPAQUE_MARK in current:
        return False
    return stored.partition(_FORMAT_2_MARK)[0] == current.partition(FINGERPRINT_MARK)[0]


def _hashed_type(stored: object) -> str | None:
    """Return the name of the type, if `stored` is the hash of a pickle."""
    match = _PICKLE_HASH.fullmatch(str(stored))
    return match["name"] if match else None


def with_current_people(stored: Mapping[str, Any], current: Mapping[str, Any]) -> dict[str, Any]:
    """Take an older roster study's people to be this run's, so that the rest can be compared.

    Args:
        stored: the settings in a folder of format 1 or 2.
        current: this run's settings.

    Returns:
        A copy of `stored`. If both are roster studies, it has the current digest of the people.
    """
    settings = dict(stored)
    if "programme" in stored and "programme" in current:
        people = current["programme"].get("people")
        settings["programme"] = {**stored["programme"], "people": people}
    return settings


def with_current_labels(
    episode: Episode,
    stored_sweep: Mapping[str, Sequence[object]],
    current_sweep: Mapping[str, Sequence[object]],
) -> Episode:
    """Label a saved episode as this run would. A sweep over arrays has digests in its labels.

    Args:
        episode: an episode from a folder.
        stored_sweep: the descriptions of each swept argument's values, from that folder.
        current_sweep: this run's descriptions of the same values, in the same order.

    Returns:
        The episode, with this run's label for its setting.
    """
    swept = dict(episode.swept)
    for name, stored_values in stored_sweep.items():
        if swept[name] in stored_values:
            position = stored_values.index(swept[name])
            if holds_digest(current_sweep[name][position]):
                swept[name] = current_sweep[name][position]
    if swept == episode.swept:
        return episode
    return replace(episode, setting=sweep_label(swept), swept=swept)
