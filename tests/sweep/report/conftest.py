import shutil

import pytest

from tests.sweep.report.stores import make_store, ragged_trials


@pytest.fixture(scope="package")
def ragged(tmp_path_factory):
    """A partial store of `ragged_trials()`. Tests must not change it."""
    return make_store(tmp_path_factory.mktemp("ragged") / "ragged.zarr", ragged_trials())


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop in this thread, so it must end before other modules' tests begin."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    flags = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=flags.split())


@pytest.fixture
def open_page(browser):
    """Opens a file offline. An error of its script, or a request for anything else, fails the test."""
    faults = []
    tabs = []

    def opened(path, width=1280, **options):
        tab = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        tabs.append(tab)
        tab.set_default_timeout(90_000)
        tab.on("pageerror", faults.append)
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        tab.goto(path.as_uri())
        tab.wait_for_selector("body.ready")
        return tab

    yield opened
    for tab in tabs:
        tab.close()
    assert not faults
