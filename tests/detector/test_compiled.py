"""The compiled loops give what numpy gives."""

import json

import numpy as np
import pytest

from detector import compiled
from detector.simulation import ring, trajectory
from linkwatch import Detector
from tests.support.streams import names


def eventful(n, rows=3600):
    """Tied neighbours on a ring, with dirt, a spike, a step, a loose sensor and more noise."""
    rng = np.random.default_rng(n)
    noise = rng.standard_normal((rows, n))
    noise[:, 1::2] += 2 * noise[:, ::2]
    noise[2400:, 11] = 2.2 * rng.standard_normal(rows - 2400)
    noise[3000:, 30] *= 4
    x = trajectory(ring(n) / 2, rows, rng, noise=noise)
    x[:, 5], x[:, 6] = x[:, 5].cumsum(), 7
    x[1700, 20] += 60
    x[2000:2040, 40] += 30
    x[1900:2100][rng.random((200, n)) < 0.03] = np.nan
    return x


def detector(n):
    return Detector(names(n), window=300, hop=100, baseline=1500, adopt_after=450)


@pytest.mark.parametrize("n", [70, 310])
def test_numpy_alone_gives_the_same_events(n, monkeypatch):
    rows = eventful(n)
    assert compiled.twins()
    fused = detector(n).process(rows)
    monkeypatch.setattr(compiled, "twins", dict)
    plain = detector(n).process(rows)
    assert {event.kind for event in plain.events} == {"coupling", "noise", "residual"}
    told = ("id", "row", "state", "sensors", "diagnosis", "severity")
    for ours, theirs in zip(fused.events, plain.events, strict=True):
        assert [ours[key] for key in told] == [theirs[key] for key in told]
    np.testing.assert_allclose(fused.scores, plain.scores, atol=1e-3)


@pytest.mark.parametrize("n", [70, 310])
def test_a_wide_stream_depends_on_no_batching_and_no_restart(n):
    rows, rng = eventful(n), np.random.default_rng(0)
    whole = detector(n).process(rows)
    pieces, events, scores = detector(n), [], []
    for k, part in enumerate(np.split(rows, np.sort(rng.integers(1400, len(rows), 60)))):
        outcome = pieces.process(part)
        events += outcome.events
        scores.append(outcome.scores)
        if k % 6 == 0:
            pieces = Detector.from_state(pieces.state())
    assert json.dumps(events) == json.dumps(whole.events)
    np.testing.assert_allclose(np.concatenate(scores), whole.scores, rtol=1e-8)


def test_every_twin_is_used_by_a_wide_stream(monkeypatch):
    asked, twins = set(), compiled.twins()

    class Watched(dict):
        def get(self, name, default):
            asked.add(name)
            return self[name]

    monkeypatch.setattr(compiled, "twins", lambda: Watched(twins))
    detector(70).update(eventful(70)[:1800])
    own = {
        name
        for name, one in twins.items()
        if getattr(one, "__module__", "").startswith("detector.compiled.")
        and not one.__module__.endswith("jit")
        and not name.startswith("_")
    }
    assert asked == own


@pytest.mark.parametrize("n", [70, 256, 257, 600])
def test_the_panels_of_a_product_make_the_whole(n):
    a, b = np.random.default_rng(n).standard_normal((2, 2, 30, n), dtype=np.float32)
    products, (j, i) = compiled.twins()["stacked_products"], np.tril_indices(n)
    squares, crossed = (np.einsum("kti,ktj->kij", a, other) for other in (a, b))
    mirrored = (crossed[:, i, j] + crossed[:, j, i]) * np.where(i == j, 0.5, 0.5**0.5)
    np.testing.assert_allclose(products(a), squares[:, i, j], atol=1e-4)
    np.testing.assert_allclose(products(a, b), mirrored, atol=1e-4)
