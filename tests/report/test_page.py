import re

import numpy as np
import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import ebshuffle as eb
from tests.report.browsers import texts
from tests.support import DEATHS, OPERATIONS

HOSTILE = "</td><script>document.title='run'</script>"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    labels = [*"ABCDEFG", HOSTILE, *"IJKLM"]
    eb.fit(eb.Binomial([*DEATHS, None], [*OPERATIONS, 5], labels=labels)).save_report(path)
    return path


def test_the_page_needs_nothing_else_and_runs_no_label(browser, report):
    browser.get(report.as_uri())
    assert not re.search("https?://", report.read_text(encoding="utf-8"))
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []
    assert browser.title == "Estimates"
    assert texts(browser, "h2") == ["What was found", "Pictures", "Table", "Warnings", "Method"]
    assert HOSTILE in texts(browser, "td")
    assert "eb.fit(eb.Binomial(successes, trials), group=eb.Symmetric()" in texts(browser, "pre")[0]


def test_the_table_sorts_and_searches(browser, report):
    browser.get(report.as_uri())
    heading = browser.find_elements(By.CSS_SELECTOR, "th span")[1]
    for first in "A", HOSTILE:
        heading.click()
        names = texts(browser, "td:first-child")
        assert (names[0], names[-1]) == (first, "M")
    browser.find_element(By.ID, "search").send_keys("k")
    assert texts(browser, "td:first-child") == ["K"]


@pytest.mark.parametrize("width", [375, 1280])
def test_nothing_spills_sideways(browser, report, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(report.as_uri())
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert [svg.size["width"] > 300 for svg in browser.find_elements(By.TAG_NAME, "svg")] == [
        True
    ] * 4


def test_a_long_table_shows_the_top_rows_and_says_so(tmp_path):
    counts = np.random.default_rng(0).poisson(3, 2500)
    eb.species(counts).save_report(path := tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    assert "Only the top 2,000 rows by probability are shown, of 2,500" in page
    assert page.count("<tr>") == 2001


@pytest.mark.parametrize("size", [56, 2500])
def test_a_reader_finds_their_own_unit_in_the_plots(browser, tmp_path, size):
    counts, names = np.random.default_rng(0).poisson(9, size), [f"area {k}." for k in range(size)]
    fit = eb.fit(eb.Poisson(counts, labels=names))
    fit.save_report(path := tmp_path / "report.html")
    browser.get(path.as_uri())
    browser.find_element(By.TAG_NAME, "input").send_keys("AREA 31.")
    WebDriverWait(browser, 20).until(lambda _: texts(browser, ".found text") == ["area 31."] * 3)
    assert browser.get_log("browser") == []
