"""A write that the system refuses is one line, and leaves nothing behind."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from ermab_gym.tables.saving import save_files
from ermab_gym.tables.writing import table_bytes

TABLE = pd.DataFrame({"arm": ["007", "=1+1"], "rate": [0.5, -2.5]})


def save_workbook():
    save_files({Path("out.xlsx"): table_bytes("out.xlsx", TABLE)}, overwrite=False)


def refuse(code):
    def call(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return call


@pytest.mark.parametrize("limit", [0, 2_000, 20_000])
def test_a_file_size_limit_is_one_line_and_keeps_the_old_workbook(limit):
    pytest.importorskip("resource")
    Path("temp").mkdir()
    save_files({Path("out/log.xlsx"): b"old"}, overwrite=False)
    code = f"""
import resource, ermab_gym.programme.templates
from ermab_gym.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
main(["template", "--out", "out", "--format", "xlsx", "--overwrite"])
"""
    env = os.environ | {"TMPDIR": str(Path("temp").resolve())}
    done = subprocess.run([sys.executable, "-Bc", code], capture_output=True, text=True, env=env)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert line.startswith("Error: File too large (out/log.xlsx).")
    files = {str(path): path.read_text() for path in Path().rglob("*") if path.is_file()}
    assert files == {"out/log.xlsx": "old"}


def test_a_workbook_needs_no_temporary_folder(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "absent")
    save_workbook()
    assert pd.read_excel("out.xlsx").values.tolist() == TABLE.values.tolist()


def test_a_full_disk_is_reported_even_if_cleaning_up_fails_too(monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.ENOSPC))
    monkeypatch.setattr(Path, "unlink", refuse(errno.EROFS))
    with pytest.raises(OSError, match=r"No space left on device: 'out\.xlsx'"):
        save_workbook()
    assert not Path("out.xlsx").exists()


def test_a_failure_after_another_write_names_the_file_that_failed(monkeypatch):
    syncs = iter([os.fsync, refuse(errno.ENOSPC)])
    monkeypatch.setattr(os, "fsync", lambda descriptor: next(syncs)(descriptor))
    files = {Path("contacts.html"): b"report", Path("contacts.xlsx"): b"list"}
    with pytest.raises(OSError, match=r"contacts\.xlsx"):
        save_files(files, overwrite=False)
    assert not list(Path().iterdir())
