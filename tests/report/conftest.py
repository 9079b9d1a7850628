import pytest

from tests.report import browsers


@pytest.fixture(scope="session")
def browser():
    with browsers.chromium() as running:
        yield running


@pytest.fixture(scope="session", params=["chromium", "firefox"])
def each_browser(request):
    if request.param == "chromium":
        yield request.getfixturevalue("browser")
        return
    with browsers.firefox() as running:
        yield running
