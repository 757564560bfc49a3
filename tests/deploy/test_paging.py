"""From Kafka to a pager: the service, a real Prometheus and a real Alertmanager, on loopback."""

import json
import re
import shlex
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
import yaml

from connectors.kafka.embedded import free_port
from tests.support.brokers import Run, any_broker, new_topic, produce, snapshots
from tests.support.prometheus import ROOT, get, run_tool, tool
from tests.support.streams import cut_ring
from tests.support.waiting import wait_for

pytestmark = pytest.mark.slow
SHIPPED = ROOT / "deploy/prometheus"
STREAM = 'Süd <b>"1"</b>'


@contextmanager
def webhook():
    """Gives its URL, and the list that the alerts arrive in."""
    alerts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            alerts.extend(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"]
            )
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/", alerts
        finally:
            server.shutdown()


@contextmanager
def serving(name, folder, config, *flags):
    address, file = f"127.0.0.1:{free_port()}", folder / f"{name}.yml"
    file.write_text(yaml.safe_dump(config))
    command = [tool(name), f"--config.file={file}", f"--web.listen-address={address}", *flags]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            wait_for(lambda: process.poll() is not None or get(f"http://{address}/-/ready"))
            assert process.poll() is None, f"{name} did not start"
            yield address
        finally:
            process.kill()


def alertmanager(folder, url):
    config = yaml.safe_load((SHIPPED / "alertmanager.yml").read_text())
    config["receivers"][0]["webhook_configs"] = [{"url": url}]
    return serving("alertmanager", folder, config, "--storage.path=am", "--cluster.listen-address=")


def prometheus(folder, target, manager):
    config = yaml.safe_load((SHIPPED / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(SHIPPED / name) for name in config["rule_files"]]
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [manager]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [target]}]
    flags = "--storage.tsdb.path=tsdb", "--rules.alert.resend-delay=1s"
    return serving("prometheus", folder, config, *flags)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """A service that sees a link cut and a bad message, with all that watches it."""
    folder, topic = tmp_path_factory.mktemp("stack"), new_topic()
    messages = snapshots(cut_ring(8, 3500, 1500))
    with any_broker() as broker, webhook() as (url, alerts), alertmanager(folder, url) as manager:
        produce(broker, topic, messages[:3400], STREAM.encode())
        flags = "--bootstrap-servers", broker, "--topic", topic, "--group", topic
        flags += "--from-beginning", "--state-dir", folder / "state", "--baseline", 3000
        with Run(folder, *flags) as run, prometheus(folder, f"127.0.0.1:{run.port}", manager) as at:

            def api(route, **query):
                return json.loads(get(f"http://{at}/api/v1/{route}?{urlencode(query)}"))["data"]

            wait_for(lambda: api("query", query="linkwatch_warmup_ratio == 1")["result"])
            assert not api("query", query='ALERTS{alertstate="firing"}')["result"]
            produce(broker, topic, [b"garbage", *messages[3400:]], STREAM.encode())
            run.wait_for_snapshots(len(messages))
            yield api, alerts, manager


def test_a_cut_link_pages_once_with_both_names_and_a_link_to_its_page(stack):
    api, alerts, _ = stack
    name = "LinkwatchEpisode"
    alert = wait_for(lambda: next((a for a in alerts if a["labels"]["alertname"] == name), None))
    assert alert["status"] == "firing"
    assert alert["labels"]["stream"] == STREAM
    assert re.search(r": link at (s3, s4|s4, s3)\.", alert["annotations"]["description"])
    assert {one["labels"]["episode"] for one in alerts} == {alert["labels"]["episode"]}
    page = alert["annotations"]["page_url"]
    asked = dict(parse_qsl(urlsplit(page).query))
    assert asked == {"stream": STREAM, "episode": alert["labels"]["episode"]}
    assert "<html" in get(page)
    rules = [rule for group in api("rules")["groups"] for rule in group["rules"]]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_the_runbooks_commands_silence_an_episode_and_end_the_silence(stack):
    _, alerts, manager = stack
    episode = wait_for(lambda: alerts)[0]["labels"]["episode"]
    lines = re.findall(r"^amtool (.*)", (ROOT / "docs/runbook.md").read_text(), re.M)
    listing, acknowledge, silence, expire = lines

    def amtool(line, **values):
        words = [values.get(word, word) for word in shlex.split(line.replace("EPISODE", episode))]
        return run_tool("amtool", f"--alertmanager.url=http://{manager}", *words)

    assert episode in amtool(listing)
    made = amtool(acknowledge).strip()
    assert episode not in amtool(listing)
    amtool(expire, SILENCE=made)
    assert amtool(silence)
    wait_for(lambda: episode in amtool(listing), 20)


def test_every_query_of_the_dashboard_gives_data(stack):
    api, *_ = stack
    dashboard = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
    for target in (target for panel in dashboard["panels"] for target in panel["targets"]):
        query = target["expr"].replace("$stream", ".*").replace("$__rate_interval", "5m")
        print(query)
        assert wait_for(lambda query=query: api("query", query=query)["result"], 20)
    variable = dashboard["templating"]["list"][1]["query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
    assert api(f"label/{label}/values", **{"match[]": metric}) == [STREAM]
