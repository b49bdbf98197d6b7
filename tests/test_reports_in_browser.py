"""Each kind of report, as a reader sees it on a phone and on a desktop."""

from functools import partial

import numpy as np
import pytest
from browsers import system_browser

import pixica
from pixica.cli.commands import main
from pixica.inference import draws
from pixica.models.events import event_flux
from pixica.paper.exhibits import Exhibit, Findings
from pixica.paper.reproduction import _pages
from pixica.results.verdict import fit_verdict
from pixica.simulation.field import Field, observe_field

pytestmark = pytest.mark.filterwarnings("ignore::pixica.PixicaWarning")

SCREENS = ({"width": 375, "height": 667}, {"width": 1280, "height": 720})
NAME = '<img src=x onerror="alert(1)">&amp;_a_long_name_with_no_place_to_break_it'
PLANET = pixica.Planet(2.7, 2458401.1, 0.09, 8.0, 88.0)
TIME = 2458400 + np.arange(0, 8, 1 / 48)
QUICK = {"free": ["rp"], "sampler": "laplace"}
PLAIN = QUICK | {"noise": "white", "baseline": "constant"}

OUT_OF_VIEW = """() => [document.documentElement, ...document.querySelectorAll('.table, td, th')]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => box.innerText.slice(0, 60))"""


def observe(field, planet=PLANET):
    series = observe_field(field, TIME, event_flux(TIME, planet, "transit", 1800))
    return series.replace(meta={"object": NAME})


@pytest.fixture(scope="module")
def series():
    return observe(Field((5, 5)))


@pytest.fixture(scope="module")
def off_target():
    field = Field((7, 7), light=3e6, neighbours=((0.0, 1.5, 0.15),), host=1, jitter=0.001)
    return pixica.fit(observe(field, PLANET.replace(rp=0.2)), PLANET, "pld", **QUICK)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as driver:
        try:
            chromium = driver.chromium.launch(executable_path=system_browser(), timeout=60_000)
        except api.Error as error:
            pytest.skip(f"No browser starts: install Chromium. {error.message.splitlines()[0]}")
        yield chromium
        chromium.close()


@pytest.fixture
def read(browser):
    """Open a file at each width, check what all reports promise, and yield the page."""
    page = browser.new_page(offline=True)
    fetched = []
    page.on("request", lambda request: fetched.append(request.url))

    def opened(path):
        fetched.clear()
        page.goto(path.as_uri())
        assert fetched == [path.as_uri()]
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for screen in SCREENS:
            page.set_viewport_size(screen)
            assert page.evaluate(OUT_OF_VIEW) == []
            yield page

    yield opened
    page.close()


def top(page, selector):
    return page.locator(selector).first.bounding_box()["y"]


def on_first_screen(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"] <= page.viewport_size["height"]


def test_a_fit_shows_its_number_and_its_warning_on_the_first_screen(read, off_target, tmp_path):
    off_target.save(tmp_path)
    for page in read(tmp_path / "report.html"):
        assert page.inner_text("h1") == NAME
        assert page.inner_text(".verdict").startswith("Do not quote")
        assert "belong to another star" in page.inner_text(".warning")
        assert top(page, ".result") < top(page, ".verdict") < top(page, ".warning")
        assert on_first_screen(page, ".warning") and "[off-target]" in page.inner_text("#answer")


def test_a_chain_that_has_not_converged_is_not_to_be_quoted(series, monkeypatch):
    assert fit_verdict(pixica.fit(series, PLANET, "pld", **PLAIN)).tone == "good"
    monkeypatch.setattr(draws, "Chain", partial(draws.Chain, converged=False))
    verdict = fit_verdict(pixica.fit(series, PLANET, "pld", **PLAIN))
    assert verdict.tone == "bad" and "not converged" in verdict.headline


def test_the_demo_shows_the_truth_beside_the_fit(read, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pixica, "fit", partial(pixica.fit, method="pld", **QUICK))
    assert main(["demo", "--out", str(tmp_path)]) == 0
    rp = pixica.load_result(tmp_path)["rp"]
    miss = f"{(rp.value - 0.155) / rp.error:+.1f}σ"
    assert miss in capsys.readouterr().out
    for page in read(tmp_path / "report.html"):
        name, truth, *rest = page.locator("tbody tr").first.locator("td").all_inner_texts()
        assert (name, float(truth), rest) == ("rp", 0.155, [str(rp), miss])
        assert on_first_screen(page, "tbody tr")


def test_compare_states_one_rule_and_shows_what_decides_it(read, series, tmp_path):
    comparison = pixica.compare(series, PLANET, ["pcd", "pld"], **PLAIN)
    comparison.save(tmp_path)
    for page in read(tmp_path / "report.html"):
        assert page.inner_text("h1") == NAME
        assert f"Recommended: {comparison.recommended}" in page.inner_text(".verdict")
        assert page.inner_text("body").count("The rule") == 1
        headings = page.locator("thead").first
        assert headings.is_visible() and on_first_screen(page, "tbody tr")
        assert headings.locator("th").all_inner_texts()[1:3] == ["keeps event", "noise (ppm)"]
        assert page.inner_text("tbody td") == comparison.recommended


def test_inject_names_the_method_and_does_not_trust_two_trials(read, series, tmp_path):
    pixica.inject(series, PLANET, method="pld", epochs=2, **PLAIN).save(tmp_path)
    for page in read(tmp_path / "report.html"):
        answer = page.inner_text("#answer")
        assert page.inner_text("h1") == NAME and on_first_screen(page, ".result")
        assert "Method: pld" in answer and "rp² = 8100 ppm" in answer and "p = " in answer
        assert "The errors hold" not in answer


def test_the_pages_of_reproduce_hold_wide_tables_and_link_up(read, tmp_path):
    rows = [{"conclusion": "A long sentence. " * 5, "verdict": "holds in part"}]
    headline = Exhibit("scorecard", "The verdicts.", rows)
    wide = Exhibit("wide", "Many columns.", [{f"column_{k}": 0.0012345 for k in range(20)}] * 2)
    studies = [Findings("Scorecard", "", [headline]), Findings("Wide", "", [wide])]
    (tmp_path / "pages").mkdir()
    for name, content in _pages(studies, headline, quick=True, beyond=False).items():
        (tmp_path / name).write_bytes(content)
    for page in read(tmp_path / "pages" / "wide.html"):
        assert "quick run" in page.inner_text(".warning")
    page.click("text=All studies")
    assert page.url == (tmp_path / "index.html").as_uri()
    for page in read(tmp_path / "index.html"):
        assert "0 of 1" in page.inner_text(".verdict") and on_first_screen(page, "#answer")
