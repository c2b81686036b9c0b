"""Every registered env has a page and a picture, and its domain's docstring can fill that page."""

import inspect
import re
import runpy

import gymnasium as gym
import pytest

from ermab_gym.envs.registration import domain_function

from .helpers import ROOT

DOCS = ROOT / "docs"
ENV_IDS = [env_id for env_id in gym.registry if env_id.startswith("ERMAB-")]
HEADINGS = ["Description", "States", "Starting state", "Rewards"]


def docstring_of(env_id):
    return inspect.getdoc(domain_function(gym.spec(env_id).kwargs["domain"]))


def page_name(env_id):
    return env_id.split("-")[1].lower()


def examples_of(env_id):
    return re.findall(r"```python\n(.*?)```", docstring_of(env_id), re.DOTALL)


@pytest.fixture(scope="module")
def builder():
    pytest.importorskip("docstring_parser", reason="It comes with the docs extra.")
    return runpy.run_path(str(DOCS / "page_builders/envs.py"))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_an_env_has_a_page_a_picture_and_a_place_in_the_contents(env_id):
    name = page_name(env_id)
    assert f"```{{generated}} env {env_id}\n" in (DOCS / f"envs/{name}.md").read_text("utf-8")
    assert (DOCS / f"images/{name}.png").is_file()
    assert name in (DOCS / "envs/index.md").read_text("utf-8").splitlines()


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_every_domain_has_the_same_headings(env_id):
    assert re.findall(r"^## (.*)", docstring_of(env_id), re.MULTILINE) == HEADINGS


@pytest.mark.parametrize("env_id", [env_id for env_id in ENV_IDS if examples_of(env_id)])
def test_a_domains_examples_run(env_id, capsys):
    names = {}
    for example in examples_of(env_id):
        exec(re.sub(r"seeds=\d+", "seeds=2", example), names)
    assert capsys.readouterr().out


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_page_is_built_whole_and_the_gallery_links_to_it(builder, env_id):
    page = builder["env_page"](env_id)
    assert re.findall(r"^## (.*)", page, re.MULTILINE) == [*HEADINGS, "Arguments"]
    assert f":link: {page_name(env_id)}\n" in builder["gallery"]()


@pytest.mark.parametrize(
    ("env_id", "row"),
    [
        ("ERMAB-Diabetes-v0", "| Observation space | `MultiDiscrete([24] * 300 + [21])` |"),
        ("ERMAB-Diabetes-v0", "| `hidden_a1c` | `False` |"),
        ("ERMAB-DiabetesHidden-v0", "| `hidden_a1c` | `True` |"),
        ("ERMAB-Restart-v0", "| Budget | Exactly 20 arms at each step |"),
        ("ERMAB-SIS-v0", "| Action space | `MultiDiscrete([3] * 20)` |"),
    ],
)
def test_a_page_gives_its_own_envs_facts(builder, env_id, row):
    assert row in builder["env_page"](env_id)
