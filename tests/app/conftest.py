import io
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from bs4 import BeautifulSoup
from werkzeug.datastructures import MultiDict

from ermab_gym.app import worker
from ermab_gym.app.server import create_app

TOKEN = "the-token"
HOST = "127.0.0.1:8000"


class InlineWorker:
    """Does a task at once, in this process. The browser's tests use the real worker."""

    job = None

    def start(self, title, task, on_end):
        on_end(worker._outcome_of(task))
        job = worker.Job(title)
        job.ended.set()
        return job


class Tab:
    """Sends a screen's form as a browser would."""

    def __init__(self):
        self.client = create_app(TOKEN, 8000, InlineWorker()).test_client()

    def request(self, path, method="GET", **options):
        parts = urlsplit(path)
        query = parts.query if "token=" in parts.query else f"{parts.query}&token={TOKEN}"
        self.response = self.client.open(
            f"{parts.path}?{query}",
            method=method,
            base_url=f"http://{HOST}",
            follow_redirects=True,
            **options,
        )
        self.page = BeautifulSoup(self.response.data.decode(errors="replace"), "html.parser")
        self.text = " ".join(self.page.get_text().split())
        assert "Traceback" not in self.text
        assert self.response.status_code < 500, self.text
        return self

    def send(self, do="save", **changes):
        """Change some controls, with __ for a dot in a name. A file is a (name, bytes) pair."""
        form = self.page.select_one("form")
        fields = MultiDict({"do": do})
        for box in form.select("input:not([type=file]):not([type=checkbox]), input[checked]"):
            fields.add(box["name"], box.get("value", "on"))
        for choice in form.select("select"):
            option = choice.select_one("option[selected]") or choice.select_one("option")
            fields.add(choice["name"], option["value"])
        for area in form.select("textarea"):
            fields.add(area["name"], area.get_text())
        for name, value in changes.items():
            if isinstance(value, tuple):
                value = (io.BytesIO(value[1]), value[0])
            fields.setlist(name.replace("__", "."), value if isinstance(value, list) else [value])
        address = form.get("action") or self.response.request.full_path
        return self.request(address, "POST", data=fields, content_type="multipart/form-data")

    def beside(self, name):
        remarks = self.page.find(id=f"field-{name}").select(".remark:not([hidden])")
        return " ".join(" ".join(remark.get_text().split()) for remark in remarks)

    def mend(self, label):
        (button,) = [b for b in self.page.select("[name=mend]") if label in b.get_text()]
        return self.send(mend=button["value"])


@pytest.fixture
def tab(tmp_path, monkeypatch):
    (tmp_path / "folder").mkdir()
    monkeypatch.chdir(tmp_path / "folder")
    return Tab()


@pytest.fixture
def example(tab):
    """The example, fitted, with few simulations."""
    tab.request("/").send("example").send("fit")
    settings = Path("programme.toml")
    settings.write_text("simulations = 2\nseeds = 2\n" + settings.read_text())
    return tab
