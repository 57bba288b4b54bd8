import shutil

import matplotlib
import pytest

import faircell as fc
from tests.report.reading import RECORDER

matplotlib.use("agg")

AWKWARD_NAMES = (
    "<script>alert(1)</script>",
    "</script><img src=x onerror=alert(2)>",
    r"$\frac{a$_b^",
    "_hidden $5 and $6",
    "東京-1 {{ 7 * 7 }}",
    'bell\x07 & "quotes" ' + "long" * 30,
)


@pytest.fixture(scope="session")
def network():
    return fc.scenarios.example()


@pytest.fixture(scope="session")
def result(network):
    return fc.solve(network)


@pytest.fixture(scope="session")
def awkward():
    """Six stations and six users, whose names would break careless markup."""
    plain = fc.scenarios.hetnet(macros=3, picos_per_macro=1, users=6, seed=2)
    return plain.replace(station_names=AWKWARD_NAMES, user_names=AWKWARD_NAMES[::-1])


@pytest.fixture(scope="session")
def study():
    return fc.study(
        "hetnet",
        parameters={"macros": 2, "users": 6},
        grid={"snr_db": [10, 0], "layout": ["congested", "uni-in-cell"]},
        methods=["max-snr", "optimal", "ulsuma"],
        draws=3,
        workers=1,
    )


@pytest.fixture(scope="session")
def office():
    return fc.scenarios.office()


@pytest.fixture(scope="session")
def plan(office):
    return fc.plan(office)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path):
    """Open a subject's page. Any message, error, dialog or request fails the test."""
    path, troubles, tabs = tmp_path / "page.html", [], []

    def note_request(request):
        if request.url != path.as_uri() and not request.url.startswith("data:"):
            troubles.append(request.url)

    def open_page(subject, network=None, floor_plans=(), **device):
        command = "faircell solve '<b>.csv' " + "x" * 99
        options = {"names": True, "floor_plans": floor_plans}
        fc.write_report(subject, path, network, {"command": command}, **options)
        tab = browser.new_page(offline=True, **device)
        tab.add_init_script(RECORDER)
        tabs.append(tab)
        tab.on("console", lambda message: troubles.append(message.text))
        tab.on("pageerror", troubles.append)
        tab.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        tab.on("request", note_request)
        tab.goto(path.as_uri())
        return tab

    yield open_page
    for tab in tabs:
        tab.close()
    assert troubles == []
