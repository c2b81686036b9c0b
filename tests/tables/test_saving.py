"""The one writer saves all of a command's files or none, whatever goes wrong and whenever."""

import errno
import itertools
import os
import signal
import stat
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from ermab_gym import InputError, Notice
from ermab_gym.findings import Fix
from ermab_gym.tables import Upload, undisturbed
from ermab_gym.tables.saving import check_outputs, save_files

FILES = {Path("a.csv"): b"new a", Path("x/y/b.csv"): b"new b", Path("c.csv"): b"new c"}
OLD = {Path("a.csv"): b"old a", Path("c.csv"): b"old c"}
STEPS = ("mkdir", "open", "fchown", "fchmod", "fsync", "link", "symlink", "utime", "replace")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes.")


def refuse(code):
    def call(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return call


@pytest.fixture(params=["links", "no links"])
def file_system(request, monkeypatch):
    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse(errno.EPERM))


def snapshot():
    found = {}
    for path in Path().rglob("*"):
        if path.is_dir():
            found[path] = "folder"
        else:
            status = path.lstat()
            found[path] = (path.read_bytes(), status.st_mode, status.st_mtime_ns)
    return found


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def hidden_files():
    return set(Path().rglob(".*"))


def mode_of(path):
    return stat.S_IMODE(os.stat(path).st_mode)


def watch_steps(patch, before=None, after=None):
    """Call these around each system call that the writer makes."""

    def watched(real):
        def call(*arguments, **options):
            if before:
                before(arguments)
            result = real(*arguments, **options)
            if after:
                after(arguments)
            return result

        return call

    for name in STEPS:
        if hasattr(os, name):
            patch.setattr(os, name, watched(getattr(os, name)))


def failing_at(step, fault):
    calls = itertools.count()

    def hook(arguments):
        if next(calls) != step:
            return
        hook.fired = True
        if fault == "full disk":
            raise OSError(errno.ENOSPC, "No space left", str(arguments[0]), None, "other")
        raise KeyboardInterrupt

    hook.fired = False
    return hook


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("fault", ["full disk", "Ctrl-C before", "Ctrl-C after"])
def test_a_failure_at_any_step_saves_all_or_none(file_system, monkeypatch, overwrite, fault):
    home = Path.cwd()
    failures = 0
    for step in itertools.count():
        (home / str(step)).mkdir()
        monkeypatch.chdir(home / str(step))
        if overwrite:
            Path("a.csv").write_bytes(b"old a")
            Path("c.csv").write_bytes(b"old c")
        earlier = snapshot()
        hook = failing_at(step, fault)
        error = None
        with monkeypatch.context() as patch:
            if fault == "Ctrl-C after":
                watch_steps(patch, after=hook)
            else:
                watch_steps(patch, before=hook)
            try:
                save_files(FILES, overwrite=overwrite)
            except (OSError, KeyboardInterrupt) as raised:
                error = raised
        if error is None:
            assert contents() == FILES
        else:
            failures += 1
            assert snapshot() == earlier
        if isinstance(error, OSError):
            assert Path(error.filename) in (*FILES, Path("x"), Path("x/y"))
            assert ".partial" not in str(error)
        if not hook.fired:
            break
    assert failures >= 3 * len(FILES)


def test_refusals_name_the_cause():
    Path("log.csv").write_text("log")
    Path("folder").mkdir()
    inputs = [None, Upload("log.csv", b""), pd.DataFrame({"a": [1]}), "absent.csv"]
    check_outputs(["log.csv", "new.csv"], inputs, True)
    with pytest.raises(InputError, match="is one of the inputs"):
        save_files({Path("folder/../log.csv"): b""}, overwrite=True, inputs=[*inputs, "log.csv"])
    with pytest.raises(InputError, match="is a folder"):
        save_files({Path("folder"): b""}, overwrite=True)
    with pytest.raises(InputError, match=r"already exists.*use overwrite=True\.") as caught:
        save_files({Path("new.csv"): b"", Path("log.csv"): b""}, overwrite=False)
    assert caught.value.finding.file == "log.csv"
    assert caught.value.finding.fixes == (Fix("overwrite", [True]),)
    assert contents() == {Path("log.csv"): b"log"}


