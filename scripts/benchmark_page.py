"""The benchmark's section on the analyst's page, against the command on the same folder."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import numpy as np
from timing import Row, ratio_row, seconds

import ermab_gym

if TYPE_CHECKING:
    from playwright.sync_api import Page

N_PEOPLE = 100_000
N_MONTHS = 12
REPEATS = 3


def page() -> Iterator[Row]:
    """Time a month for 100,000 people: from dropping in the roster to having the list."""
    from browsing import chromium, served, settle

    page_times = []
    command_times = []
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        scratch = Path(name)
        roster = _write_programme(scratch / "start")
        for repeat in range(REPEATS):
            folder = scratch / f"run{repeat}"
            shutil.copytree(scratch / "start", folder)
            with served(folder) as address:
                tab = browser.new_page()
                tab.goto(address)
                settle(tab)
                page_times.append(seconds(partial(_month_on_the_page, tab, roster, scratch)))
            shutil.rmtree(folder / "lists")
            command_times.append(seconds(partial(_month_by_command, folder)))
            if not _same_table(scratch / "2026-01.xlsx", folder / "lists" / "2026-01.xlsx"):
                raise SystemExit("The page and the command made different lists.")
    title = f"A month for {N_PEOPLE:,} people: the page / the command"
    yield ratio_row(title, median(page_times), median(command_times), at_most=1.5)


def _write_programme(folder: Path) -> Path:
    """Write the example with a year's log of many people, and return a roster outside it."""
    import pandas as pd

    ermab_gym.write_templates(folder)
    example = ermab_gym.Programme.load(folder / "programme.toml")
    example.write(example.fit())
    example.replace(roster=None, budget=N_PEOPLE // 5).save(folder / "programme.toml")

    rng = np.random.default_rng(0)
    ids = [f"P{person:06d}" for person in range(N_PEOPLE)]
    people = pd.DataFrame({"arm": ids, "group": rng.choice(["City", "Suburb", "Rural"], N_PEOPLE)})
    states = ["Well", "At risk", "Unwell"]
    months = [
        people.assign(
            date=f"2025-{month + 1:02d}-01",
            state=rng.choice(states, N_PEOPLE),
            action=rng.choice(["yes", "no"], N_PEOPLE, p=[0.2, 0.8]),
        )
        for month in range(N_MONTHS)
    ]
    pd.concat(months).to_csv(folder / "log.csv", index=False)
    roster = folder.parent / "today.csv"
    today = people.assign(state=rng.choice(states, N_PEOPLE), name=ids, phone="000")
    today.to_csv(roster, index=False)
    return roster


def _month_on_the_page(tab: "Page", roster: Path, downloads: Path) -> None:
    from browsing import download, press

    tab.get_by_label("Roster", exact=True).set_input_files(roster)
    press(tab, "Save and check")
    press(tab, "Make the list")
    download(tab, "Download the list", downloads)


def _month_by_command(folder: Path) -> None:
    command = [sys.executable, "-m", "ermab_gym", "plan", "--settings", "programme.toml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _same_table(first: Path, second: Path) -> bool:
    import pandas as pd

    return bool(pd.read_excel(first).equals(pd.read_excel(second)))
