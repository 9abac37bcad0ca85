"""How many cores this process may keep busy."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """The least of the affinity mask, any control group's CPU quota, and SLURM's allocation."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min([allowed, *(math.ceil(quota) for quota in _quotas(root)), *_slurm()]))


def _slurm() -> Iterator[int]:
    for name in "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "SLURM_JOB_CPUS_PER_NODE":
        if match := re.match(r"\s*([1-9]\d{0,5})", os.environ.get(name, "")):
            yield int(match[1])


def _quotas(root: Path) -> Iterator[float]:
    """The quota, in cores, of this process's control group and of each one above it, in versions 2 and 1."""
    groups = {Path()}
    for line in _text(root / "proc/self/cgroup").splitlines():
        if match := re.fullmatch(r"\d+:(?:|(?:.*,)?cpu(?:,[^:]*)?):/(.*)", line):
            groups |= {Path(match[1]), *Path(match[1]).parents}
    for mount in "", "cpu", "cpu,cpuacct":
        for folder in (root / "sys/fs/cgroup" / mount / group for group in groups):
            text = _text(folder / "cpu.max") or _text(folder / "cpu.cfs_quota_us") + _text(folder / "cpu.cfs_period_us")
            if match := re.fullmatch(r"(\d+) +([1-9]\d*) *", text.replace("\n", " ")):
                yield int(match[1]) / int(match[2])


def _text(path: Path) -> str:
    try:
        return path.read_text().strip() + "\n"
    except (OSError, ValueError):
        return ""
