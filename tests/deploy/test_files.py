"""The files of deploy/, against their tools' validators and against linkwatch's own names."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from prometheus_client import CollectorRegistry

from connectors.metrics import Metrics
from connectors.troubles import CAUSES
from linkwatch.cli import commands
from linkwatch.settings import DetectionSettings, LogSettings, OutputSettings
from linkwatch.settings.kafka import ClusterSettings
from linkwatch.settings.service import ServiceSettings
from linkwatch.settings.sources import from_environment, from_file, load
from tests.support.prometheus import ROOT, run_tool

DEPLOY = ROOT / "deploy"
COMPOSE, KUBERNETES = DEPLOY / "compose.yaml", DEPLOY / "kubernetes/linkwatch.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
GROUPS = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}


def validate(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_prometheus_and_alertmanager_accept_their_settings():
    run_tool("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run_tool("amtool", "check-config", DEPLOY / "prometheus/alertmanager.yml")


def test_every_rule_is_tested_quiet_and_firing():
    path = DEPLOY / "prometheus/rules.test.yml"
    cases = [c for t in yaml.safe_load(path.read_text())["tests"] for c in t["promql_expr_test"]]
    seen = {(re.search(r'alertname="(\w+)"', c["expr"])[1], "exp_samples" in c) for c in cases}
    assert seen == {(name, fires) for name in RULES for fires in (True, False)}
    run_tool("promtool", "test", "rules", path)


def test_every_rule_has_its_runbook_entry():
    assert re.findall(r"^### (Linkwatch\w+)", (ROOT / "docs/runbook.md").read_text(), re.M) == list(
        RULES
    )
    for name, rule in RULES.items():
        assert rule["annotations"].keys() >= {"summary", "description", "runbook_url"}
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        # An episode brings its own severity.
        assert name == "LinkwatchEpisode" or rule["labels"]["severity"] in ("critical", "warning")


def test_every_cause_of_trouble_has_a_rule():
    rules = " ".join(rule["expr"] for rule in RULES.values())
    named = "|".join(re.findall(r'linkwatch_impaired{cause=~?"(.*?)"', rules)).split("|")
    assert "linkwatch_broker_connected == 0" in rules
    assert {"broker", *named} == set(CAUSES)


def test_a_pod_may_take_twice_what_its_streams_may():
    config_map, deployment, *_ = yaml.safe_load_all(KUBERNETES.read_text())
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    limit_mb = 1024 * int(container["resources"]["limits"]["memory"].removesuffix("Gi"))
    assert 2 * int(config_map["data"]["LINKWATCH_MAX_MEMORY_MB"]) < limit_mb


def test_rules_and_dashboard_use_real_metrics_and_the_docs_list_them_all():
    registry = CollectorRegistry()
    Metrics(registry)
    endings = {"counter": ["_total"], "histogram": ["", "_sum", "_bucket"], "gauge": [""]}
    own = [family for family in registry.collect() if family.name.startswith("linkwatch_")]
    exported = {family.name + ending for family in own for ending in endings[family.type]}
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    assert set(re.findall(r"linkwatch_\w+", f"{RULES} {panels}")) <= exported
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/monitoring.md").read_text()))
    assert {f.name.removeprefix("linkwatch_") + endings[f.type][0] for f in own} <= listed


def test_each_deployment_gives_settings_that_run_accepts():
    known = {name: command.names for name, command in commands().items()}
    sources = [from_file(DEPLOY / "systemd/linkwatch.toml", "run", known)]
    config_map = next(yaml.safe_load_all(KUBERNETES.read_text()))
    for variables in (SERVICES["linkwatch"]["environment"], config_map["data"]):
        sources.append(from_environment(known["run"], variables))
        assert len(sources[-1]) == len(variables)
    for source in sources:
        for group in (ClusterSettings, DetectionSettings, OutputSettings, LogSettings):
            load(group, source)
        service = load(ServiceSettings, source)
        assert service.state_dir or service.state_topic


def test_the_feed_uses_real_flags():
    for line in SERVICES["feed"]["command"][0].splitlines():
        _, name, *words = shlex.split(line)
        assert {word[2:] for word in words if word.startswith("--")} <= set(commands()[name].names)


def test_the_stack_mounts_real_files_and_publishes_on_loopback_only():
    for service in SERVICES.values():
        assert all((DEPLOY / mount.split(":")[0]).exists() for mount in service.get("volumes", ()))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


def test_the_image_copies_real_files_and_does_not_run_as_root():
    text = (DEPLOY / "Dockerfile").read_text()
    copied = {
        word for line in re.findall(r"^COPY ([^-].*) \S+$", text, re.M) for word in line.split()
    }
    allowed = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    assert copied == set(allowed)
    assert all((ROOT / name).exists() for name in copied)
    assert re.findall(r"^USER (.*)", text, re.M) == ["10001:10001"]


@pytest.mark.slow
def test_compose_and_kubernetes_files_fit_their_schemas():
    folder = Path(sys.executable).parent
    validate(folder / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)
    said = validate(folder / "kubernetes-validate", "--strict", KUBERNETES)
    assert said.count("passed for resource") == len(
        list(yaml.safe_load_all(KUBERNETES.read_text()))
    )


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    text, unit = (DEPLOY / "systemd/linkwatch.service").read_text(), tmp_path / "linkwatch.service"
    unit.write_text(text.replace("/opt/linkwatch/bin", str(Path(sys.executable).parent)))
    assert "linkwatch.service" not in validate("systemd-analyze", "verify", unit)
