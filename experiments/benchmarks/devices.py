"""Check a GPU, and time it beside this machine's CPU: python -m experiments.benchmarks.devices.

It needs only a checkout, takes under eight minutes, and writes one JSON file again after each part. A part
that fails or runs out of time says so there, and the others go on.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path

from experiments.benchmarks.processes import Figures, Yardsticks, processor
from jaxmotors.analysis.agreement import KNOWN_CASE_ERRORS
from jaxmotors.ensemble.cores import available_cores
from jaxmotors.io.files import replacing

JOBS = (
    *("trials_200", "walkers_million", "trials_800", "population", "survey", "milestoning"),
    *("walkers", "trials_million_200", "trials_million_800"),
)
"""The most wanted first. There are 50,000 trials unless the name says a million, and a number is a length."""
_COMPILED_BY = "trials_200", "walkers_million", "population", "survey", "milestoning"
"""The others use the programs of these."""
_SMALLER = {"trials_million_200": "trials_200", "trials_million_800": "trials_800"}
"""The same with a twentieth of the trials. On a CPU, that foretells its time."""
_SECONDS, _SHARE_FOR_A_PART, _MARGIN = 460.0, 0.4, 1.5
_CHECKOUT = Path(__file__).parents[2]
_DESCRIBE = """import jax, json
device = jax.devices()[0]
print(json.dumps({"platform": device.platform, "kind": device.device_kind, "jax": jax.__version__}))"""


class Parts:
    """Runs each part in a process of its own, within the time that is left, and keeps the `figures`."""

    def __init__(self, out: Path, cache: str, seconds: float) -> None:
        self._out, self._seconds, self._began = out, seconds, time.monotonic()
        self._variables = {
            "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
            **os.environ,
            "JAXMOTORS_CACHE_DIR": cache,
        }
        self.figures: Figures = {}

    def run(self, *arguments: str, expected: float = 0.0) -> Figures:
        """What Python prints with these arguments, or else an `error`.

        It is `skipped` if it is `expected` to take more seconds than it could have.
        """
        began = time.monotonic()
        limit = min(self._began + self._seconds - began, _SHARE_FOR_A_PART * self._seconds)
        if _MARGIN * expected > max(limit, 0):
            return {"skipped": f"it needs about {expected:.0f} s, and might not end in the time for it"}
        if limit < 1:
            return {"error": "no time was left for it"}
        try:
            done = subprocess.run(
                [sys.executable, *arguments],
                cwd=_CHECKOUT,
                env=self._variables,
                capture_output=True,
                text=True,
                timeout=limit,
            )
            return json.loads(done.stdout) | {"process_seconds": time.monotonic() - began}
        except subprocess.TimeoutExpired:
            return {"error": f"it had not ended after {limit:.0f} s"}
        except json.JSONDecodeError:
            return {"error": f"status {done.returncode}: {done.stderr[-3000:]}"}

    def keep(self, group: str, name: str, figures: Figures) -> None:
        self.figures.setdefault(group, {})[name] = figures
        self.figures["seconds"] = time.monotonic() - self._began
        with replacing(self._out, text=True) as file:
            json.dump(self.figures, file, indent=1)
        seconds = figures.get("seconds", figures.get("process_seconds"))
        outcome = figures.get("error") or figures.get("skipped") or f"{seconds:.2f} s"
        print(f"{group}, {name}: {outcome}", flush=True)


def measure(parts: Parts, size: float, meshes: list[str]) -> None:
    """Without a GPU, the CPU takes its place."""
    cores, device = available_cores(), parts.run("-c", _DESCRIBE)
    parts.figures["machine"] = {
        "processor": processor(),
        "cores": cores,
        "python": platform.python_version(),
    }
    parts.keep("machine", "device", device)
    first = "gpu" if device.get("platform") == "gpu" else "cpu"

    def job(name: str, device: str, once: bool = False) -> Figures:
        settings = {"job": name, "device": device, "size": size, "meshes": meshes, "once": once}
        smaller = parts.figures.get("cpu", {}).get(_SMALLER.get(name), {}) if device == "cpu" else {}
        expected = 20 * smaller.get("seconds", 0.0)
        return parts.run("-m", "experiments.benchmarks.device_jobs", json.dumps(settings), expected=expected)

    # Compiling takes one core for each program, so the first runs go side by side. None of them is a timing.
    firsts: dict[str, Callable[[], Figures]] = {
        "check": partial(parts.run, "-m", "jaxmotors", "check", "--json", "--seed=1", f"--device={first}"),
        **{name: partial(job, name, first, once=True) for name in _COMPILED_BY},
    }
    with ThreadPoolExecutor(max(cores // 2, 2)) as threads:
        names = {threads.submit(part): name for name, part in firsts.items()}
        for future in as_completed(names):
            parts.keep("first_runs", names[future], future.result())
    for device_name in dict.fromkeys([first, "cpu"]):
        for name in JOBS:
            parts.keep(device_name, name, job(name, device_name))
    parts.keep("verdicts", first, verdicts(parts.figures, first) | {"seconds": parts.figures["seconds"]})


def verdicts(figures: Figures, device: str) -> Figures:
    """Each is null if nothing could be compared."""
    own, on_the_cpu = (_ended(figures[name]) for name in (device, "cpu"))
    apart = [
        abs(own[job][name] - other[name]) / math.hypot(own[job][f"{name}_se"], other[f"{name}_se"])
        for job, other in on_the_cpu.items()
        for name in ("probability", "mean_time")
        if device != "cpu" and job in own and own[job][f"{name}_se"] and other[f"{name}_se"]
    ]
    return {
        "check_passed": figures["first_runs"]["check"].get("passed"),
        "stored_program_loaded": own[JOBS[0]]["compilations"] == 0 if JOBS[0] in own else None,
        "agrees_with_the_cpu": max(apart) <= KNOWN_CASE_ERRORS if apart else None,
        "no_part_failed": not any(
            "error" in part for name in ("first_runs", device, "cpu") for part in figures[name].values()
        ),
    }


def _ended(parts: Mapping[str, Figures]) -> dict[str, Figures]:
    return {name: part for name, part in parts.items() if "seconds" in part}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks.devices", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("devices.json"), help="the file for the results")
    parser.add_argument("--spines", metavar="FOLDER", help="real meshes, in place of the examples")
    parser.add_argument("--quick", action="store_true", help="tiny samples, to check that everything runs")
    options = parser.parse_args()
    yardsticks = Yardsticks(spines=options.spines)
    meshes = [str(path) for path in dict.fromkeys([*yardsticks.four_meshes, *yardsticks.meshes])]
    with tempfile.TemporaryDirectory() as cache:
        parts = Parts(options.out, cache, _SECONDS)
        measure(parts, 0.004 if options.quick else 1.0, meshes[:2] if options.quick else meshes)
    (found,) = parts.figures["verdicts"].values()
    print(json.dumps(found))
    sys.exit(any(verdict is False for verdict in found.values()))


if __name__ == "__main__":
    main()
