"""Each tutorial's notebook runs at full size, and prints what its page shows.

A tutorial's pictures are files that its code writes. To renew one, copy it to docs/tutorials.
"""

import io
import re
import sys
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from page_builders.notebooks import as_notebook, with_download
from PIL import Image

from .helpers import ROOT

TUTORIALS = ROOT / "docs/tutorials"
NAMES = sorted(page.stem for page in TUTORIALS.glob("*.md"))
TRAINING = "train-a-policy"

pytestmark = pytest.mark.filterwarnings("error::ermab_gym.Notice")


def page_text(name):
    return (TUTORIALS / f"{name}.md").read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page_text(name), re.DOTALL)


@pytest.fixture
def run(capsys, monkeypatch):
    """Run a tutorial's cells in order. Returns the output of each that prints anything."""

    def show_picture(filename):
        with Image.open(filename) as drawn, Image.open(TUTORIALS / filename) as on_the_page:
            assert drawn.size == on_the_page.size

    def run_cells(name):
        names = {"__name__": "tutorial"}
        outputs = []
        for cell in as_notebook(page_text(name)).cells:
            if cell.cell_type == "code":
                exec(compile(cell.source, name, "exec"), names)
                outputs.append(capsys.readouterr().out)
        return [output for output in outputs if output]

    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(Image=show_picture))
    return run_cells


@pytest.mark.parametrize("name", [name for name in NAMES if name != TRAINING])
def test_a_tutorial_prints_what_its_page_shows(name, run):
    assert run(name) == blocks(name, "text")


def as_one_table(outputs):
    tables = [pd.read_csv(io.StringIO(output), sep=r"\s+") for output in outputs]
    return pd.concat(tables).set_index("agent")


def test_the_trained_policies_do_about_as_well_as_the_page_shows(run):
    printed = as_one_table(run(TRAINING))
    shown = as_one_table(blocks(TRAINING, "text"))
    untrained = ["random", "whittle"]
    pd.testing.assert_frame_equal(printed.loc[untrained], shown.loc[untrained])
    # Training differs between machines.
    pd.testing.assert_frame_equal(printed, shown, atol=0.5)
    gains = printed - printed.loc["random"]
    assert gains.loc["ppo", "mean_reward"] > 1.5
    assert gains.loc["fair-ppo", "worst_group"] > 3


@pytest.mark.parametrize("name", NAMES)
def test_a_page_links_to_a_valid_notebook_that_stands_alone(name, tmp_path):
    app = SimpleNamespace(outdir=tmp_path, env=SimpleNamespace(note_reread=lambda: None))
    title, link, *_ = with_download(app, f"tutorials/{name}", page_text(name)).split("\n\n")
    assert title.startswith("# ")
    assert f'href="{name}.ipynb"' in link

    notebook = nbformat.read(tmp_path / f"tutorials/{name}.ipynb", as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    code = [cell.source + "\n" for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell for cell in code if "IPython" not in cell] == blocks(name, "python")
    for cell in notebook.cells:
        assert cell.source.strip()
        if cell.cell_type != "code":
            assert not re.search(r"```|:::|\}`|`~|\]\((?!https://)", cell.source)


def test_other_pages_get_no_notebook():
    assert with_download(None, "agents/rl", "# Title\n") == "# Title\n"
