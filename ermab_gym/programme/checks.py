"""Checking a plan's files against each other, before anyone is listed."""

import numpy as np
import pandas as pd

from ..errors import InputError, Notice, notify
from ..findings import Finding, Fix
from .inputs.history import Span
from .inputs.steps import is_part_filled, usual
from .records import Records
from .results.checks import Checks, StepCount
from .settings import Settings
from .slips import find_slips


def run_checks(records: Records, span: Span, reason: str) -> Checks:
    """Sum up a programme's files, and give a notice of each slip that puts no rule at stake.

    Args:
        records: the files.
        span: the steps that count, up to the one that is planned.
        reason: why that one is planned.

    Returns:
        The checks.

    Raises:
        InputError: for the first slip that could break a contact rule.
    """
    findings = []
    for finding, risks_a_rule in find_slips(records, span):
        if risks_a_rule:
            raise InputError(
                f"{finding.message} As it is, a list could break a contact rule.",
                file=finding.file,
                fixes=finding.fixes,
            )
        findings.append(finding)

    log = records.log
    past = records.counts.loc[: span.today - 1].query("people > 0")
    last = int(past.index[-1]) if len(past) > 0 else span.today - 1
    earlier = past.iloc[:-1]
    places = records.on_roster.places
    has_joined = np.ones(len(records.roster.groups), dtype=bool)
    has_joined[np.setdiff1d(places[log["arm"][log["step"] < span.today]], [-1])] = False
    at_last_step = log["arm"][log["step"] == last]
    left = log.ids[at_last_step[places[at_last_step] < 0]].tolist()
    if is_part_filled(len(at_last_step) - len(left), len(at_last_step)):
        findings.append(_short_roster(records, len(left), last))

    for finding in findings:
        notify(Notice(finding.message, file=finding.file, fixes=finding.fixes))
    return Checks(
        step=log.clock.text(span.today),
        reason=reason,
        logged=_step_counts(records, past),
        usual_people=None if earlier.empty else usual(earlier["people"].tolist()),
        usual_contacts=None if earlier.empty else usual(earlier["contacts"].tolist()),
        skipped=[log.clock.text(step) for step in range(last + 1, span.today)],
        set_aside=_step_counts(records, records.counts.loc[span.today :]),
        joined=records.roster.ids.text()[has_joined].tolist(),
        left=left,
        loose_matches=records.on_roster.loose,
        near_matches=records.on_roster.near,
        findings=findings,
    )


def checks_without_log(settings: Settings) -> Checks:
    """Say which step a plan with no log is for, by its `settings`: `step`, or else `since`."""
    if settings.step is not None:
        return Checks(str(settings.step), f"{Fix('step')} names it")
    if settings.since is not None:
        return Checks(str(settings.since), "the programme starts then, and there is no log")
    return Checks(reason="there is no log")


def _step_counts(records: Records, counts: pd.DataFrame) -> list[StepCount]:
    return [
        StepCount(records.log.clock.text(row.Index), int(row.people), int(row.contacts))
        for row in counts.itertuples()
    ]


def _short_roster(records: Records, n_left: int, last: int) -> Finding:
    name = records.roster.ids.source
    message = (
        f"{name} lacks {n_left:,} of the people that {records.log.name} has for "
        f"{records.log.clock.text(last)}. Check that the whole roster was exported."
    )
    return Finding(message, name)
