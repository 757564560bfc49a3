"""Both pages in headless Chromium."""

import csv
import io
import os
import re
import shutil
import subprocess
from html import escape
from itertools import combinations
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client import CollectorRegistry

from connectors.http import HttpServer
from detector.arrays import NO_TIME
from detector.online import Detector
from linkwatch.pages.recorder import Recorder
from linkwatch.pages.report import Source, report_html, write_report
from linkwatch.pages.site import Site
from tests.support.brokers import Run, any_broker, new_topic, produce, snapshots
from tests.support.cli import COMMAND, linkwatch
from tests.support.pages import (
    AWKWARD,
    SIZES,
    clock,
    episode_of,
    faulty_ring,
    grid,
    plant,
    recorded,
)
from tests.support.streams import names

pytestmark = pytest.mark.slow
expect.set_options(timeout=30_000)
SCREENS = {"desktop": {"width": 1280, "height": 720}, "phone": {"width": 360, "height": 640}}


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

    def go(address):
        homes.append(address)
        page.set_viewport_size(SCREENS["desktop"])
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


def pick(page, title):
    page.locator("#episodes button", has_text=title).first.click()
    expect(page.locator("#diagnosis")).to_contain_text(title)


def first_screens(page, folder, *selectors):
    """On each screen, all of these are wholly in view. The screenshots are left for a look."""
    for name, size in SCREENS.items():
        page.set_viewport_size(size)
        expect_no_sideways_scroll(page)
        for selector in selectors:
            expect(page.locator(selector).first).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("scrollY") == 0
        page.screenshot(path=folder / f"{name}.png")


def expect_pair(page, a, b):
    """Every view of the chosen episode points at the link between a and b."""
    name = {f"{a} – {b}", f"{b} – {a}"}
    assert page.locator("#pairs tbody td").first.inner_text() in name
    assert page.locator("#tracks figcaption b").first.inner_text() in name
    assert (
        page.locator("#evidence .graph path.fell title").last.text_content().rsplit(": ", 1)[0]
        in name
    )
    assert set(page.locator("#signals figcaption b").all_inner_texts()[:2]) == {a, b}
    titles = {f"{y} against {x} a row earlier" for y, x in ((a, b), (b, a))}
    assert page.locator("#picture figcaption").inner_text() in titles
    # The heat map's first two sensors are a and b.
    page.locator(".heat rect").nth(1).hover()
    expect(page.locator(".entry")).to_contain_text(f"{a} – {b}: from 0.3")
    page.locator("#tracks .u-over").first.hover()
    expect(page.locator("#tracks .reading").first).to_contain_text("band 0.3")


def expect_no_sideways_scroll(page):
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize(
    ("make", "diagnosis", "title", "picture"),
    [
        (grid, "line-trip", "Line trip: bus1 – bus2", "jump"),
        (grid, "oscillation", "Oscillation at 0.[67].* Hz: bus", "spectrum"),
        (plant, "loose-sensor", "Loose sensor: pump.pressure", "scatter"),
        (plant, "level", "Level shift: pump.pressure", "band"),
    ],
)
def test_the_first_screen_has_the_diagnosis_and_its_picture(
    visit, report, streams, live, tmp_path, make, diagnosis, title, picture
):
    streams += [recorded(faulty_ring(), stream="other"), recorder := make(diagnosis)]
    link = urlencode(
        {"stream": recorder.stream, "episode": episode_of(recorder, diagnosis).story.id}
    )
    for name, address in (("live", f"{live.url}?{link}"), ("report", report(recorder))):
        page = visit(address)
        expect(page.locator("#diagnosis")).to_have_text(re.compile(title))
        expect(page.locator("#story")).to_contain_text("2026-01-01 00:02:0")
        expect(page.locator("#story")).to_contain_text("Still stands")
        drawing = f"#picture[data-type={picture}] .plot > *"
        first_screens(page, tmp_path / name, "#diagnosis", "#story dl", drawing)


