"""Both pages in headless Chromium."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from detector.arrays import NO_TIME
from linkwatch.pages.report import Source, write_report
from tests.support.pages import AWKWARD, clock, faulty_ring, names, recorded

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens an address. A console error, or a request for anything not below it, fails."""
    page, errors, requests, homes = browser.new_page(), [], [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: requests.append(request.url))

    def go(address, width=1280):
        homes.append(address)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(address)
        return page

    yield go
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", *homes))] == []


@pytest.fixture
def report(tmp_path):
    def write(recorder, name="a.csv"):
        write_report(tmp_path / "report.html", recorder, Source(name))
        return (tmp_path / "report.html").as_uri()

    return write


def pick(page, kind):
    page.locator("#incidents button", has=page.locator(f".badge.{kind}")).first.click()
    expect(page.locator("#detail h2 .badge")).to_have_text(kind)


def expect_pair(page, a, b):
    """Every view of the chosen incident points at the link between a and b."""
    name = {f"{a} – {b}", f"{b} – {a}"}
    assert page.locator("#pairs tbody td").first.inner_text() in name
    assert page.locator("#tracks figcaption b").first.inner_text() in name
    assert page.locator(".graph path.fell title").last.text_content().rsplit(": ", 1)[0] in name
    assert set(page.locator("#signals figcaption b").all_inner_texts()[:2]) == {a, b}
    # The heat map's first two sensors are a and b.
    page.locator(".heat rect").nth(1).hover()
    expect(page.locator(".entry")).to_contain_text(f"{a} – {b}: from 0.3")
    page.locator("#tracks .u-over").first.hover()
    expect(page.locator("#tracks .reading").first).to_contain_text("band 0.3")


def expect_no_sideways_scroll(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_shows_the_pair_of_a_picked_incident(visit, report, width):
    rows = faulty_ring()
    page = visit(report(recorded(rows, times=clock(len(rows)))), width)
    pick(page, "residual")
    expect(page.locator("#signals figcaption b").first).to_have_text("s7")
    pick(page, "coupling")
    expect_pair(page, "s0", "s1")
    expect(page.locator("#detail dl")).to_contain_text("2026-01-01 00:02:4")
    expect_no_sideways_scroll(page)


def test_the_address_leads_back_to_the_picked_incident(visit, report):
    page = visit(report(recorded(faulty_ring())))
    expect(page.locator("#detail h2 .badge")).to_have_text("coupling")
    pick(page, "residual")
    page.reload()
    expect(page.locator("#detail h2 .badge")).to_have_text("residual")


@pytest.mark.parametrize("pair", [AWKWARD[:2], AWKWARD[2:]])
def test_names_stay_text_in_the_report(visit, report, pair):
    page = visit(report(recorded(faulty_ring(), pair + names(6)), name=pair[0]))
    pick(page, "coupling")
    expect_pair(page, *pair)
    expect(page.locator("h1")).to_have_text(f"linkwatch {pair[0]}")
    expect(page.get_by_text("T&P", exact=True)).to_have_count(0)


def test_a_report_of_a_warm_up_says_that_nothing_was_judged(visit, report):
    page = visit(report(recorded(faulty_ring()[:1500])))
    expect(page.locator("#verdict")).to_contain_text("Nothing was judged: the input ended at 50 %")


def test_every_incident_of_a_broken_feed_can_be_drawn(visit, report):
    rows = faulty_ring()
    times = clock(len(rows))
    rows[3800:4200, 2], rows[4300:4700, 3], rows[4800, 4] = np.nan, 1.5, 1e30
    times[4000:4100], times[5500:] = NO_TIME, times[:1300]
    page = visit(report(recorded(rows, times=times)))
    buttons = page.locator("#incidents button").all()
    assert len(buttons) >= 4
    for button in buttons:
        button.click()
        expect(page.locator("#detail summary")).to_contain_text(button.get_attribute("data-key"))
        expect(page.locator("#signals canvas").first).to_be_visible()
