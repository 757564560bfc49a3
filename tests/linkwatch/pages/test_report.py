import numpy as np
import pytest

from detector.errors import InputError
from detector.status import Notice
from linkwatch.pages.recorder import Recorder
from linkwatch.pages.report import Source, write_report
from tests.support.events import EPISODE, event
from tests.support.pages import AWKWARD, clock, faulty_ring, recorded, report_data
from tests.support.streams import names


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def test_the_input_settings_and_fit_are_told_in_words(path):
    rows = faulty_ring()
    recorder = recorded(rows, times=clock(len(rows)))
    recorder.note([Notice("warning", "the threshold cannot fire")])
    source = Source("a.csv", "stamp", ignored={"site": "text"}, notes=["commas part the fields"])
    write_report(path, recorder, source)

    read, settings, fit = report_data(path)["stream"]["facts"]
    assert read["lines"][0] == "6,800 rows of 8 sensors, at 30 rows a second."
    assert "“stamp”" in read["lines"][1]
    assert read["more"] == ["commas part the fields.", "Left out “site”: text."]
    assert "600 rows (20 s)" in settings["lines"][0]
    assert fit["lines"][0].startswith("The baseline fits")
    assert "The threshold cannot fire." in fit["warnings"]


def test_a_fast_feeds_rate_is_written_out(path):
    rows = faulty_ring(rows=5100)[:500]
    write_report(
        path,
        recorded(rows, times=np.arange(500) * 50_000, baseline=300, window=50, hop=10),
        Source("a"),
    )
    assert "at 20,000 rows a second" in report_data(path)["stream"]["facts"][0]["lines"][0]


@pytest.mark.parametrize(("first", "calibrated"), [("spike", True), ("oscillation", False)])
def test_a_rate_of_false_alarms_is_quoted_only_for_a_calibrated_level(path, first, calibrated):
    recorder, totals = recorded(faulty_ring()[:3200]), {"sensors_total": 1, "pairs_total": 0}
    recorder.tell([event(3100, first, "s1", **totals), event(3150, "oscillation", "s1", **totals)])
    write_report(path, recorder, Source("a.csv"))
    assert ("one false alarm in" in report_data(path)["details"][EPISODE]["sureness"]) == calibrated


def test_names_cannot_become_markup(path):
    recorder = recorded(faulty_ring(), AWKWARD + names(4))
    write_report(path, recorder, Source("</script><b>T&P</b>\udcff.csv"))

    page = path.read_text("utf-8")
    assert "<b>T" not in page
    assert page.count("</script>") == 2
    pairs = [one["pairs"][0] for one in report_data(path)["details"].values() if one["pairs"]]
    assert {pairs[0]["a"], pairs[0]["b"]} == set(AWKWARD[:2])


def test_small_swings_on_a_large_offset_keep_their_shape(path):
    write_report(path, recorded(60 + 1e-5 * faulty_ring()), Source("a.csv"))
    for detail in report_data(path)["details"].values():
        assert len(set(detail["evidence"]["signals"][0]["low"])) > 100
        picture = detail["picture"]
        assert len(set(picture.get("low") or picture["after"]["y"])) > 50


def test_an_empty_recording_has_a_report(path):
    write_report(path, Recorder("default"), Source("empty.csv"))
    assert report_data(path)["stream"]["rows"] == 0


@pytest.mark.parametrize("name", ["", "absent/report.html"])
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="--report"):
        write_report(tmp_path / name, Recorder("default"), Source("a.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "length", "label"), [(1000, 6000, "s"), (4, 1_000_000, "s"), (32, 100_000, "ü" * 200)]
)
def test_a_report_stays_under_5_mb(path, count, length, label):
    rows = np.random.default_rng(0).standard_normal((length, count))
    rows[3500::1100, :4] += 100
    sensors = [f"{label}{k}" for k in range(count)]
    recorder = recorded(rows, sensors, times=clock(length), hop=300, freeze=True)
    write_report(path, recorder, Source("a.csv"))

    data = report_data(path)
    assert path.stat().st_size < 5_000_000
    assert data["stream"]["rows"] == length
    assert any(detail["evidence"] for detail in data["details"].values())
