"""Real Chromium, offline."""

import pytest
from playwright.sync_api import sync_playwright
from support.peers import program

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it raised no error and asked for nothing else."""
    page, problems, opened = browser.new_page(offline=True), [], []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda request: request.url in opened or problems.append(request.url))

    def open_page(path, width=1280):
        opened.append(path.as_uri())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert problems == []
