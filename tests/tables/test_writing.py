"""A write that the system refuses is one line, and leaves nothing behind."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from ermab_gym.tables.atomic import atomic_write, write_text
from ermab_gym.tables.writing import write_table

TABLE = pd.DataFrame({"arm": ["007", "=1+1"], "rate": [0.5, -2.5]})


def refuse(code):
    def call(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return call


@pytest.mark.parametrize("limit", [0, 2_000, 20_000])
def test_a_file_size_limit_is_one_line_and_keeps_the_old_workbook(limit):
    pytest.importorskip("resource")
    Path("temp").mkdir()
    write_text("out/log.xlsx", "old")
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
    write_table("out.xlsx", TABLE)
    assert pd.read_excel("out.xlsx").values.tolist() == TABLE.values.tolist()


def test_a_full_disk_is_reported_even_if_cleaning_up_fails_too(monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.ENOSPC))
    monkeypatch.setattr(Path, "unlink", refuse(errno.EROFS))
    with pytest.raises(OSError, match=r"No space left on device: 'out\.xlsx'"):
        write_table("out.xlsx", TABLE)
    assert not Path("out.xlsx").exists()


def test_a_failure_inside_another_write_names_the_file_that_failed(monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.ENOSPC))
    with pytest.raises(OSError, match=r"contacts\.xlsx"), atomic_write("contacts.html"):
        write_table("contacts.xlsx", TABLE)
    assert not list(Path().iterdir())
