"""A screen's form: its controls, with each finding beside the one that would mend it."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from werkzeug.datastructures import MultiDict

from ..findings import Finding, Fix
from ..programme.settings import LogOptions, Settings
from .controls import FILE_SETTINGS, Control, Kind, control_for, has_control
from .spelling import COLUMN_SETTINGS, with_value
from .worker import CANCELLED

_MOST_BUTTONS = 6


class Mend(NamedTuple):
    """A button that gives a setting one of a finding's choices."""

    label: str
    value: str


@dataclass(frozen=True)
class Remark:
    """A finding as the page shows it.

    Attributes:
        message: what it says.
        is_error: whether it stops the work.
        control: the control that it stands beside, or None if no control would mend it.
        mends: its buttons.
    """

    message: str
    is_error: bool
    control: Control | None
    mends: Sequence[Mend]

    @property
    def gist(self) -> str:
        """Its first sentence."""
        return re.split(r"(?<=[.?])\s", self.message)[0]


class Form:
    """The controls and findings of one screen.

    Args:
        settings: the programme's settings.
        controls: those that the screen always has.

    Attributes:
        remarks: the findings, with errors first.
        log_notes: notices on how the log is read, on a screen that does not mend that.
        extras: the controls that are here only because a finding names them.
    """

    def __init__(self, settings: Settings, controls: Iterable[Control]) -> None:
        self._settings = settings
        self._controls = {control.name: control for control in controls}
        self.remarks: list[Remark] = []
        self.log_notes: list[str] = []
        self.extras: list[Control] = []

    def __getitem__(self, name: str) -> Control:
        return self._controls[name]

    def __contains__(self, name: str) -> bool:
        return name in self._controls

    @property
    def has_error(self) -> bool:
        """Whether some finding stops the work."""
        return any(remark.is_error for remark in self.remarks)

    @property
    def saved(self) -> str:
        """Each control's saved value, which the form sends back to show what has been changed."""
        values = {
            name: list(control.saved)
            for name, control in self._controls.items()
            if control.kind not in (Kind.FILES, Kind.TABLE)
        }
        return json.dumps(values)

    def add(self, error: Finding | None, notices: Iterable[Finding] = ()) -> None:
        """Place an error, if there is one, and some notices. None is shown twice."""
        for finding in [error, *notices]:
            if finding is None or any(finding.message == old.message for old in self.remarks):
                continue
            if finding is not error and self._belongs_to_set_up(finding):
                self.log_notes.append(finding.message)
                continue
            is_error = finding is error and finding != CANCELLED
            controls = list(self._controls_for(finding))
            beside = controls[0] if controls else None
            self.remarks.append(Remark(finding.message, is_error, beside, _mends(finding)))
        self.remarks.sort(key=lambda remark: not remark.is_error)

    def show_again(self, sent: "MultiDict[str, str]") -> None:
        """Put back what was typed in a form that was refused."""
        for name, control in self._controls.items():
            if control.kind is Kind.FILES:
                continue
            if name in sent or control.kind in (Kind.SWITCH, Kind.BOXES):
                control.shown = sent.getlist(name)

    def beside(self, control: Control) -> list[Remark]:
        """Return the findings that stand beside a control."""
        return [remark for remark in self.remarks if remark.control is control]

    def has_remark(self, names: Iterable[str]) -> bool:
        """Say whether a finding stands beside any of these controls, which must then be in view."""
        return any(self.beside(self[name]) for name in names)

    def _belongs_to_set_up(self, finding: Finding) -> bool:
        settings = {fix.setting for fix in finding.fixes}
        is_set_up = "period" in self._controls and self["period"] not in self.extras
        return bool(settings) and settings <= set(LogOptions.names()) and not is_set_up

    def _controls_for(self, finding: Finding) -> Iterator[Control]:
        for fix in finding.fixes:
            for name in _control_names(fix):
                if name not in self._controls and _can_be_added(name):
                    self._controls[name] = control_for(self._settings, name)
                    self.extras.append(self._controls[name])
                if name in self._controls:
                    yield self._controls[name]
        # With no setting to change, it is the file itself that must be mended.
        for control in self._controls.values():
            is_about_it = finding.file is not None and finding.file.startswith(tuple(control.saved))
            if control.kind is Kind.FILES and is_about_it:
                yield control


def _control_names(fix: Fix) -> list[str]:
    if fix.setting not in COLUMN_SETTINGS:
        return [fix.setting]
    tables = [value for value in [*fix.choices, fix.example] if isinstance(value, Mapping)]
    return [f"{fix.setting}.{ours}" for table in tables for ours in table]


def _can_be_added(name: str) -> bool:
    """Say whether a control makes sense on any screen. Today's step belongs to a plan alone."""
    return has_control(name) and name not in ("rewards", "agent", "step")


def _mends(finding: Finding) -> list[Mend]:
    mends = {}
    for fix in finding.fixes:
        if not has_control(fix.setting) or fix.setting in FILE_SETTINGS:
            continue
        for choice in fix.choices:
            value = json.dumps([fix.setting, choice], default=str)
            mends[value] = Mend(with_value(fix.setting, choice), value)
    return list(mends.values())[:_MOST_BUTTONS]
