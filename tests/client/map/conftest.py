import os
import shutil
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect, sync_playwright

from chainplace_cli.map import Origin, render_map

ORIGIN = Origin(datetime(2026, 3, 1, 9, 30, tzinfo=UTC), "daemon", "10.0.0.1:50051")


# Not for the session: Playwright holds an event loop in this thread for as long as it runs.
@pytest.fixture(scope="module")
def browser_page():
    chromium = shutil.which(os.environ.get("CHAINPLACE_TEST_CHROMIUM", "chromium"))
    if not chromium:
        pytest.skip("Chromium is not installed (apt-get install chromium)")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
        browser.close()


@pytest.fixture
def show(browser_page, tmp_path):
    """Opens a state or an analysis. An error, a dialog or a further request fails the test."""
    path = tmp_path / "map.html"
    faults = []

    def on_dialog(dialog):
        faults.append(dialog.message)
        dialog.dismiss()

    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: faults.append(message.text),
        "dialog": on_dialog,
        "request": lambda request: request.url == path.as_uri() or faults.append(request.url),
    }

    def open_map(drawn, fragment="", origin=ORIGIN, **options):
        path.write_text(render_map(drawn, origin, **options), encoding="utf-8")
        browser_page.goto("about:blank")
        browser_page.goto(path.as_uri() + fragment)
        return browser_page

    for event, listener in listeners.items():
        browser_page.on(event, listener)
    yield open_map
    for event, listener in listeners.items():
        browser_page.remove_listener(event, listener)
    assert faults == []
