"""The HTML page, in a real browser."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(
    not BROWSER, reason="no Chromium on PATH, so the page is not tested"
)

HOSTILE = "</script><img src=x onerror='document.title=1'>"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def visit(browser):
    """Open page.html, and afterwards require that it fetched nothing and raised no error."""
    trouble = []

    def open_page(**options):
        page = browser.new_page(**options)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: trouble.append(message.text))
        page.on(
            "request",
            lambda request: request.url.endswith("page.html") or trouble.append(request.url),
        )
        page.goto(Path("page.html").absolute().as_uri())
        return page

    yield open_page
    assert trouble == []


def test_the_stepper_follows_the_keyboard(run, visit):
    run("allocate estate.csv --algorithm ef1-high --html page.html")
    page = visit()
    page.locator(".stepper").focus()
    while "Lines 7-11" not in page.inner_text(".title"):
        before = page.inner_text(".title")
        page.keyboard.press("ArrowRight")
        assert page.inner_text(".title") != before
    assert page.locator(".line .cut").count() == 1
    assert page.locator(".line .free").count() > 0
    assert "lemma-2.ef1" in page.inner_text(".contracts")
    page.keyboard.press("End")
    assert page.locator(".line .free").count() == 0
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text(".title").startswith("Step 2 of")


def test_a_counterexample_shows_bundles_and_the_offending_edge(run, visit):
    run(
        "check zoo.py:resolves_only_swaps --claim ef1 --seed 0 --examples 1500"
        " --workers 1 --html page.html"
    )
    page = visit()
    assert page.locator(".heat .held").count() == 4
    assert page.locator(".edge.offending").count() == 1
    assert page.locator(".edge.plain").count() >= 1


def test_verify_marks_vacuous_claims_and_opens_at_the_broken_step(run, visit):
    run(
        "verify theorem-1.scaled lemma-9 printed.lemma-9-hard --seed 0"
        " --examples 60 --workers 1 --html page.html"
    )
    page = visit()
    assert page.locator(".claims code").all_inner_texts()[:2] == [
        "lemma-9.disjoint",
        "lemma-9.permanent",
    ]
    assert "theorem-1.scaled" in " ".join(page.locator("tr.vacuous").all_inner_texts())
    assert "Line 5" in page.inner_text(".title")
    assert "temporary" in page.inner_text(".variables")
    assert page.locator(".contracts .refuted").count() == 1


@pytest.mark.parametrize(
    "command", ["allocate in.json --algorithm mms-high", "audit in.json all.json"]
)
def test_names_stay_text_at_phone_width_in_light_and_dark(run, visit, command):
    Path("in.json").write_text(
        json.dumps({HOSTILE: {HOSTILE: 1, "b": 2}, "a_b & c": {HOSTILE: 2, "b": 1}})
    )
    Path("all.json").write_text("[[0, 1], []]")
    run(command, "--html", "page.html")
    backgrounds = set()
    for scheme in "light", "dark":
        page = visit(color_scheme=scheme, viewport={"width": 360, "height": 700})
        assert page.locator("img").count() == 0
        assert HOSTILE in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2
