import re
from pathlib import Path

import pytest

from connectors import archive
from tests.support.cli import linkwatch
from tests.support.streams import cut_ring, names
from tests.support.tables import write_csv

# Written by `replay --window 400 --baseline 1600 --save-baseline` from cut_ring(5, 1600, 0).
# It stands for the files that users keep: never write it again.
FORMAT_1 = Path(__file__).parent / "fixtures" / "ring-format-1.baseline"
LATER = cut_ring(5, 500, 900, seed=1)


def assert_finds_the_cut_without_a_warm_up(baseline, recording, *flags):
    result = linkwatch("replay", recording, "--load-baseline", baseline, "--json", *flags)
    first = result.events[0]
    assert (first["kind"], sorted(first["sensors"][:2])) == ("coupling", ["s3", "s4"])
    assert first["row"] > 500
    assert "Judged 1,400 of 1,400 rows" in result.err
    return result


def test_a_saved_baseline_replaces_the_warm_up_and_brings_its_sizes(tmp_path):
    good, saved = write_csv(tmp_path / "good.csv", cut_ring(5, 2000, 0)), tmp_path / "saved"
    flags = ("--window", 400, "--baseline", 2000, "--save-baseline", saved)
    assert linkwatch("replay", good, *flags).status == 0
    later = write_csv(tmp_path / "later.csv", LATER[:, ::-1], sensors=names(5)[::-1])
    assert "window of 400" in assert_finds_the_cut_without_a_warm_up(saved, later).err
    resized = linkwatch("replay", later, "--load-baseline", saved, "--window", "15s").err
    assert "window of 450" in resized
    assert "Judged 1,400 of" in resized


@pytest.mark.parametrize(
    "stored", sorted(FORMAT_1.parent.glob("ring-format-*.baseline")), ids=lambda p: p.stem
)
def test_every_format_still_opens(stored, tmp_path):
    assert_finds_the_cut_without_a_warm_up(stored, write_csv(tmp_path / "later.csv", LATER))


def test_a_sensor_that_the_baseline_lacks_warms_up_and_one_that_it_has_may_be_ignored(tmp_path):
    later = write_csv(tmp_path / "later.csv", LATER[:, [0, 1, 2, 3, 4, 0]])
    log = assert_finds_the_cut_without_a_warm_up(FORMAT_1, later, "--ignore", "s1").err
    (warning,) = (line for line in log.splitlines() if "--load-baseline" in line)
    assert re.fullmatch(r".* warning: --load-baseline lacks .*: s5", warning)
    assert "for --ignore: s1" in log


def test_a_sensor_that_only_the_baseline_has_is_named(tmp_path):
    later = write_csv(tmp_path / "later.csv", LATER[:200, :4])
    log = linkwatch("replay", later, "--load-baseline", FORMAT_1).err
    assert re.search(r"(?m)warning: --load-baseline has sensors .*: s4$", log)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda data: data[:-9], [], "damaged or cut short"),
        (lambda data: b"time,a\n" * 20, [], "not a file that linkwatch wrote"),
        (lambda data: archive.dumps([]), [], "not a file that --save-baseline wrote"),
        (lambda data: archive.dumps(archive.loads(data) | {"format": 3}), [], "upgrade"),
        (bytes, ["--average", "1s"], "another --average"),
        (bytes, ["--angles", "s1"], "another --angles"),
    ],
)
def test_a_baseline_that_does_not_fit_is_refused(tmp_path, change, flags, message):
    (saved := tmp_path / "saved").write_bytes(change(FORMAT_1.read_bytes()))
    later = write_csv(tmp_path / "later.csv", LATER[:100])
    status, _, err = linkwatch("replay", later, "--load-baseline", saved, *flags)
    assert status == 2
    assert message in err


def test_a_baseline_of_other_sensors_is_refused(tmp_path):
    other = write_csv(tmp_path / "other.csv", LATER[:100], sensors="abcde")
    status, _, err = linkwatch("replay", other, "--load-baseline", FORMAT_1)
    assert (status, "of other sensors" in err) == (2, True)