def test_a_silent_stream_is_plain_to_see(live, streams, tmp_path):
    for name in ("east", "paused", "west"):
        detector, recorder = Detector(names(8), **SIZES), Recorder(name, live=True)
        recorder.process(detector, faulty_ring()[:3400], clock(3400))
        recorder.tell(detector.pause() if name == "paused" else [])
        streams.append(recorder)
    expect(live.locator("#streams .badge")).to_have_text(["paused", "ok", "ok"])
    recorder.tell(detector.feed_silent(60))

    expect(live.locator("#streams .badge")).to_have_text(["silent", "paused", "ok"])
    expect(live.locator("#streams tbody tr").first).to_contain_text("Nothing is watched")
    first_screens(live, tmp_path / "all", "#streams tr.silent", "#streams tr.paused")
    live.get_by_role("link", name="west").click()
    expect(live.locator("#diagnosis")).to_have_text("Silent feed")
    first_screens(live, tmp_path / "west", ".banner.silent", "#diagnosis")
    live.go_back()
    expect(live.locator("#streams")).to_be_visible()


def test_an_episode_is_not_said_to_stand_now_once_its_feed_is_silent(live, streams):
    detector, recorder = Detector(names(8), **SIZES), Recorder("north", live=True)
    recorder.process(detector, faulty_ring())
    streams.append(recorder)
    expect(live.locator("#story")).to_contain_text("Still stands.")
    recorder.tell(detector.feed_silent(60))
    expect(live.locator("#story")).to_contain_text("as of the last row that was judged")


def test_the_report_shows_the_evidence_of_a_picked_episode(visit, report):
    rows = faulty_ring()
    page = visit(report(recorded(rows, times=clock(len(rows)))))
    pick(page, "Spike")
    expect(page.locator("#signals figcaption b").first).to_have_text("s7")
    expect(page.locator("#story")).to_contain_text("Back to normal")
    pick(page, "Changed link")
    expect_pair(page, "s0", "s1")
    expect(page.locator("#story")).to_contain_text("2026-01-01 00:02:4")


def test_the_address_leads_back_to_the_picked_episode(visit, report):
    page = visit(report(recorded(faulty_ring())))
    expect(page.locator("#diagnosis")).to_contain_text("Changed link")
    pick(page, "Spike")
    page.reload()
    expect(page.locator("#diagnosis")).to_contain_text("Spike")
    expect(page.locator("#absent")).to_be_hidden()
    page.goto(f"{page.url}0")
    expect(page.locator("#absent")).to_be_visible()


def test_an_alerts_link_opens_its_episode_and_not_the_worst(visit, live, streams):
    streams += [plant("level"), recorder := recorded(faulty_ring(), stream="north & south")]
    home, spike = live.url, episode_of(recorder, "spike").story
    for ending in (
        f"?{urlencode({'stream': recorder.stream, 'episode': spike.id})}",
        f"#{urlencode({'stream': recorder.stream, 'incident': spike.lead.id})}",
    ):
        expect(visit(home + ending).locator("#diagnosis")).to_have_text("Spike: s7")
    page = visit(f"{home}?stream=elsewhere&episode={spike.id}")
    expect(page.locator("#elsewhere")).to_contain_text("not watching the stream “elsewhere”")
    expect(page.locator("#stream")).to_be_hidden()


def test_the_report_works_in_a_notebooks_frame(visit):
    page = visit("about:blank")
    whole = report_html(recorded(faulty_ring()), Source("a.csv"))
    page.set_content(f'<iframe width="900" height="900" srcdoc="{escape(whole)}"></iframe>')
    pick(page.frame_locator("iframe"), "Spike")


def test_a_quiet_report_gives_its_coverage_and_the_map(visit, report):
    page = visit(report(plant()))
    expect(page.locator("#verdict")).to_contain_text(
        "No episode in what was judged. 1,400 of 4,400"
    )
    expect(page.locator("#learned")).to_contain_text("No link was found for room.humidity")
    ends = [
        text.split(",")[0].split()[::2]
        for text in page.locator("#learned path title").all_text_contents()
    ]
    assert {(a[:4], b[:4]) for a, b in ends} == {("pump", "pump"), ("tank", "tank")}
    boxes = [one.bounding_box() for one in page.locator("#learned .node rect").all()]
    assert len(boxes) == 7
    for a, b in combinations(boxes, 2):
        left, right = sorted((a, b), key=lambda box: box["x"])
        assert right["x"] >= left["x"] + left["width"] or abs(a["y"] - b["y"]) >= a["height"]


