import threading
from contextlib import contextmanager

from linkwatch.pipeline import Pipeline
from linkwatch.service import health
from linkwatch.service.loop import Service
from linkwatch.settings import DetectionSettings, Duration
from linkwatch.settings.kafka import ClusterSettings
from linkwatch.settings.messages import MessageSettings
from linkwatch.settings.service import ServiceSettings
from tests.support.brokers import blamed, create_topic, produce, stretch
from tests.support.waiting import wait_for


@contextmanager
def running(broker, topic, folder):
    """The service in this process, and its events."""
    settings = ServiceSettings(
        (topic,), topic, from_beginning=True, state_dir=folder, checkpoint_every=Duration(0.01)
    )
    cluster, events = ClusterSettings(bootstrap_servers=(broker,)), []
    detection = DetectionSettings(window=50, baseline=400)
    service = Service(cluster, MessageSettings(), settings, detection, events.extend)
    (thread := threading.Thread(target=service.run)).start()
    try:
        yield service, events
    finally:
        service.stop.set()
        thread.join()


def test_a_heavy_step_holds_up_only_its_own_stream_and_the_checkpoint(
    broker, tmp_path, monkeypatch
):
    topic, done, feed = create_topic(broker, 1), threading.Event(), Pipeline.feed

    def slow_feed(pipeline, rows):
        assert pipeline.stream != "heavy" or done.wait(60)
        return feed(pipeline, rows)

    monkeypatch.setattr(Pipeline, "feed", slow_feed)
    produce(broker, topic, stretch(0, 500), b"heavy")
    produce(broker, topic, stretch(0, 500, spike=1), b"light")
    with running(broker, topic, tmp_path) as (service, events):
        wait_for(lambda: blamed(events) == {"s1"}, 30)
        produce(broker, topic, stretch(500, 200, spike=2), b"heavy")
        produce(broker, topic, stretch(500, 200, spike=3), b"light")
        wait_for(lambda: blamed(events) == {"s1", "s3"}, 30)
        assert service.registry.get_sample_value("linkwatch_checkpoints_total") <= 1
        monkeypatch.setattr(health, "_STALLED_SECONDS", 0.5)
        wait_for(lambda: "a step of stream heavy" in str(service.metrics.troubles.present), 30)
        done.set()
        wait_for(lambda: blamed(events) == {"s1", "s2", "s3"})
    produce(broker, topic, stretch(700, 200, spike=1), b"heavy")
    with running(broker, topic, tmp_path) as (_, events):
        wait_for(lambda: blamed(events))
    assert blamed(events) == {"s1"}
