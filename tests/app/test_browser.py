"""The real command, its worker and Chromium."""

import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import browsing
import pandas as pd
import psutil
import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import button, download, mark, next_screen, press, served, settle
from playwright.sync_api import expect

from ermab_gym import Programme, write_templates

pytestmark = pytest.mark.skipif(browsing.CHROMIUM is None, reason="needs Chromium on PATH")

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def browser():
    with browsing.chromium() as running:
        yield running


def read(path):
    return pd.read_csv(path, dtype=str)


def own_file(name):
    """The example's file, under other headers and with markup for a group's name."""
    table = read(f"example/{name}.csv").replace({"group": {"Rural": MARKUP}})
    table.rename(columns={"arm": "MRN", "group": "Clinic"}).to_csv("export.csv", index=False)
    return "export.csv"


def by_keyboard(page, control):
    """Reach a control with the Tab key."""
    for _ in range(80):
        page.keyboard.press("Tab")
        if control.evaluate("element => element === document.activeElement"):
            return
    pytest.fail("The Tab key never reached it.")


def enter(page, name):
    by_keyboard(page, button(page, name))
    with next_screen(page):
        page.keyboard.press("Enter")


def type_in(page, label, text):
    by_keyboard(page, page.get_by_label(label, exact=True).and_(page.locator(":visible")))
    page.keyboard.type(text)


def pick_file(page, label, path):
    by_keyboard(page, page.get_by_label(label, exact=True))
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files(path)


def check_screen(page):
    """It passes the automated accessibility rules, fits a phone, and has run no user's text."""
    page.evaluate("document.querySelectorAll('details').forEach(each => { each.open = true })")
    assert [each["id"] for each in Axe().run(page).response["violations"]] == []
    assert page.locator("img[src=x]").count() == 0
    page.set_viewport_size({"width": 380, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    page.set_viewport_size({"width": 1100, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(each => { each.open = false })")


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_two_months_and_a_review_by_keyboard_from_an_empty_folder(browser, ermab, tmp_path):
    write_templates("example")
    folder = tmp_path / "programme"
    page = browser.new_page()
    requests = []
    complaints = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("dialog", lambda dialog: complaints.append(dialog.message))
    page.on("filechooser", lambda chooser: None)
    main = page.locator("main")
    with served(folder) as address:
        page.goto(address)
        check_screen(page)
        with next_screen(page):
            pick_file(page, "Log", own_file("log"))
        type_in(page, "Group", "Clinic")
        for state, worth in {"At risk": "0.5", "Unwell": "0", "Well": "1"}.items():
            type_in(page, state, worth)
        check_screen(page)
        enter(page, "Save and fit the model")
        expect(main).to_contain_text("biased unless past contacts were chosen at random")
        assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0
        check_screen(page)

        enter(page, "Next: choose")
        pick_file(page, "Roster", own_file("roster"))
        type_in(page, "Budget", "48")
        type_in(page, "Share held out", "0.1")
        by_keyboard(page, page.get_by_text("More rules"))
        page.keyboard.press("Enter")
        type_in(page, "Rest after a contact", "1")
        type_in(page, "Runs for each policy", "3")
        enter(page, "Save and compare")
        expect(page.locator(".choice")).to_have_count(9)
        expect(page.locator(".chosen")).to_contain_text(MARKUP)
        check_screen(page)

        enter(page, "Save and go to this month")
        enter(page, "Make the list for 2026-01")
        check_screen(page)
        january = download(page, "Download the list", tmp_path)
        reached = mark(january, n_reached=40)

        # The slip: February's roster comes without January's marked list.
        enter(page, "This month")
        pick_file(page, "Roster", own_file("february_roster"))
        enter(page, "Save and check")
        expect(page.locator("#field-marked_lists")).to_contain_text("could break a contact rule")
        expect(button(page, "Make the list")).to_have_count(0)
        check_screen(page)
        pick_file(page, "Marked lists", january)
        enter(page, "Save and check")
        expect(main).to_contain_text("For 2026-01, the log has 240 people and 40 contacts.")
        enter(page, "Make the list for 2026-02")
        february = download(page, "Download the list", tmp_path)
        listed = pd.read_excel(february, dtype=str)
        assert len(listed) == 48
        assert not set(listed["arm"]) & set(reached)

        settings = folder / "programme.toml"
        ermab("plan", "--settings", settings, "--overwrite", "--simulations", 0)
        assert pd.read_excel(folder / "lists/2026-02.xlsx", dtype=str).equals(listed)

        mark(february, n_reached=45)
        enter(page, "Review")
        pick_file(page, "Marked lists", february)
        enter(page, "Make the review")
        review = Programme.load(settings).review()
        assert review.people["contacts"].sum() == 85
        for sentence in review.answer():
            expect(main).to_contain_text(sentence)
        check_screen(page)
        enter(page, "This month")
        expect(page.get_by_role("link", name="Download 2026-0")).to_have_count(2)
    own = f"http://{urlsplit(address).netloc}/"
    assert all(url.startswith((own, "data:")) for url in requests)
    assert complaints == []


def test_work_shows_progress_outlives_its_tab_and_can_be_cancelled(browser, tmp_path):
    folder = tmp_path / "programme"
    page = browser.new_page()
    with served(folder) as address:
        page.goto(address)
        press(page, "Use the simulated example")
        press(page, "Save and fit the model")
        press(page, "This month")
        page.get_by_text("The roster's columns").click()
        page.get_by_label("Simulated runs").fill("100000")
        press(page, "Save and check")
        button(page, "Make the list").click()
        expect(page.locator("#progress-label")).to_contain_text("Simulating: ", timeout=120_000)
        page.close()

        page = browser.new_page()
        page.goto(address)
        expect(page.locator("h1")).to_have_text("Making the list")
        press(page, "Cancel")
        expect(page.locator("main")).to_contain_text("That was cancelled")
        assert not (folder / "lists").exists()

        page.get_by_text("The roster's columns").click()
        page.get_by_label("Simulated runs").fill("10")
        press(page, "Save and check")
        button(page, "Make the list").click()
        page.close()
        page = browser.new_page()
        page.goto(address)
        settle(page)
        assert len(pd.read_excel(folder / "lists/2026-01.xlsx")) == 48

        press(page, "This month")
        with open("large.csv", "wb") as file:
            file.truncate(200_000_001)
        page.get_by_label("Roster", exact=True).set_input_files("large.csv")
        expect(page.locator("#field-roster")).to_contain_text("over the limit of 200 MB")


def test_the_command_listens_on_loopback_alone_and_leaves_no_process_behind():
    command = [sys.executable, "-m", "ermab_gym", "app", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as server:
        address = urlsplit(server.stdout.readline().split()[-1])
        family = [server.pid, *(child.pid for child in psutil.Process(server.pid).children())]
        try:
            listening = {each.laddr for each in psutil.net_connections() if each.pid in family}
            with socket.create_connection(("127.0.0.1", address.port)) as connection:
                connection.sendall(f"GET / HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
                answer = connection.recv(100)
        finally:
            server.terminate()
        _, errors = server.communicate(timeout=120)  # The pipes close when the worker has gone too.
    assert listening == {("127.0.0.1", address.port)}
    assert answer.startswith(b"HTTP/1.1 403")
    assert len(address.query.removeprefix("token=")) >= 40
    assert errors == ""
    assert list(Path().iterdir()) == []
