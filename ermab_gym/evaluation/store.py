"""The result folder: `run.json`, and a journal with one finished episode a line."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..findings import Fix
from ..tables.folders import claim_folder, read_manifest, write_json
from .added_agents import agents_by_label, rebuilt_agent, with_all_agents, with_only_agents
from .episode import Episode
from .fingerprints import find_opaque, has_drifted
from .json_lines import JsonLines
from .older_formats import is_older_form, with_current_labels, with_current_people

FORMAT = "ermab-gym results"
FORMAT_VERSION = 3

MANIFEST = "run.json"
JOURNAL = "episodes.jsonl"
BOUNDS = "bounds.json"
# It is there for as long as the study's files may not show all of the folder's agents.
_OUTDATED_MARK = ".outdated"

_FIRST_FORMAT_BY_CONTENTS = 3
_FINGERPRINT_ADVICE = (
    " An agent's code, weights and other state all count, unless it has a method fingerprint() "
    "that returns whatever decides its actions."
)


def read_settings(folder: Path) -> dict[str, Any]:
    """Read what was run.

    Args:
        folder: a result folder.

    Returns:
        The settings in its `run.json`.

    Raises:
        InputError: if that file is missing, damaged, or from a later release.
    """
    return dict(_read_run_file(folder)["settings"])


def _stored_format(folder: Path) -> int:
    return int(_read_run_file(folder)["format_version"])


def _read_run_file(folder: Path) -> Mapping[str, Any]:
    return read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION)


def read_episodes(folder: Path) -> list[Episode]:
    """Read the finished episodes of a run.

    Args:
        folder: a result folder.

    Returns:
        The episodes in its journal, without a last line that a crash cut short.

    Raises:
        InputError: if any other line is damaged.
    """
    return _episode_lines(folder).read()


def _episode_lines(folder: Path) -> JsonLines[Episode]:
    return JsonLines(folder / JOURNAL, Episode, "episode")


class Journal:
    """A run's episodes, saved as they arrive. A crash can cut short only the last line.

    Args:
        folder: the result folder, which this run holds.
        manifest: what this run would write to `run.json`.
        proven: the attribute of that name.
        may_add_agents: whether this run's agents may be others than the folder's.

    Attributes:
        proven: whether the stored settings show that the saved episodes are this run's. If not,
            they must be played again, and come out the same, before `accept` is called.
        unlisted: the labels of the folder's agents that this run did not list.
        absent: those of them that cannot be made again, so that their episodes can only be kept.
    """

    def __init__(
        self, folder: Path, manifest: Mapping[str, Any], proven: bool, may_add_agents: bool = False
    ) -> None:
        self.proven = proven
        self.unlisted: list[str] = []
        self.absent: list[str] = []
        self._folder = folder
        self._lines = _episode_lines(folder)
        self._manifest = dict(manifest)
        self._may_add_agents = may_add_agents
        self._has_other_agents = False  # Than `run.json` has so far.
        if may_add_agents:
            self._take_in_stored_agents()

    def _take_in_stored_agents(self) -> None:
        """Make this a run of the folder's agents as well as its own. Nothing is saved yet."""
        stored = read_settings(self._folder)
        current = json.loads(json.dumps(self.settings))
        if stored == current:
            return
        played = _played_agents(self._folder)
        settings = with_all_agents(stored, current, played, self.is_older)
        self._manifest["settings"] = settings
        self._has_other_agents = settings != stored
        listed = agents_by_label(current)
        for label, agent in agents_by_label(settings).items():
            if label not in listed:
                self.unlisted.append(label)
                if rebuilt_agent(agent) is None:
                    self.absent.append(label)
        if self.absent:  # Their descriptions stay in the form that they have.
            self._manifest["format_version"] = _stored_format(self._folder)

    @property
    def settings(self) -> Mapping[str, Any]:
        """The run's settings, with every agent that the folder is to hold."""
        return self._manifest["settings"]

    @property
    def has_outdated_files(self) -> bool:
        """Whether the folder's tables and figures may lack some of its agents."""
        return (self._folder / _OUTDATED_MARK).exists()

    @property
    def is_older(self) -> bool:
        """Whether the folder is in the format of an earlier release."""
        return _stored_format(self._folder) < FORMAT_VERSION

    def read(self) -> list[Episode]:
        """Read the saved episodes, labelled as this run labels them."""
        episodes = read_episodes(self._folder)
        if self.proven:
            return episodes
        stored_sweep = read_settings(self._folder).get("sweep", {})
        current_sweep = self._manifest["settings"].get("sweep", {})
        return [with_current_labels(episode, stored_sweep, current_sweep) for episode in episodes]

    def accept(self) -> None:
        """Bring an older folder up to this format, so that it need not be played again."""
        if self.is_older:
            self.mark_outdated()
            # The labels go first. If the run stops between the two, the next one only replays.
            self.rewrite(self.read())
            self._write_manifest()

    def record_agents(self) -> None:
        """Save the list of agents, if it has changed. `append` does that before it needs it."""
        if self._has_other_agents:
            self.mark_outdated()
            self._write_manifest()

    def _write_manifest(self) -> None:
        write_json(self._folder / MANIFEST, self._manifest)
        self._has_other_agents = False

    def mark_outdated(self) -> None:
        """Note that the tables and figures lack an agent, so that a later run remakes them."""
        if self._may_add_agents:
            (self._folder / _OUTDATED_MARK).touch()

    def mark_up_to_date(self) -> None:
        """Note that the study has saved its tables and figures."""
        (self._folder / _OUTDATED_MARK).unlink(missing_ok=True)

    def drop_unfinished_line(self) -> None:
        """Remove a last line that a crash cut short, so that the next episode starts its own."""
        self._lines.drop_unfinished_line()

    def append(self, episode: Episode) -> None:
        """Save `episode` at the end of the journal."""
        self.record_agents()
        self._lines.append(episode)

    def rewrite(self, episodes: Iterable[Episode]) -> None:
        """Make the journal hold just `episodes`, in order. If it does already, leave it alone."""
        self._lines.rewrite(episodes)


