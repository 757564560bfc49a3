import sys

import pytest

from linkwatch.memory import available_bytes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="has no such limits")
MB = 2**20


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 300 * MB}),
        ("0::/", {"memory.max": 300 * MB}),
        ("5:cpu:/x\n4:memory:/docker/1", {"memory/memory.limit_in_bytes": 300 * MB}),
    ],
    ids=["a parent's", "a container's", "version 1"],
)
def test_a_control_groups_limit_counts_less_what_is_in_use(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": groups, "proc/self/status": "Name:\tx\nVmRSS:\t  102400 kB"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert available_bytes(tmp_path) == 200 * MB
