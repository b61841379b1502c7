"""The CPU time that Linux grants a container or a service, which may be far less than the cores that it sees."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def cpu_quota(root: Path = Path("/")) -> int | None:
    """The tightest quota of this process's control group and those above it, rounded up to whole cores."""
    quotas = []
    with suppress(OSError, ValueError):
        for folder in _groups(root):
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
                # No quota is "max" in version 2, and -1 in version 1.
                with suppress(OSError, ValueError):
                    time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                    quotas += [math.ceil(time / period)] if time > 0 else []
    return min(quotas, default=None)


def _groups(root: Path) -> Iterator[Path]:
    """A container may have its own group mounted as the top one, so each shorter path is tried too."""
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            group = Path(path.lstrip("/"))
            for mount in {controllers, "cpu"} if controllers else {""}:
                yield from (root / "sys/fs/cgroup" / mount / part for part in (group, *group.parents))
