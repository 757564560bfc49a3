import os
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import linkwatch
from tests.support import cli
from tests.support.streams import cut_ring, names
from tests.support.tables import read_scores

SIZES = {"baseline": "10m", "window": timedelta(minutes=1)}


@pytest.fixture(scope="module")
def frame():
    values = cut_ring(5, 1200, 0).round(4)
    values[900:910, 2] += 30
    return pd.DataFrame(values, pd.date_range("2026-01-05", periods=1200, freq="s"), names(5))


@pytest.fixture(scope="module")
def result(frame):
    return linkwatch.analyse(frame, **SIZES)


def test_it_gives_what_replay_gives(frame, result, tmp_path):
    frame.to_csv(path := tmp_path / "a.csv")
    flags = ("--baseline", 600, "--window", 60, "--json", "--scores", tmp_path / "scores.csv")
    events = cli.linkwatch("replay", path, *flags).events
    columns = ["id", "row", "state", "summary"]
    assert result.events[columns].values.tolist() == [[e[k] for k in columns] for e in events]
    scores = [float(line["score"] or "nan") for line in read_scores(tmp_path / "scores.csv")]
    np.testing.assert_allclose(result.scores["score"], scores, rtol=1e-5)
    assert result.scores["time"].tolist() == frame.index.tz_localize("UTC").tolist()
    assert linkwatch.analyse(path, **SIZES).episodes.equals(result.episodes)


def test_the_tables_tell_the_episode_and_the_ring(result):
    (episode,) = result.episodes.itertuples()
    assert (episode.row, episode.at[0], episode.reason) == (900, "s2", "recovered")
    assert episode.time == pd.Timestamp("2026-01-05 00:15Z") < episode.end_time
    strongest = {frozenset(pair) for pair in result.links[["a", "b"]].values[:5]}
    assert strongest == {frozenset((f"s{k}", f"s{(k + 1) % 5}")) for k in range(5)}
    assert result.coverage["judged"] == 600
    assert "Judged 600 of 1,200 rows" in repr(result)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda f: pl.from_pandas(f.reset_index(names="when")), pl.DataFrame),
        (lambda f: pa.table(f.reset_index(names="time")), pa.Table),
        (lambda f: f.tz_localize("UTC").tz_convert("Asia/Tokyo").convert_dtypes(), pd.DataFrame),
        (lambda f: f.rename_axis(index="t", columns="tag").stack().rename("value"), pd.DataFrame),
        (lambda f: f.iloc[::-1].assign(note="fine", s0=f["s0"].astype(object)), pd.DataFrame),
        (lambda f: f.to_period("s"), pd.DataFrame),
    ],
    ids=["polars", "arrow", "nullable in a zone", "long", "newest first with text", "periods"],
)
def test_any_table_gives_the_same_episode_in_its_own_library(frame, result, change, kind):
    found = linkwatch.analyse(change(frame), **SIZES)
    assert all(isinstance(getattr(found, n), kind) for n in ("events", "scores", "links"))
    columns = ["time", "row", "title"]
    assert pa.table(found.episodes).select(columns).to_pylist() == (
        result.episodes[columns].to_dict("records")
    )


def test_a_quiet_array_gives_empty_tables_with_their_columns(frame, result):
    quiet = linkwatch.analyse(frame.to_numpy()[:800], ignore=["s4"])
    assert (len(quiet.episodes), list(quiet.episodes)) == (0, list(result.episodes))
    assert (quiet.ignored, quiet.scores["time"].isna().all()) == ({"s4": "named in --ignore"}, True)


def test_outputs_and_a_configuration_file_are_settings_too(frame, tmp_path):
    (config := tmp_path / "a.toml").write_text("[replay]\nbaseline = '5m'\nwindow = 99")
    found = linkwatch.analyse(frame, config=config, window=30, report=tmp_path / "a.html")
    assert found.coverage["judged"] == 900
    assert found.events["id"][0] in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (np.ones((99, 2)), {"windw": 5}, "did you mean window"),
        (np.ones((99, 2)), {"delta": 2}, "delta in analyse"),
        (np.ones((99, 2)), {}, "nothing was watched"),
        (pd.DataFrame({"a": []}), {}, "no rows"),
        (object(), {}, "give a path"),
        ("absent.csv", {}, "No such file"),
    ],
)
def test_bad_input_says_why(data, settings, cause):
    with pytest.raises(linkwatch.InputError, match=cause):
        linkwatch.analyse(data, **settings)


def test_names_stay_text_in_the_notebook(frame):
    shown = linkwatch.analyse(frame.assign(**{'"><b>x': np.nan}), **SIZES)._repr_html_()
    assert "<b>" not in shown


@pytest.mark.slow
def test_the_notebook_runs_in_a_kernel_and_its_report_shows_in_a_browser(tmp_path):
    import nbclient
    import nbformat
    from playwright.sync_api import expect, sync_playwright

    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "pump.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {output.output_type for output in outputs} == {"execute_result"}
    _, report, episodes, links, _ = (output.data for output in outputs)
    assert "1 episode," in report["text/plain"]
    assert "16:00:" in episodes["text/plain"]
    assert "pressure" in links["text/plain"]

    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as driver:
        page, errors = driver.chromium.launch(executable_path=program).new_page(), []
        page.on("pageerror", errors.append)
        page.set_content(report["text/html"])
        inside = page.frame_locator("iframe")
        expect(inside.locator("canvas").first).to_be_visible(timeout=30_000)
        expect(inside.locator("body")).to_contain_text("temp")
        assert errors == []
