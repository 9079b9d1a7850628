"""Every kind of report, as its reader meets it: on a screen, through the finder, and on paper."""

import base64
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from ebshuffle.cli.main import run
from ebshuffle.report.nouns import unit_noun
from tests.report.browsers import texts
from tests.support import squares

COUNTS = "--count deaths --exposure births"
VERDICTS = "--ranks --top 3 --flags --grades"
# Each kind's file and command. In all of them, Leeds is far above the other towns.
KINDS = {
    "rates": ("towns", f"fit --id town {COUNTS} {VERDICTS}"),
    "map": ("towns", f"fit --id town {COUNTS} --map map.geojson --map-id name"),
    "studies": ("few", "fit --id town --successes deaths --trials births --control-successes base "
                "--control-trials births"),
    "formula": ("years", f"fit --formula deaths~year+(1|town) {VERDICTS}"),
    "panel": ("years", f"fit --panel town year {COUNTS}"),
    "forecast": ("years", f"fit --panel town year {COUNTS} --forecast 2025"),
    "outcomes": ("two", f"fit --joint town year {COUNTS}"),
    "leaderboard": ("games", "fit --pairs home away --result winner"),
    "species": ("towns", "species --id town --count deaths"),
}  # fmt: skip


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("reports"), np.random.default_rng(0)
    names = np.array([f"Town {k}" if k != 40 else "Leeds" for k in range(81)])
    years = pd.DataFrame({"town": names.repeat(4), "year": np.tile(range(2021, 2025), 81)})
    rates = np.where(names == "Leeds", 3, rng.lognormal(0, 0.2, 81)).repeat(4)
    years = years.assign(births=20_000, deaths=rng.poisson(40 * rates), base=40)
    towns = years[years.year == 2024]
    tables = {"years": years, "towns": towns, "few": towns[35:45], "two": years[years.year > 2022]}
    home, away = np.triu_indices(81, 1)
    odds = (rates[4 * home] / rates[4 * away]) ** 3
    winner = names[np.where(rng.random(odds.size) < odds / (1 + odds), home, away)]
    tables["games"] = pd.DataFrame({"home": names[home], "away": names[away], "winner": winner})
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    shapes = squares(9)
    for name, shape in zip(names, shapes["features"], strict=True):
        shape["properties"] = {"name": name}
    (folder / "map.geojson").write_text(json.dumps(shapes))

    def made(kind):
        (file, line), path = KINDS[kind], folder / f"{kind}.html"
        command, *flags = (str(folder / x) if "." in x else x for x in line.split())
        outputs = "--report", str(path), "-o", str(folder / "out.csv")
        assert path.exists() or run([command, str(folder / f"{file}.csv"), *flags, *outputs]) == 0
        return path

    return made


def words(path):
    return re.sub(r"(?s)<(script|style|svg).*?</\1>|<.*?>", " ", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_has_data(each_browser, reports, kind):
    each_browser.get(reports(kind).as_uri())
    # Matplotlib clips the data, and nothing else, to the axes.
    inside = each_browser.execute_script("""
        return [...document.querySelectorAll("svg")].map((svg) => {
          const frame = svg.getBoundingClientRect();
          return [...svg.querySelectorAll("[clip-path], image")].filter((shape) => {
            const box = shape.getBoundingClientRect();
            return box.width + box.height > 0 && box.left < frame.right && box.right > frame.left &&
              box.top < frame.bottom && box.bottom > frame.top;
          }).length;
        })""")
    assert len(inside) >= 2
    assert min(inside) > 0


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "species"])
def test_the_finder_marks_the_unit_and_agrees_with_the_words_and_the_table(
    each_browser, reports, kind
):
    each_browser.get(reports(kind).as_uri())
    for box in each_browser.find_elements(By.TAG_NAME, "input"):
        box.send_keys("leeds")
    WebDriverWait(each_browser, 20).until(lambda _: any(texts(each_browser, "output")))
    [verdict] = texts(each_browser, "output")
    assert re.match(r"Leeds\b.*\d.*, clearly higher than", verdict)
    assert {"panel": "2024", "forecast": "2025"}.get(kind, "") in verdict
    pictures = each_browser.find_elements(By.CSS_SELECTOR, "section figure")
    assert {len(one.find_elements(By.CSS_SELECTOR, ".found circle")) for one in pictures} == {1}
    assert any("clearly higher: Leeds" in line for line in texts(each_browser, "li"))
    rows = each_browser.find_elements(By.CSS_SELECTOR, ".main tbody tr:not([hidden])")
    assert {"Leeds" in row.text and "higher" in row.text for row in rows} == {True}


@pytest.mark.parametrize("kind", KINDS)
def test_a_printed_page_keeps_every_column(each_browser, reports, kind):
    each_browser.get(reports(kind).as_uri())
    last = each_browser.execute_script(
        "return [...document.querySelectorAll('.main tr')].map((row) => row.lastChild.textContent)"
    )
    pdf = PdfReader(io.BytesIO(base64.b64decode(each_browser.print_page())))
    pages = [page.extract_text() for page in pdf.pages]
    ends = [line.split()[-1] for page in pages for line in page.splitlines() if line.strip()]
    assert set(last[1:]) <= set(ends)
    of_table = [
        page for page in pages if len(re.findall(r"(?m)^(?:\d+ +)?Town \d+ +\S*\d", page)) > 5
    ]
    assert of_table
    assert all(last[0].split()[-1] in page for page in of_table)


@pytest.mark.parametrize("kind", KINDS)
def test_a_phone_needs_no_scrolling_sideways(browser, reports, kind):
    metrics = {"width": 375, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(reports(kind).as_uri())
    width = browser.execute_script("return document.documentElement.scrollWidth")
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert width <= 375


def test_the_words_are_the_readers(reports):
    assert "per 1,000 births" in words(reports("map"))
    assert "the pooled risk ratio" in words(reports("studies")).partition("clearly")[0]
    assert "before any adjustment" in words(reports("formula"))
    assert re.search("forecast for.*last period.*last raw", words(reports("forecast")))
    found, _, method = words(reports("panel")).partition("Method")
    assert ("log scale" in found, "log scale" in method) == (False, True)
    assert str(reports("map").parent) not in words(reports("map"))


@pytest.mark.parametrize(
    ("column", "noun"),
    [("movieId", "movies"), ("County", "counties"), ("sch", None), ("provnum", None)],
)
def test_no_noun_is_invented(column, noun):
    assert unit_noun(column) == noun