@pytest.mark.parametrize("theirs", [b"", b"new c", b"theirs"])
def test_a_file_that_appears_after_the_check_is_kept(file_system, monkeypatch, theirs):
    monkeypatch.setattr(os, "fsync", lambda descriptor: Path("c.csv").write_bytes(theirs))
    with pytest.raises(InputError, match=r"c\.csv already exists"):
        save_files(FILES, overwrite=False)
    assert list(Path().iterdir()) == [Path("c.csv")]
    assert Path("c.csv").read_bytes() == theirs


def test_a_file_that_cannot_be_put_back_keeps_its_backup(file_system, monkeypatch):
    Path("a.csv").write_bytes(b"old a")
    real_replace = os.replace

    def replace_once(source, target):
        monkeypatch.setattr(os, "replace", refuse(errno.EROFS))
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", replace_once)
    with pytest.raises(OSError, match=r"b\.csv") as caught:
        save_files(FILES, overwrite=True)
    (backup,) = hidden_files()
    assert backup.read_bytes() == b"old a"
    assert str(backup) in caught.value.__notes__[-1]


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444, 0o666])
def test_a_replaced_file_keeps_its_mode_and_no_hidden_file_is_laxer(file_system, monkeypatch, mode):
    Path("a.csv").write_bytes(b"old a")
    Path("a.csv").chmod(mode)
    Path("usual").touch()
    seen = []
    watch_steps(monkeypatch, after=lambda _: seen.extend(map(mode_of, Path().glob(".a.csv*"))))
    save_files(FILES, overwrite=True)
    assert mode_of("a.csv") == mode
    assert mode_of("c.csv") == mode_of("usual")
    assert seen
    assert not any(hidden & ~mode & 0o077 for hidden in seen)


@pytest.mark.skipif(sys.platform == "win32" or os.getuid() != 0, reason="Needs to change owners.")
def test_a_replaced_file_keeps_its_group_or_else_the_group_loses_its_rights(monkeypatch):
    path = Path("a.csv")
    path.touch()
    path.chmod(0o640)
    os.chown(path, 1234, 5678)
    save_files({path: b"new"}, overwrite=True)
    assert (path.stat().st_uid, path.stat().st_gid, mode_of(path)) == (1234, 5678, 0o640)
    monkeypatch.setattr(os, "fchown", refuse(errno.EPERM))
    save_files({path: b"newer"}, overwrite=True)
    assert mode_of(path) == 0o600


def test_a_replaced_file_keeps_its_access_list():
    # The owner and user 1234 may read and write. The file's group and others may do nothing.
    entries = [(1, 6, -1), (2, 6, 1234), (4, 0, -1), (16, 6, -1), (32, 0, -1)]
    access_list = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *row) for row in entries)
    Path("a.csv").touch()
    try:
        os.setxattr("a.csv", "system.posix_acl_access", access_list)
    except (AttributeError, OSError):
        pytest.skip("This file system has no access lists.")
    save_files(FILES, overwrite=True)
    assert os.getxattr("a.csv", "system.posix_acl_access") == access_list


@posix_only
def test_a_failed_save_puts_a_symbolic_link_back(monkeypatch):
    Path("target").write_bytes(b"old")
    Path("a.csv").symlink_to("target")
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    real_replace = os.replace

    def replace(source, target):
        if target == Path("c.csv"):
            raise PermissionError(errno.EACCES, "In use")
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(PermissionError):
        save_files(FILES, overwrite=True)
    assert Path("a.csv").is_symlink()
    assert contents() == {Path("a.csv"): b"old", Path("target"): b"old"}


def test_the_longest_names_can_be_saved():
    files = {Path("名" * 80 + ending): ending.encode() for ending in ("1.csv", "2.csv")}
    save_files(files, overwrite=False)
    save_files(files, overwrite=True)
    assert contents() == files


