"""Who is refused, what stays inside the folder, and what is never lost."""

import io
import json
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym.app.guard import MAX_UPLOAD_BYTES
from ermab_gym.app.uploads import safe_name

from .conftest import HOST, TOKEN

LOG = b"id,month,state,called\n1,1,a,yes\n1,2,b,no\n"


@pytest.mark.parametrize(
    ("token", "headers"),
    [
        ("", {}),
        ("wrong", {}),
        ("%C3%A9", {}),
        (TOKEN, {"Host": "example.test:8000"}),
        (TOKEN, {"Host": "127.0.0.1:8001"}),
        (TOKEN, {"Origin": "http://example.test"}),
        (TOKEN, {"Origin": "http://127.0.0.1:8001"}),
        (TOKEN, {"Origin": "null"}),
        (TOKEN, {"Upgrade": "websocket", "Connection": "Upgrade"}),
    ],
)
def test_every_address_refuses_a_stranger(tab, token, headers):
    rules = tab.client.application.url_map.iter_rules()
    paths = [rule.rule.replace("<path:filename>", "page.css") for rule in rules]
    for path in [*paths, "/nowhere"]:
        for method in ("GET", "POST"):
            response = tab.client.open(
                f"{path}?token={token}",
                method=method,
                headers={"Host": HOST, **headers},
                data={"do": "example"},
            )
            assert response.status_code == 403
            assert TOKEN not in response.text
    assert list(Path().iterdir()) == []


def test_the_pages_own_requests_are_answered_and_may_load_nothing_else(tab):
    response = tab.request("/", headers={"Origin": f"http://{HOST}"}).response
    assert response.status_code == 200
    assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "Set-Cookie" not in response.headers


def test_an_upload_over_the_limit_is_refused_before_it_is_read(tab):
    class Unread(io.RawIOBase):
        def read(self, *_):
            raise AssertionError("The body was read.")

    overrides = {"CONTENT_LENGTH": str(MAX_UPLOAD_BYTES + 1), "wsgi.input": Unread()}
    tab.request("/start", "POST", environ_overrides=overrides)
    assert tab.response.status_code == 413
    assert "over the limit of 200 MB" in tab.text


@given(st.text(max_size=300) | st.sampled_from(["../..", "C:\\x\\..", "NUL", "*", "~$a", ".a"]))
def test_any_name_becomes_a_plain_one(stem):
    name = safe_name(stem + ".CSV")
    assert Path(name).name == name
    assert name.endswith(".csv")
    assert not name.startswith((".", "~", "NUL."))
    assert not set(name) & set('*?[]{}<>:"|\\\0')
    assert len(name.encode()) < 140


def test_a_name_keeps_its_script_and_its_date():
    assert safe_name("रोस्टर 2026-04.xlsx") == "रोस्टर 2026-04.xlsx"


def test_uploads_stay_inside_and_never_replace_each_other(tab, tmp_path):
    tab.request("/").send(log=("../../log.csv", LOG))
    tab.send(log=("log.csv", LOG + b"2,1,a,no\n"))
    tab.send(log=("/log.csv", LOG))
    tab.send(log=("programme.toml", LOG))
    assert "not a table" in tab.beside("log")
    files = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.*")}
    assert files == {
        "folder/programme.toml",
        "folder/uploads/log.csv",
        "folder/uploads/log (2).csv",
    }
    assert Path("uploads/log.csv").read_bytes() == LOG


@pytest.mark.parametrize(
    "line",
    [
        'log = "../log.csv"',
        'log = "../*.csv"',
        'log = "link.csv"',
        'model = "../model.csv"',
        'lists = "../{step}.csv"',
        'reports = ".."',
        'holdout_files = "../*.csv"',
        'agent = "../policy"',
        '[env_kwargs]\nmodel_file = "../log.csv"',
    ],
)
def test_settings_that_lead_outside_are_refused(tab, tmp_path, line):
    (tmp_path / "log.csv").write_bytes(LOG)
    Path("link.csv").symlink_to(tmp_path / "log.csv")
    Path("programme.toml").write_text(line)
    assert "outside this programme's folder" in tab.request("/set-up").text


def test_a_linked_folder_takes_no_upload(tab, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    Path("uploads").symlink_to(tmp_path / "elsewhere")
    assert "outside this programme's" in tab.request("/").send(log=("log.csv", LOG)).text
    assert list((tmp_path / "elsewhere").iterdir()) == []


@pytest.mark.parametrize("file", ["../log.csv", "programme.toml", "log.csv", "", "\0"])
def test_only_results_can_be_downloaded(example, tmp_path, file):
    (tmp_path / "log.csv").write_bytes(LOG)
    assert example.request(f"/download?file={file}").response.status_code == 404


@pytest.mark.parametrize(
    "fields",
    [
        {"mend": json.dumps(["model", "programme.toml"])},
        {"mend": json.dumps(["agent", "os:system"])},
        {"mend": json.dumps(["log", ["fitted.csv"]])},
        {"mend": "["},
        {"saved": json.dumps({"lists": []}), "lists": "log.csv"},
        {"saved": "3"},
    ],
)
def test_a_form_cannot_name_a_path_or_code(example, fields):
    before = Path("programme.toml").read_text()
    assert "could not be read" in example.request("/choose").send(**fields).text
    assert Path("programme.toml").read_text() == before


def test_without_the_extra_the_command_says_what_to_install(ermab, monkeypatch):
    monkeypatch.setitem(sys.modules, "flask", None)
    assert 'pip install ".[app]"' in ermab("app", "new", status=2)
    assert not Path("new").exists()


def test_a_busy_port_or_a_file_is_refused_plainly(ermab):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "leave out --port" in ermab("app", "--port", busy.getsockname()[1], status=2)
    Path("file").touch()
    assert "is a file" in ermab("app", "file", status=2)
