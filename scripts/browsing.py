"""Using the analyst's page in a real browser, for its tests, screenshots and benchmark."""

import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from playwright.sync_api import Browser, Locator, Page, sync_playwright

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_LONGEST_WAIT_IN_MILLISECONDS = 600_000


@contextmanager
def served(folder: Path) -> Iterator[str]:
    """Run `ermab app` on a folder within the block, and give its address."""
    command = [sys.executable, "-m", "ermab_gym", "app", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            address = re.search(r"http://\S+", server.stdout.readline())
            assert address is not None, "ermab app printed no address."
            yield address[0]
        finally:
            server.send_signal(signal.SIGTERM)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Run the system's Chromium within the block."""
    if CHROMIUM is None:
        raise SystemExit("This needs Chromium on the path.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


def settle(page: Page) -> None:
    """Wait until any task has ended, and its screen has loaded."""
    end_of_a_screen = page.locator("body:not(:has(progress)) > footer")
    end_of_a_screen.wait_for(timeout=_LONGEST_WAIT_IN_MILLISECONDS)
    page.wait_for_load_state()


@contextmanager
def next_screen(page: Page) -> Iterator[None]:
    """Wait, after the block, for the screen that it leads to."""
    with page.expect_event("load", timeout=_LONGEST_WAIT_IN_MILLISECONDS):
        yield
    settle(page)


def button(page: Page, name: str) -> Locator:
    """Find the first button or link whose name starts so."""
    start = re.compile(f"^{re.escape(name)}".replace("/", r"\/"))
    return page.get_by_role("button", name=start).or_(page.get_by_role("link", name=start)).first


def press(page: Page, name: str) -> None:
    """Click a button or a link, and wait for the screen that it leads to."""
    with next_screen(page):
        button(page, name).click(no_wait_after=True)


def download(page: Page, name: str, folder: Path) -> Path:
    """Click a link to a file, and return where in `folder` it was saved."""
    with page.expect_download() as started:
        button(page, name).click()
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def mark(path: Path, n_reached: int) -> list[str]:
    """Mark the first people on a list as reached, as callers would, and return their ids."""
    listed = pd.read_excel(path, dtype=str)
    listed["contacted"] = ["yes" if place < n_reached else "no" for place in range(len(listed))]
    listed.to_excel(path, index=False)
    return list(listed["arm"][:n_reached])
