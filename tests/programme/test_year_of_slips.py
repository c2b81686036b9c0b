"""A year of the guide's routine, with an analyst's slip in every month.

Each month is planned twice, from clean files and from a copy with the slip. A slip must give the
same list, or else a finding that names it.
"""

import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Programme, write_templates
from ermab_gym.envs import ERMABEnv
from ermab_gym.errors import collect_notices
from ermab_gym.programme.example import example_problem

MONTHS = ["2025-12", *(f"2026-{month:02d}" for month in range(1, 13))]


def read(path):
    reader = pd.read_excel if path.suffix == ".xlsx" else pd.read_csv
    return reader(path, dtype=str, keep_default_na=False)


def edit(path, change):
    table = change(read(path))
    if path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    else:
        table.to_csv(path, index=False)


@dataclass
class Month:
    """A copy of one month's files, for a slip to spoil."""

    folder: Path
    last: str
    today: str
    programme: Programme

    @property
    def roster(self):
        return self.folder / "roster.csv"

    @property
    def export(self):
        return self.folder / "log" / f"{self.last}.csv"

    @property
    def last_list(self):
        return self.folder / "lists" / f"{self.last}.xlsx"

    def add_row(self, month):
        row = read(self.roster).head(1)[["arm", "group", "state"]].assign(date=f"{month}-01")
        edit(self.export, lambda log: pd.concat([log, row]))

    def respell_ids(self, path, respell):
        edit(path, lambda table: table.assign(arm=table["arm"].map(respell)))

    def change(self, **settings):
        self.programme = self.programme.replace(**settings)


def early_row(month):
    month.add_row(month.today)


def mistyped_year(month):
    month.add_row("2062-01")


def blank_contacts(month):
    edit(month.export, lambda log: log.assign(action=""))
    edit(month.last_list, lambda people: people.assign(contacted=""))


def lost_list(month):
    edit(month.export, lambda log: log.assign(action=""))
    month.last_list.unlink()


def log_not_updated(month):
    month.export.unlink()


def stale_roster(month):
    edit(month.roster, lambda roster: roster.assign(state=read(month.export)["state"]))


