"""Users' text in every output, and the pages in a real browser."""

import base64
import csv
import json
import os
import re
import subprocess
from html import unescape
from html.parser import HTMLParser
from pathlib import Path

import pandas as pd
import pytest
from browsing import CHROMIUM

from ermab_gym import agent_names, capacity, evaluate, plan, review, save_problem
from ermab_gym.reporting.style import agent_looks
from ermab_gym.reporting.tables import Table
from ermab_gym.reporting.terminal import _pages

from ..helpers import random_problem

NAMES = [
    "=1+1",
    "<b>x</b><script>1</script>",
    "[red]a[/b] :smile:",
    r"$\oops{$",
    "\x1b[2J_a",
    "北区",
]
PAGES = ["evaluate/report.html", "capacity/report.html", "plan/report.html", "review.html"]


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    problem = random_problem(n_arms=12, n_groups=6, group_names=NAMES, state_names=NAMES[:3])
    problem = problem.replace(arm_types=problem.groups)
    save_problem(problem, folder / "model.csv")
    agents = {NAMES[1]: "mmr", NAMES[3]: "random", "_mine": "no-action", "whittle": "whittle"}
    evaluate(problem, agents, 3, out=folder / "evaluate")
    capacity(problem, agents, 2, target=2, out=folder / "capacity")
    people = pd.DataFrame({"id": NAMES[::-1], "group": NAMES, "state": NAMES[:3] * 2})
    with pytest.warns(UserWarning, match="apostrophe"):
        plan(problem, people, budget=6, floor=1, agent="mmr", simulations=2, out=folder / "plan")
    log = pd.concat([people.assign(step=step, action=step % 2) for step in range(3)])
    review(problem, log, simulations=2, out=folder / "review.html")
    return folder


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_self_contained_and_keeps_text_as_text(outputs, name):
    page = Page(outputs / name)
    assert not {"b", "script", "link"} & set(page.tags)
    assert NAMES[1] in page.text
    assert [link[:11] for link in page.links] == ["data:image/"]
    order = [page.tags.index(tag) for tag in ("section", "figure", "table", "dl")]
    assert order == sorted(order)


def test_no_spreadsheet_cell_is_a_formula(outputs):
    cells = [
        cell
        for path in outputs.rglob("*.csv")
        for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_the_terminal_shows_names_as_typed(outputs, ermab):
    output = ermab(
        "evaluate", "ERMAB-Custom-v0", "--set", f"model_file={outputs}/model.csv", "--seeds", 2
    )
    assert all(name in output for name in NAMES[:4])
    assert "\x1b" not in output
    assert r"\x1b[2J_a" in output


def test_a_wide_table_is_split_and_never_cut():
    assert _pages(Table("", ["name", *["12345678"] * 5], []), 36) == [[0, 1, 2, 3], [0, 4, 5]]


def test_each_agent_has_one_colour_of_its_own():
    together = agent_looks(agent_names())
    assert len({look.colour for look in together.values()}) == len(together)
    assert agent_looks(["mine", "mmr"])["mmr"] == together["mmr"]


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")
def test_pages_fit_desktop_and_phone_widths_in_chromium(outputs, tmp_path):
    frames = "".join(
        f'<iframe src="{(outputs / page).as_uri()}" width="{width}" height="800"></iframe>'
        for page in PAGES
        for width in (1280, 360)
    )
    measure = """onload = () => { document.body.innerHTML = "<pre>" + JSON.stringify(
        [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
            overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
            drawn: page.images[0].naturalWidth > 0,
            answerTop: page.querySelector(".answer").getBoundingClientRect().top,
        }))) + "</pre>" }"""
    Path("frames.html").write_text(f"<script>{measure}</script>{frames}")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    dom = subprocess.run(
        [*command, (tmp_path / "frames.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    measured = json.loads(unescape(re.findall(r"<pre>(\[.*)</pre>", dom)[-1]))
    assert len(measured) == 2 * len(PAGES)
    assert all(m["overflow"] == 0 and m["drawn"] and m["answerTop"] < 200 for m in measured), (
        measured
    )


def test_names_in_other_scripts_are_left_for_the_browser_to_draw():
    names = ["北区", "उत्तर क्षेत्र", "المنطقة الشمالية"]
    problem = random_problem(n_arms=3, n_groups=3, group_names=names)
    people = pd.DataFrame({"id": list("abc"), "group": names, "state": 0})
    plan(problem, people, budget=1, simulations=2, out="out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    kind, content = Page(Path("out/report.html")).links[0].split(",")
    assert kind == "data:image/svg+xml;base64"
    assert all(f">{name}<" in base64.b64decode(content).decode() for name in names)
    assert f"<bdi>{names[2]}</bdi> " in page
    assert not re.search(
        r"\b(arms?|actions?|steps?)\b", " ".join(Page(Path("out/report.html")).text)
    )