@pytest.mark.parametrize("outage", [0, 730 * 86400])
def test_after_a_restart_no_axis_runs_past_the_rows(live, streams, outage):
    rows, times, detector = faulty_ring(), clock(6800), Detector(names(8), **SIZES)
    detector.update(rows[:5999], times[:5999])
    times[6100:] += outage * 10**9
    recorder = Recorder("default", live=True)
    recorder.resume(detector)
    streams.append(recorder)
    expect(live.locator("#banners")).to_contain_text("No rows since this process took the stream")
    # Every chart's span, in seconds or rows.
    live.evaluate("""() => {
        const add = Charts.prototype.add, plots = [];
        Charts.prototype.add = function (...given) {
            plots.push(add.apply(this, given));
            return plots.at(-1);
        };
        window.spans = () => plots.map(({ scales }) => scales.x.max - scales.x.min);
    }""")
    for part in (slice(5999, 6000), slice(6000, 6140)):
        recorder.process(detector, rows[part], times[part])
        recorder.flush()
        expect(live.locator("#verdict")).to_contain_text(f"of {part.stop:,} rows")
        expect(live.locator("#tracks canvas").first).to_be_visible()
    assert 0 < max(live.evaluate("spans()")) <= 141


@pytest.mark.parametrize("pair", [AWKWARD[:2], AWKWARD[2:]])
def test_names_stay_text_in_the_report(visit, report, pair):
    page = visit(report(recorded(faulty_ring(), pair + names(6)), name=pair[0]))
    pick(page, "Changed link")
    expect_pair(page, *pair)
    expect(page.locator("h1")).to_have_text(f"linkwatch {pair[0]}")
    expect(page.get_by_text("T&P", exact=True)).to_have_count(0)


def test_a_report_of_a_warm_up_says_that_nothing_was_judged(visit, report):
    page = visit(report(recorded(faulty_ring()[:1500])))
    expect(page.locator("#verdict")).to_contain_text("Nothing was judged: the input ended at 50 %")


def test_every_episode_of_a_broken_feed_can_be_drawn(visit, report):
    rows = faulty_ring()
    times = clock(len(rows))
    rows[3800:4200, 2], rows[4300:4700, 3], rows[4800, 4] = np.nan, 1.5, 1e300
    times[4000:4100], times[5500:] = NO_TIME, times[:1300]
    page = visit(report(recorded(rows, times=times)))
    buttons = page.locator("#episodes button").all()
    assert len(buttons) >= 4
    for button in buttons:
        button.click()
        expect(page.locator("#evidence summary")).to_contain_text(button.get_attribute("data-key"))
        expect(page.locator("#signals canvas").first).to_be_visible()
        expect(page.locator("#picture .plot > *").first).to_be_visible()


def test_the_live_page_follows_a_stream_from_warm_up_to_its_alarm(live, streams):
    expect(live.locator("#streams")).to_have_text("No stream has sent a row yet.")
    rows, detector = faulty_ring(), Detector(names(8), **SIZES)
    recorder = Recorder("north", live=True)
    recorder.process(detector, rows[:1500])
    recorder.lag = 1234
    streams.append(recorder)
    expect(live.locator("#streams")).to_contain_text("50 % of the baseline seen")
    expect(live.locator("#streams")).to_contain_text("1,234 messages")

    recorder.process(detector, rows[1500:])
    expect(live.locator("#streams")).to_contain_text("Changed link: s0 – s1")
    pick(live, "Spike")
    pick(live, "Changed link")
    expect_pair(live, "s0", "s1")
    live.set_viewport_size(SCREENS["phone"])
    expect_no_sideways_scroll(live)


def test_names_stay_text_in_the_live_page(live, streams):
    rows = faulty_ring()
    pairs = {name: [name, AWKWARD[k - 1]] for k, name in enumerate(AWKWARD)}
    streams += [recorded(rows, pairs[name] + names(6), stream=name, live=True) for name in AWKWARD]
    for name in AWKWARD:
        live.locator("#streams").get_by_role("link", name=name, exact=True).click()
        expect(live.locator("#verdict b")).to_have_text(f"{name}:")
        for sensor in pairs[name]:
            expect(live.locator("#diagnosis")).to_contain_text(sensor)
        expect_pair(live, *pairs[name])
        expect(live.get_by_text("T&P", exact=True)).to_have_count(0)
        live.get_by_role("link", name="All streams").click()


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
    expect(page.locator("#episodes button")).to_have_count(len({one["episode"] for one in events}))
    pick(page, "Changed link")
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
            pick(page, "Changed link")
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
            pick(page, "Changed link")
            expect(page.locator("#pairs")).to_contain_text("s0 – s1")
            page.close()
        finally:
            replay.kill()
