"""The files of deploy/bridge, against their tools' validators and the bridge's own names."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from linkwatch.bridge import Bridge
from linkwatch.cli import commands
from linkwatch.settings import Address
from linkwatch.settings.bridge import BridgeSettings
from linkwatch.settings.kafka import KafkaSettings
from linkwatch.settings.sources import from_environment, load
from tests.support.prometheus import ROOT, run_tool

FOLDER, TOOLS = ROOT / "deploy/bridge", Path(sys.executable).parent
PAGE = (ROOT / "docs/bridge.md").read_text(encoding="utf-8")


def read(path):
    return next(yaml.safe_load_all((FOLDER / path).read_text()))


def validate(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


RULES = {rule["alert"]: rule for rule in read("rules.yml")["groups"][0]["rules"]}


def test_every_rule_is_tested_quiet_and_firing_and_explained():
    assert [test["name"] for test in read("rules.test.yml")["tests"]] == list(RULES)
    assert re.findall(r"^\| `(Linkwatch\w+)`", PAGE, re.M) == list(RULES)
    run_tool("promtool", "test", "rules", FOLDER / "rules.test.yml")


def test_prometheus_gets_the_stacks_settings_and_the_bridges():
    run_tool("promtool", "check", "config", FOLDER / "prometheus.yml")
    ours, stack = read("prometheus.yml"), read("../prometheus/prometheus.yml")
    assert ours.pop("rule_files")[:-1] == [f"../prometheus/{f}" for f in stack.pop("rule_files")]
    assert ours["scrape_configs"].pop()["job_name"] == "linkwatch-bridge"
    assert ours == stack


def test_the_rules_use_real_metrics_and_the_manual_lists_them_all():
    bridge = Bridge(Address("127.0.0.1", 4712), BridgeSettings(1), KafkaSettings("t"))
    names = {f.name + "_total" * (f.type == "counter") for f in bridge.metrics.collect()}
    assert set(re.findall(r"linkwatch_\w+", str(RULES))) <= names
    assert [n for n in names if f"`{n.removeprefix('linkwatch_bridge_')}`" not in PAGE] == []


def test_each_deployment_gives_settings_that_the_bridge_accepts():
    unit = dict(re.findall(r"^(\w+)=(.*)", (FOLDER / "bridge-example.env").read_text(), re.M))
    compose = read("compose.yaml")["services"]["bridge"]["environment"] | {"LINKWATCH_ID_CODE": "1"}
    for variables in (unit, compose, read("kubernetes.yaml")["data"]):
        source = from_environment(commands()["bridge"].names, variables)
        assert len(source) == len(variables.keys() - {"SOURCE"})
        assert load(BridgeSettings, source).key
        assert load(KafkaSettings, source).topic == "sensors"


@pytest.mark.slow
def test_compose_and_kubernetes_files_fit_their_schemas():
    schema = "--builtin-schema", "vendor.compose-spec"
    validate(TOOLS / "check-jsonschema", *schema, FOLDER / "compose.yaml")
    said = validate(TOOLS / "kubernetes-validate", "--strict", FOLDER / "kubernetes.yaml")
    assert said.count("passed for resource") == 3


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    text, unit = (FOLDER / "linkwatch-bridge@.service").read_text(), "linkwatch-bridge@x.service"
    (tmp_path / unit).write_text(text.replace("/opt/linkwatch/bin", str(TOOLS)))
    assert unit not in validate("systemd-analyze", "verify", tmp_path / unit)