PAUSED_SAVE = """
import os, sys
from pathlib import Path
from ermab_gym.tables.saving import save_files

def replace(source, target, real=os.replace):
    if target.name == "c.csv":
        print("paused", flush=True)
        sys.stdin.readline()
    real(source, target)

os.replace = replace
save_files({Path("a.csv"): b"their a", Path("c.csv"): b"their c"}, overwrite=True)
"""


@pytest.fixture
def paused_run():
    """Another process, which has replaced a.csv and is about to replace c.csv."""
    Path("a.csv").write_bytes(b"old a")
    Path("c.csv").write_bytes(b"old c")
    command = [sys.executable, "-Bc", PAUSED_SAVE]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"paused"
        yield process


def test_a_killed_save_is_put_back_by_the_next_command(paused_run):
    paused_run.kill()
    paused_run.wait()
    assert Path("a.csv").read_bytes() == b"their a"
    with pytest.warns(Notice, match=r"killed.*a\.csv was undone"):
        save_files({Path("other.csv"): b""}, overwrite=False)
    assert contents() == {**OLD, Path("other.csv"): b""}


def test_a_file_that_was_edited_after_the_kill_is_kept(paused_run):
    paused_run.kill()
    paused_run.wait()
    Path("a.csv").write_bytes(b"marked by callers")
    check_outputs(["other.csv"], [], overwrite=False)
    assert Path("a.csv").read_bytes() == b"marked by callers"
    assert b"old a" in contents().values()


@posix_only
@pytest.mark.filterwarnings("ignore::ermab_gym.Notice", "ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_kill_at_any_step_leaves_all_or_none(file_system, monkeypatch, overwrite):
    home = Path.cwd()
    new = {Path("a.csv"): b"new a", Path("b.csv"): b"new b", Path("c.csv"): b"new c"}
    old = OLD if overwrite else {}
    outcomes = []
    for step in itertools.count():
        (home / str(step)).mkdir()
        monkeypatch.chdir(home / str(step))
        save_files(old, overwrite=False)
        child = os.fork()
        if child == 0:
            calls = itertools.count(-step)
            watch_steps(monkeypatch, after=lambda _, calls=calls: next(calls) or os._exit(1))
            try:
                save_files(new, overwrite=overwrite)
            finally:
                os._exit(0)
        was_killed = os.waitpid(child, 0)[1] != 0

        check_outputs(new, [], overwrite=True)
        visible = {path: content for path, content in contents().items() if path.name[0] != "."}
        assert visible in (old, new)
        outcomes.append(visible == new)
        save_files(new, overwrite=overwrite or visible == new)
        assert contents() == new
        if not was_killed:
            break
    assert outcomes.count(False) > 2 * len(new)
    assert outcomes[-1]


@posix_only
def test_an_ordinary_kill_waits_until_the_files_are_in_place(paused_run):
    paused_run.terminate()
    paused_run.communicate(b"\n")
    assert paused_run.returncode == -signal.SIGTERM
    assert Path("a.csv").read_bytes() == b"their a"
    assert Path("c.csv").read_bytes() == b"their c"


def test_a_second_run_waits_for_the_first_so_that_their_files_never_mix(paused_run, monkeypatch):
    theirs = contents()
    with monkeypatch.context() as patch:
        patch.setattr(undisturbed, "_SECONDS_TO_WAIT", 0.1)
        with pytest.raises(InputError, match="Another run is saving"):
            save_files(FILES, overwrite=True)
    assert contents() == theirs

    with ThreadPoolExecutor(1) as pool:
        ours = pool.submit(save_files, FILES, overwrite=True)
        paused_run.communicate(b"\n")
        ours.result()
    assert paused_run.returncode == 0
    assert contents() == FILES


def test_files_from_another_machine_are_cleared_only_when_old(paused_run, monkeypatch):
    paused_run.kill()
    paused_run.wait()
    left = hidden_files()
    monkeypatch.setattr("platform.node", lambda: "another machine")
    save_files(FILES, overwrite=True)
    assert hidden_files() == left
    in_two_days = time.time() + 2 * 24 * 60 * 60
    monkeypatch.setattr(time, "time", lambda: in_two_days)
    save_files(FILES, overwrite=True)
    assert not hidden_files()
