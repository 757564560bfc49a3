import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from river import anomaly, checks, compose, datasets

from connectors import archive
from linkwatch import Detector
from linkwatch.river import LinkAnomalyDetector, LinkDriftDetector
from tests.support.streams import cut_ring, names, opened

FOLDER = Path(__file__).parent / "fixtures"


def dicts(rows):
    return [dict(zip(names(rows.shape[1]), row, strict=True)) for row in rows.tolist()]


@pytest.mark.parametrize(
    "settings", [{}, pytest.param({"window": 20, "baseline": 100}, marks=pytest.mark.slow)]
)
@pytest.mark.filterwarnings("ignore:.* was not in the first row")
def test_rivers_own_checks(monkeypatch, settings):
    rows, labels = cut_ring(6, 300, 0), np.arange(300) % 71 == 70
    rows[labels] += 30
    labelled = list(zip(dicts(rows), labels.astype(int).tolist(), strict=True))
    monkeypatch.setattr(datasets.CreditCard, "__iter__", lambda _: iter(labelled))
    checks.check_estimator(LinkAnomalyDetector(**settings))


def test_in_a_pipeline_it_scores_as_the_detector_does():
    rows = cut_ring(6, 700, 0)
    rows[650, 2] += 40
    inner = LinkAnomalyDetector(window=50, baseline=500)
    model = compose.Select(*names(5)) | inner
    scores = []
    for x in dicts(rows):
        scores.append(model.score_one(x))
        model.learn_one(x)
    outcome = Detector(names(5), window=50, baseline=500).process(rows[:, :5])
    assert inner.events == outcome.events
    assert np.argmax(np.array(scores) >= 1) == 650
    assert scores[650] == pytest.approx(outcome.scores[650])


@pytest.mark.parametrize("noise", [1, 0], ids=["noisy", "constant after"])
@pytest.mark.parametrize(
    "wrap",
    [lambda m: anomaly.ThresholdFilter(m, 1), lambda m: anomaly.QuantileFilter(m, 0.99)],
    ids=["threshold", "quantile"],
)
def test_under_a_filter_a_step_is_flagged_and_then_adopted(wrap, noise):
    rows = cut_ring(5, 850, 0)
    rows[400:] = noise * rows[400:] + [30, 0, 0, 0, 0]
    inner = LinkAnomalyDetector(window=30, baseline=300)
    model, flagged = wrap(inner), []
    for x in dicts(rows):
        flagged.append(model.classify(model.score_one(x)))
        model.learn_one(x)
    assert flagged[400]
    assert np.mean(flagged[700:]) < 0.05
    if noise:
        assert inner.events == Detector(names(5), window=30, baseline=300).update(rows)


def test_scoring_a_test_set_teaches_nothing():
    rows, model = cut_ring(5, 900, 0), LinkAnomalyDetector(window=20, baseline=200)
    for x in dicts(rows[:300]):
        model.learn_one(x)
    assert min(map(model.score_one, dicts(rows[300:] + 30))) > 1
    assert model.events == []


def test_a_cut_link_raises_the_score_though_no_row_shows_it():
    rows, model = cut_ring(6, 3200, 1000), LinkAnomalyDetector(baseline=3000)
    for x in dicts(rows):
        model.learn_one(x)
    assert opened(model.events, "coupling")
    assert model.score_one(x) >= 1


@pytest.mark.parametrize("at", [0, 150, 371])
def test_a_pickle_holds_the_versioned_state_and_goes_on_alike(at):
    rows = cut_ring(5, 450, 0)
    rows[350:380, 1] += 30

    def scores(model, part):
        return [(model.score_one(x), model.learn_one(x))[0] for x in dicts(part)]

    model = LinkAnomalyDetector(window=30, baseline=300)
    scores(model, rows[:at])
    stored = pickle.dumps(model)
    texts = [text for _, text, _ in pickletools.genops(stored) if isinstance(text, str)]
    assert not [text for text in texts if text.startswith("detector.")]
    copy = pickle.loads(stored)
    np.testing.assert_allclose(scores(copy, rows[at:]), scores(model, rows[at:]))
    assert copy.events == model.events != []
    assert copy.events[0].sensors[:1] == ["s1"]


@pytest.mark.parametrize("fixture", sorted(FOLDER.glob("river-format-*")), ids=lambda p: p.stem)
def test_what_a_pickle_of_every_format_holds_still_opens(fixture):
    """Each is the state of a model that has learned these 371 rows. Never regenerate it."""
    rows, model = cut_ring(5, 450, 0), LinkAnomalyDetector.__new__(LinkAnomalyDetector)
    model.__setstate__(archive.loads(fixture.read_bytes()))
    rows[400, 1] += 30
    scores = [(model.score_one(x), model.learn_one(x))[0] for x in dicts(rows[371:])]
    assert max(scores[:29]) < 1 < scores[29]
    assert (model.events[0].row, model.events[0].sensors[0]) == (400, "s1")


def test_drift_is_detected_once_for_a_cut_link_or_a_noisier_number():
    rows, model = cut_ring(6, 3200, 1000), LinkDriftDetector(baseline=3000)
    found = [k for k, x in enumerate(dicts(rows)) if model.update(x) or model.drift_detected]
    assert found == [event.row for event in opened(model.events, "coupling")]
    assert 3200 < found[0] < 4000
    model, values = LinkDriftDetector(window=100), rows[:1500, 0] * np.repeat([1, 4], [1200, 300])
    found = [k for k, x in enumerate(values) if model.update(x) or model.drift_detected]
    assert 1200 < found[0] < 1350


@pytest.mark.parametrize("freeze", [False, True])
def test_row_by_row_scores_are_the_detectors_own_on_a_dirty_stream(freeze):
    rng, sensors = np.random.default_rng(0), ["z.angle", "y.angle", "walk", "still", "b", "a"]
    rows = cut_ring(6, 900, 0)
    rows[:, :2] = (rows[:, :2] + 7 * np.arange(900)[:, None]) % 360
    rows[:, 2], rows[:, 3], rows[700, 4] = rows[:, 2].cumsum(), 1, 60
    rows[rng.random(rows.shape) < 0.02] = np.nan
    model, scores = LinkAnomalyDetector(window=50, baseline=500, freeze=freeze), []
    for k, row in enumerate(rows.tolist()):
        x = dict(zip(sensors, row, strict=True))
        scores.append(model.score_one(x) if k % 7 else model.score_one(x | {"a": 9}) * np.nan)
        model.learn_one(x)
        assert k != 700 or model.events[-1].row == 700
    outcome = Detector(sensors, window=50, baseline=500, freeze=freeze).process(rows)
    assert model.events == outcome.events
    # Under alarm, the detector's score also holds what has gathered over many rows.
    # After one, it is kept just below the level.
    quiet = ~outcome.alarms & (outcome.scores < 0.999)
    same = [k for k in range(500, 900) if k % 7 and quiet[k]]
    assert len(same) > 300
    np.testing.assert_allclose(np.array(scores)[same], outcome.scores[same], atol=1e-4)