def half_an_export(month):
    edit(month.export, lambda log: log.head(len(log) // 2))


def half_a_roster(month):
    edit(month.roster, lambda roster: roster.head(len(roster) // 2))


def misdated_roster(month):
    edit(month.roster, lambda roster: roster.assign(date="2028-06-01"))


def planned_twice(month):
    first_try = month.programme.replace(budget=10)
    first_try.write(first_try.plan())


def duplicated_export(month):
    shutil.copy(month.export, month.export.with_stem("copy"))


def lower_case_ids(month):
    month.respell_ids(month.export, str.lower)


def lost_zeros(month):
    month.respell_ids(month.roster, lambda text: text.lstrip("0"))


def decimal_ids(month):
    month.respell_ids(month.export, lambda text: f"{int(text)}.0" if text.isdigit() else text)


def scientific_ids(month):
    month.respell_ids(month.roster, lambda text: f"{int(text):.5E}" if len(text) > 9 else text)


def changed_holdout(month):
    month.change(holdout=0.3)


def renamed_group(month):
    edit(month.roster, lambda roster: roster.replace({"Rural": "Countryside"}))


class Slip(NamedTuple):
    """How a slip is made, the words that name it, and what the plan must do about it."""

    make: Callable[[Month], None]
    words: str | None = None  # With none, only the right list will do.
    stops: bool = False


SLIPS = [
    Slip(early_row),
    Slip(mistyped_year),
    Slip(planned_twice),
    Slip(duplicated_export),
    Slip(lower_case_ids),
    Slip(decimal_ids),
    Slip(blank_contacts, "No contacts are recorded for {last}", stops=True),
    Slip(lost_list, "No contacts are recorded for {last}", stops=True),
    Slip(log_not_updated, "not updated", stops=True),
    Slip(stale_roster, "old roster"),
    Slip(half_an_export, "has 120 people for {last}"),
    Slip(half_a_roster, "whole roster"),
    Slip(misdated_roster, "says 2028-06", stops=True),
    Slip(lost_zeros, "spell some ids differently"),
    Slip(scientific_ids, r"E\+"),
    Slip(changed_holdout, "holdout"),
    Slip(renamed_group, "Countryside"),
]
# January follows no list and no holdout, so only these can be made in it.
FIRST_MONTH_SLIPS = SLIPS[:6]


def varied_id(text):
    """Give some of the template's ids a letter, and some more digits than a spreadsheet shows."""
    return {"1": f"A{text}", "2": f"1234{text}678"}.get(text[-1], text)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    write_templates(folder)
    for name in ("log.csv", "roster.csv"):
        edit(folder / name, lambda table: table.assign(arm=table["arm"].map(varied_id)))
    programme = Programme.load(folder / "programme.toml")
    programme.write(programme.fit())
    (folder / "log").mkdir()
    shutil.copy(folder / "log.csv", folder / "log" / f"{MONTHS[0]}.csv")
    return folder


def programme_in(folder, reads_marks):
    return Programme.load(folder / "programme.toml").replace(
        log=str(folder / "log" / "*.csv"),
        contacts=str(folder / "lists" / "*.xlsx") if reads_marks else None,
        rest_steps=1,
        simulations=0,
    )


def slips_of_year(year):
    """Deal the slips at random, so that every one is made in the first year or the second."""
    rng = np.random.default_rng(0)
    dealt = [*rng.permutation(len(SLIPS)), *rng.permutation(len(SLIPS))]
    first = FIRST_MONTH_SLIPS[rng.integers(len(FIRST_MONTH_SLIPS), size=2)[year]]
    return [first, *(SLIPS[place] for place in dealt[11 * year : 11 * (year + 1)])]


def check_slip(slip, month, right):
    plan = None
    with collect_notices() as findings:
        slip.make(month)
        findings.clear()
        try:
            plan = month.programme.plan()
            month.programme.write(plan, overwrite=True)
        except InputError as error:
            plan = None
            findings = [error]
    said = " ".join(map(str, findings))
    context = f"{slip.make.__name__} in {month.today}: {said}"
    if slip.stops:
        assert plan is None, context
    if plan is not None:
        assert plan.step == month.today, context
        if plan.contacts["arm"].tolist() == right.contacts["arm"].tolist():
            return
    assert slip.words is not None, context
    assert re.search(slip.words.format(last=month.last), said), context


@pytest.mark.parametrize(("year", "reads_marks"), [(0, True), (1, False)])
def test_every_slip_gives_the_right_list_or_is_named(template, tmp_path, year, reads_marks):
    clean = Path(shutil.copytree(template, tmp_path / "clean"))
    programme = programme_in(clean, reads_marks)
    roster = read(clean / "roster.csv")
    world = example_problem()
    names = list(world.state_names)
    env = ERMABEnv(world.replace(initial_states=roster["state"].map(names.index).to_numpy()))
    env.reset(seed=year)
    resting = set()

    for last, today, slip in zip(MONTHS[:-1], MONTHS[1:], slips_of_year(year), strict=True):
        with collect_notices():
            right = programme.plan()
        assert right.step == today
        assert not right.checks.findings
        assert not resting & set(right.contacts["arm"])
        copy = Path(shutil.copytree(clean, tmp_path / today))
        check_slip(slip, Month(copy, last, today, programme_in(copy, reads_marks)), right)

        programme.write(right)
        resting = set(right.contacts["arm"])
        contacted = roster["arm"].isin(resting).to_numpy()
        records = roster[["arm", "group", "state"]].assign(date=f"{today}-01")
        if reads_marks:
            edit(clean / "lists" / f"{today}.xlsx", lambda people: people.assign(contacted="yes"))
        else:
            records["action"] = np.where(contacted, "yes", "no")
        records.to_csv(clean / "log" / f"{today}.csv", index=False)
        obs, *_ = env.step(contacted)
        roster["state"] = np.array(names)[obs[:-1]]
        roster.to_csv(clean / "roster.csv", index=False)
