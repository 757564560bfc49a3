"""How much memory this process may still take."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_LIMIT_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
"""By a control group's controller: its folder and its limit's file, in versions 2 and 1."""


def available_bytes(root: Path = Path("/")) -> int | None:
    """What the machine, the control group and ``ulimit`` all leave; None if that is unknown."""
    if sys.platform == "win32":
        return None
    import resource

    status = re.findall(r"^(Vm\w+):\s+(\d+) kB", _read(root / "proc/self/status"), re.MULTILINE)
    used = {name: 1024 * int(size) for name, size in status}
    resident = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *_group_limits(root)]
    left = [min(resident) - used.get("VmRSS", 0)]
    for limit, measure in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (size := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            left.append(size - used.get(measure, 0))
    return max(min(left), 0)


def _group_limits(root: Path) -> Iterator[int]:
    """Of the process's group and those above it. A container sees its own group as the top."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in _LIMIT_FILES.keys() & controllers.split(","):
            folder, name = _LIMIT_FILES[controller]
            group = PurePosixPath(path.lstrip("/"))
            for one in (group, *group.parents):
                if (limit := _read(root / "sys/fs/cgroup" / folder / one / name).strip()).isdigit():
                    yield int(limit)


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
