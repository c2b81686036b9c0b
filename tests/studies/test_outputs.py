"""A study's files: made without a folder, saved together, and not made twice."""

import pytest

from ermab_gym.evaluation.setting import Setting
from ermab_gym.reporting.report import Report
from ermab_gym.reporting.wording import model_meaning
from ermab_gym.studies.capacity import find_capacity
from ermab_gym.studies.capacity_views import capacity_files
from ermab_gym.studies.execution import Execution

from ..helpers import random_problem


def small_capacity(out=None):
    setting = Setting.of(random_problem())
    return find_capacity(setting, ["random"], 2, target=1, execution=Execution(out))


def fail(*_):
    raise RuntimeError("No report.")


def test_an_unsaved_capacity_gives_the_files_that_its_folder_would_hold(tmp_path):
    small_capacity(tmp_path / "out")
    files = capacity_files(small_capacity())
    assert sorted(files) == [
        "capacity.csv",
        "capacity.pdf",
        "capacity.png",
        "episodes.csv",
        "report.html",
        "summary.csv",
    ]
    for name in ("capacity.csv", "episodes.csv", "summary.csv"):
        assert files[name] == (tmp_path / "out" / name).read_bytes()
    assert b"The budget needed on Problem" in files["report.html"]


def test_no_table_or_figure_is_saved_if_the_report_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(Report, "html", fail)
    with pytest.raises(RuntimeError, match="No report"):
        small_capacity(tmp_path / "out")
    saved = [path.name for path in (tmp_path / "out").glob("[!.]*")]
    assert sorted(saved) == ["episodes.jsonl", "run.json"]


def test_repeating_a_study_makes_only_the_missing_files(tmp_path, monkeypatch):
    folder = tmp_path / "out"
    small_capacity(folder)
    (folder / "capacity.pdf").unlink()
    (folder / "capacity.png").write_bytes(b"retouched")
    monkeypatch.setattr(Report, "html", fail)
    small_capacity(folder)
    assert (folder / "capacity.pdf").exists()
    assert (folder / "capacity.png").read_bytes() == b"retouched"


def test_python_is_told_of_uncertainty_as_an_argument():
    (sentence,) = model_meaning({"arguments": {"model_file": "model.csv"}})
    assert "uncertainty=True allows for that too" in sentence
