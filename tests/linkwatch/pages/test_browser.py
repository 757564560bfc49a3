"""Both pages in headless Chromium."""

import csv
import io
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client import CollectorRegistry

from connectors.http import HttpServer
from detector.arrays import NO_TIME
from detector.online import Detector
from linkwatch.pages.recorder import Recorder
from linkwatch.pages.report import Source, write_report
from linkwatch.pages.site import Site
from tests.support.brokers import Run, any_broker, new_topic, produce, snapshots
from tests.support.cli import COMMAND, linkwatch
from tests.support.pages import AWKWARD, SIZES, clock, faulty_ring, recorded
from tests.support.streams import names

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


@pytest.fixture
def streams():
    return []


@pytest.fixture
def live(streams, visit):
    """The live page of ``streams``."""
    site = Site(lambda: list(streams))
    with HttpServer("127.0.0.1:0", CollectorRegistry(), pages=site.respond) as server:
        page = visit(f"{server.url}/")
        yield page
        page.close()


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
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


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
    expect(page.locator("#absent")).to_be_hidden()
    page.goto(f"{page.url}0")
    expect(page.locator("#absent")).to_be_visible()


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


def test_the_live_page_follows_a_stream_from_warm_up_to_its_alarm(live, streams):
    expect(live.locator("#streams")).to_have_text("No stream has sent a row yet.")
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    recorder = Recorder("north", live=True)
    recorder.process(detector, rows[:1500])
    recorder.lag = 1234
    streams.append(recorder)
    expect(live.locator("#streams")).to_contain_text("warming up, 50 %")
    expect(live.locator("#streams")).to_contain_text("1,234 messages")

    recorder.process(detector, rows[1500:])
    expect(live.locator("#streams .badge.coupling")).to_be_visible()
    pick(live, "residual")
    pick(live, "coupling")
    expect_pair(live, "s0", "s1")
    live.set_viewport_size({"width": 360, "height": 800})
    expect_no_sideways_scroll(live)


def test_names_stay_text_in_the_live_page(live, streams):
    rows = faulty_ring()
    pairs = {name: [name, AWKWARD[k - 1]] for k, name in enumerate(AWKWARD)}
    streams += [recorded(rows, pairs[name] + names(6), stream=name, live=True) for name in AWKWARD]
    for name in AWKWARD:
        live.locator("#streams").get_by_role("button", name=name, exact=True).click()
        expect(live.locator("#verdict b")).to_have_text(f"{name}:")
        expect(live.locator("#signals figcaption b").first).to_be_visible()
        for sensor in pairs[name]:
            expect(live.locator("#detail h2")).to_contain_text(sensor)
        expect_pair(live, *pairs[name])
        expect(live.get_by_text("T&P", exact=True)).to_have_count(0)


def test_the_live_page_says_when_the_service_is_gone(browser):
    page = browser.new_page()
    with HttpServer("127.0.0.1:0", CollectorRegistry(), pages=Site(list).respond) as server:
        page.goto(server.url)
        expect(page.locator("#freshness")).to_contain_text("Updated")
    expect(page.locator("#freshness")).to_contain_text("No answer from the service")
    page.close()


def as_csv(sensors, rows):
    text = io.StringIO()
    csv.writer(text).writerows([sensors, *rows.round(4).tolist()])
    return text.getvalue()


def test_replay_writes_the_report(visit, tmp_path):
    recording, report = tmp_path / "ring.csv", tmp_path / "ring.html"
    recording.write_text(as_csv(AWKWARD + names(4), faulty_ring()), "utf-8")
    flags = ["--window", 600, "--baseline", 3000, "--json", "--report", report]
    events = linkwatch("replay", recording, *flags).events

    page = visit(report.as_uri())
    expect(page.locator("#incidents button")).to_have_count(len({one["id"] for one in events}))
    pick(page, "coupling")
    expect_pair(page, *AWKWARD[:2])


def test_run_serves_the_live_page(visit, tmp_path):
    topic, sizes = new_topic(), ["--window", 600, "--baseline", 3000]
    with any_broker() as broker:
        produce(broker, topic, snapshots(faulty_ring()), b"north")
        flags = (
            "--bootstrap-servers",
            broker,
            "--topic",
            topic,
            "--group",
            topic,
            "--from-beginning",
        )
        with Run(tmp_path, *flags, *sizes) as run:
            run.wait_for_snapshots(6800)
            page = visit(f"http://127.0.0.1:{run.port}/")
            expect(page.locator("#streams")).to_contain_text("north")
            pick(page, "coupling")
            expect_pair(page, "s0", "s1")
            page.close()


def test_replay_serves_the_live_page(visit):
    flags = ["--window", "600", "--baseline", "3000", "--listen", "127.0.0.1:0"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "replay", "-", *flags], text=True, **pipes) as replay:
        try:
            replay.stdin.write(as_csv(names(8), faulty_ring()))
            replay.stdin.flush()
            found = (re.search(r"http://127\.0\.0\.1:\d+/", line) for line in replay.stderr)
            page = visit(next(filter(None, found))[0])
            pick(page, "coupling")
            expect(page.locator("#pairs")).to_contain_text("s0 – s1")
            page.close()
        finally:
            replay.kill()
