"""How many cores this process may keep busy.

`joblib.cpu_count` sees neither SLURM's allocation nor the quota of a control group below the root.
"""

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
    for name in "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE":
        if count := _number(name):
            yield count
    if not _number("SLURM_CPUS_ON_NODE") and (counts := _cpus_by_node()):
        node = _number("SLURM_NODEID")
        # With no word of which node this is, no other node's smaller share may limit it.
        yield counts[node] if node is not None and node < len(counts) else max(counts)


def _number(variable: str) -> int | None:
    match = re.fullmatch(r"\s*([0-9]{1,6})\s*", os.environ.get(variable, ""))
    return int(match[1]) if match else None


def _cpus_by_node() -> list[int]:
    """SLURM_JOB_CPUS_PER_NODE lists the nodes in order, and 36(x2) stands for 36,36."""
    counts: list[int] = []
    for entry in os.environ.get("SLURM_JOB_CPUS_PER_NODE", "").split(","):
        match = re.fullmatch(r"\s*([1-9][0-9]{0,5})(?:\(x([0-9]{1,6})\))?\s*", entry)
        if not match:
            return []
        counts += [int(match[1])] * int(match[2] or 1)
    return counts


def _quotas(root: Path) -> Iterator[float]:
    """The quota, in cores, of this process's control group and of each one above it, in versions 2 and 1."""
    groups = {Path()}
    for line in _text(root / "proc/self/cgroup").splitlines():
        if match := re.fullmatch(r"\d+:(?:|(?:.*,)?cpu(?:,[^:]*)?):/(.*)", line):
            groups |= {Path(match[1]), *Path(match[1]).parents}
    for mount in "", "cpu", "cpu,cpuacct":
        for group in groups:
            folder = root / "sys/fs/cgroup" / mount / group
            text = _text(folder / "cpu.max") or _text(folder / "cpu.cfs_quota_us") + _text(
                folder / "cpu.cfs_period_us"
            )
            if match := re.fullmatch(r"(\d+) +([1-9]\d*) *", text.replace("\n", " ")):
                yield int(match[1]) / int(match[2])


def _text(path: Path) -> str:
    try:
        return path.read_text().strip() + "\n"
    except (OSError, ValueError):
        return ""
