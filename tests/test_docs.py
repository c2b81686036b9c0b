"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from .helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


# libraries.md needs packages outside the test extra, so scripts/check_libraries.py runs it.
EXAMPLES = [page for page in PAGES if blocks(page, "python") and page.name != "libraries.md"]


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("page", EXAMPLES, ids=lambda p: p.name)
def test_python_examples_run_at_a_small_size(page, capsys):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        small = re.sub(r"seeds=\d+", "seeds=2", block).replace("200_000", "2_000")
        exec(compile(small, str(page), "exec"), names)
    assert capsys.readouterr().out


def test_the_guide_leads_from_a_log_to_a_contact_list(ermab):
    script = "".join(blocks(ROOT / "docs/guide.md", "sh")).replace("\\\n", " ")
    for line in script.splitlines():
        command, *arguments = shlex.split(line)
        assert command == "ermab"
        ermab(*arguments)
    fair = pd.read_csv("comparison/summary.csv").set_index("agent")["worst_group"]
    assert fair["lp-leximin"] > fair["whittle"] + 1
    assert pd.read_csv("budget/capacity.csv")["reached"].all()
    contacts = pd.read_excel("contacts.xlsx", dtype=str)
    assert len(contacts) == 48
    assert set(contacts["arm"]) < set(pd.read_csv("templates/roster.csv", dtype=str)["arm"])
    assert Path("contacts.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_its_heading(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        text = linked.read_text("utf-8", errors="replace")  # It may be a picture.
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
        assert not anchor or anchor in slugs, (target, anchor)
