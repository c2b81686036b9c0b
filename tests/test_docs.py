"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
import tomllib
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
import typer.main
import yaml
from page_builders import expand

import ermab_gym
from ermab_gym.cli import app

from .helpers import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


# libraries.md needs packages outside the test extra, so scripts/check_libraries.py runs it.
# test_tutorials.py runs the tutorials at their full size.
EXAMPLES = [
    page
    for page in PAGES
    if blocks(page, "python") and page.name != "libraries.md" and page.parent.name != "tutorials"
]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("page", EXAMPLES, ids=name_of)
def test_python_examples_run_at_a_small_size(page, capsys):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        small = re.sub(r"seeds=\d+", "seeds=2", block).replace("200_000", "2_000")
        exec(compile(small, str(page), "exec"), names)
    assert capsys.readouterr().out


def test_the_guide_leads_from_a_log_to_a_contact_list(ermab):
    script = "".join(blocks(ROOT / "docs/analyst/commands.md", "console")).replace("\\\n", " ")
    for line in script.splitlines():
        command, *arguments = shlex.split(line.removeprefix("$ "))
        assert command == "ermab"
        quick = {"capacity": ["--seeds", 3], "evaluate": ["--seeds", 3]}
        quick |= {name: ["--simulations", 4] for name in ("plan", "review")}
        ermab(*arguments, *quick.get(arguments[0], []))
    fair = pd.read_csv("comparison/summary.csv").set_index("agent")["worst_group"]
    assert fair["lp-leximin"] > fair["whittle"] + 1
    assert pd.read_csv("budget/capacity.csv")["reached"].all()
    for month in ("2026-01", "2026-02"):
        contacts = pd.read_excel(f"templates/lists/{month}.xlsx", dtype=str)
        held_out = pd.read_excel(f"templates/lists/{month}-holdout.xlsx", dtype=str)
        assert len(contacts) == 48
        assert (contacts["name"] == "Person " + contacts["arm"]).all()
        assert not set(contacts["arm"]) & set(held_out["arm"])
        assert "Person 0" not in Path(f"templates/lists/{month}.html").read_text()
    assert "the programme changed" in Path("review.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_page_and_its_heading(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        text = linked.read_text("utf-8", errors="replace")  # It may be a picture.
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
        assert not anchor or anchor in slugs, (target, anchor)


def built(name):
    return expand((ROOT / "docs/reference" / name).read_text(encoding="utf-8"))


def test_the_reference_has_every_flag_and_setting_and_no_flag_that_is_not_there():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    flags = {flag for flag in flags if flag.startswith("--")}
    assert flags <= set(re.findall(r"`(--[\w-]+)", built("commands.md")))
    settings = built("settings.md")
    assert set(re.findall(r"--[a-z][\w-]+", settings)) <= flags
    assert set(re.findall(r"^\| `(\w+)`", settings, re.M)) == set(ermab_gym.Programme.names())


def test_the_readme_names_every_env_and_the_citation_has_this_version():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    table = readme[readme.index("## Environments") : readme.index("## Headline")]
    for env_id in gym.registry:
        if env_id.startswith("ERMAB-"):
            assert re.search(rf"\b{env_id.split('-')[1]}\b", table), env_id
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == project["version"]
