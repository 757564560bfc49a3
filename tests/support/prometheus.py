"""Prometheus's own programs: from the PATH, or unpacked from Debian's packages into .tools/."""

import functools
import shutil
import subprocess
import tempfile
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
_HOME = ROOT / ".tools" / "prometheus"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def tool(name):
    """The path of one of the programs. Skips the test where it cannot be had."""
    if name == "alertmanager" and not _find(name, [None]):
        # Unpacked, Debian's build does not start: it reads its templates from /usr/share.
        pytest.skip("alertmanager is not on the PATH: apt-get install prometheus-alertmanager")
    if not _find(name):
        trouble = _fetch()
        if not _find(name):
            pytest.skip(f"{name} is not on the PATH and could not be fetched: {trouble}")
    return _find(name)


def run_tool(name, *arguments, text=None):
    done = subprocess.run(
        [tool(name), *map(str, arguments)], input=text, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_metrics(text):
    run_tool("promtool", "check", "metrics", text=text)


def get(url):
    with _DIRECT.open(url, timeout=10) as response:
        return response.read().decode()


def samples(text, name=None, **labels):
    """The samples of an exposition that have this name and these labels."""
    return [
        sample
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if name in (None, sample.name) and labels.items() <= sample.labels.items()
    ]


def _find(name, folders=(None, _HOME / "usr" / "bin")):
    found = (shutil.which(n, path=f) for f in folders for n in (name, f"prometheus-{name}"))
    return next(filter(None, found), None)


@functools.cache
def _fetch():
    """Unpacks without installing, so no service starts. Gives what went wrong, if anything."""
    if not shutil.which("apt-get"):
        return "there is no apt-get"
    _HOME.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_HOME.parent) as folder:
        run = functools.partial(
            subprocess.run, cwd=folder, check=True, capture_output=True, text=True, timeout=120
        )
        try:
            run(["apt-get", "download", "prometheus", "prometheus-alertmanager"])
            with suppress(subprocess.CalledProcessError):
                run(["apt-get", "download", "promtool"])  # its own package in newer releases
            for package in Path(folder).glob("*.deb"):
                run(["dpkg", "-x", package, "unpacked"])
        except subprocess.SubprocessError as error:
            return f"{error} {error.stderr or ''} (try apt-get update)"
        with suppress(OSError):  # another test process was quicker
            Path(folder, "unpacked").rename(_HOME)
    return None