def new_manifest(kind: str, format_version: int, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a folder of this `kind` stores about a run with these `settings`."""
    return {
        "format": kind,
        "format_version": format_version,
        "ermab_gym_version": version("ermab-gym"),
        "settings": settings,
    }


@contextmanager
def open_journal(
    folder: Path, settings: Mapping[str, Any], may_add_agents: bool = False
) -> Iterator[Journal]:
    """Hold a result folder for one run, to start it or to resume it.

    Args:
        folder: a new or empty folder, or one that holds a run with the same settings.
        settings: everything that decides the run's results, as JSON can hold it.
        may_add_agents: whether the folder may hold other agents, by the rule in `added_agents`.

    Yields:
        The folder's journal, ready for more episodes.

    Raises:
        InputError: if the folder holds another run or other files, or is in use.
    """
    manifest = new_manifest(FORMAT, FORMAT_VERSION, settings)
    check = _check_but_for_added_agents if may_add_agents else _check_result_settings
    with claim_folder(folder / MANIFEST, manifest, check) as proven:
        journal = Journal(folder, manifest, proven, may_add_agents)
        journal.drop_unfinished_line()
        yield journal


def _played_agents(folder: Path) -> set[str]:
    """Return the labels of the agents that have a saved episode."""
    return {episode.agent for episode in read_episodes(folder)}


def _check_but_for_added_agents(
    path: Path, stored: Mapping[str, Any], current: Mapping[str, Any]
) -> bool:
    """Do as `_check_result_settings`, but compare only the listed agents that have episodes."""

    def check(labels: Collection[str]) -> bool:
        return _check_result_settings(
            path, with_only_agents(stored, labels), with_only_agents(current, labels)
        )

    stored_agents = agents_by_label(stored)
    listed = agents_by_label(current)
    if stored_agents == listed:
        return check(listed)
    played = _played_agents(path.parent) & stored_agents.keys()
    proven = check(played & listed.keys())
    unlisted = sorted(played - listed.keys())
    absent = [label for label in unlisted if rebuilt_agent(stored_agents[label]) is None]
    if absent and not check([]):
        fix = Fix("agents")
        raise InputError(
            f"{path.parent} is from an earlier release, and its episodes must be played once more "
            f"to show that the env is the same. Add {', '.join(absent)} to {fix} this time.",
            file=str(path),
            fixes=[fix],
        )
    return proven


def _check_result_settings(
    path: Path, stored: Mapping[str, Any], current: Mapping[str, Any]
) -> bool:
    """Do as `check_settings`, with no more leeway than the folder's format needs."""
    if _stored_format(path.parent) >= _FIRST_FORMAT_BY_CONTENTS:
        return check_settings(path, stored, current, may_be_older=False)
    if "programme" in stored:  # Only the replay can tell whether the people are the same.
        check_settings(path, with_current_people(stored, current), current)
        return False
    return check_settings(path, stored, current)


def check_settings(
    path: Path, stored: Mapping[str, Any], current: Mapping[str, Any], may_be_older: bool = True
) -> bool:
    """Refuse to resume a folder that was made with different settings.

    Args:
        path: the file that holds the stored settings.
        stored: those settings.
        current: this run's settings, as they would be read back from JSON.
        may_be_older: whether an earlier release may have written the stored ones.

    Returns:
        True if the settings are the same. False if they differ only where the stored ones prove
        nothing: an earlier release described a value in another way, or a run in this process
        changed an agent.

    Raises:
        InputError: if they differ anywhere else, or hold something that cannot be compared.
    """
    names = {**current, **stored}
    changed = [name for name in names if stored.get(name) != current.get(name)]
    different = []
    for name in changed:
        if not _may_be_same(stored.get(name), current.get(name), may_be_older):
            different.append(name)
    if not different:
        return not changed

    out = Fix("out")
    opaque = find_opaque(current)
    if opaque is not None:
        message = (
            f"Cannot tell whether {opaque.name} is what made {path.parent}, because it holds "
            f"{opaque.holds}. Give it a method fingerprint() that returns whatever decides its "
            f"actions, and give {out} a new folder."
        )
    else:
        message = (
            f"{path.parent} holds a run with different settings ({', '.join(different)}; see "
            f"{path.name}). Give {out} another folder, or repeat that run's command to resume it."
        )
        if "agents" in different:
            message += _FINGERPRINT_ADVICE
    raise InputError(message, file=str(path), fixes=[out])


def _may_be_same(stored: object, current: object, may_be_older: bool) -> bool:
    """Say whether two descriptions differ at most where the stored one proves nothing."""
    if stored == current or has_drifted(stored, current):
        return True
    if isinstance(stored, dict) and isinstance(current, dict):
        keys = stored.keys() | current.keys()
        return all(_may_be_same(stored.get(key), current.get(key), may_be_older) for key in keys)
    if isinstance(stored, list) and isinstance(current, list):
        if len(stored) != len(current):
            return False
        pairs = zip(stored, current, strict=True)
        return all(_may_be_same(before, now, may_be_older) for before, now in pairs)
    return may_be_older and is_older_form(stored, current)
