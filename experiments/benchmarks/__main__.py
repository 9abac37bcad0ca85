"""Time jaxmotors beside its yardsticks: python -m experiments.benchmarks [PART ...] [--baseline PROGRAM]."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from experiments.benchmarks.cases import GRID
from experiments.report import Report, add_arguments

# For each model: the trials and the time limit, which keep its run to some seconds.
MODELS = {
    "agents": (20_000, 3600),
    "agents-euler": (256, 0.2),
    "master": (1024, 2),
    "master-upwind": (256, 0.1),
    "langevin": (200_000, 3600),
    "mean-field": (50_000, 3600),
    "telegraph": (1_000_000, 3600),
}


def process(arguments: list[str], cores: int) -> dict[str, Any]:
    """Run a command from a cold start. Returns its output, its wall time and its peak memory in MB."""
    allowed = sorted(os.sched_getaffinity(0))[:cores] if hasattr(os, "sched_getaffinity") else None
    with (
        tempfile.TemporaryDirectory() as cache,
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
    ):
        environment = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        if "jaxmotors" in arguments:
            environment["JAX_COMPILATION_CACHE_DIR"] = cache
        pin = (lambda: os.sched_setaffinity(0, allowed)) if allowed else None
        began = time.perf_counter()
        child = subprocess.Popen(arguments, stdout=out, stderr=err, env=environment, preexec_fn=pin)
        _, status, usage = os.wait4(child.pid, 0)
        wall, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        out.seek(0), err.seek(0)
        if child.returncode:
            sys.exit(f"{' '.join(arguments)} failed:\n{err.read()}")
        return {
            "output": out.read(),
            "wall": wall,
            "memory": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
        }


def case(name: str, cores: int = 1, **settings: Any) -> dict[str, Any]:
    done = process([sys.executable, "-m", "experiments.benchmarks.cases", name, json.dumps(settings)], cores)
    return json.loads(done["output"]) | done


def command(cores: int, *arguments: str) -> dict[str, Any]:
    done = process([sys.executable, "-m", "jaxmotors", *arguments, "--seed=1", "--json"], cores)
    return json.loads(done["output"]) | done


def baseline(program: str, trials: int, length: float) -> dict[str, Any]:
    """An outside scalar program, called and read as docs/performance.md describes."""
    arguments = ("exit", trials, 1, 100, 100, 14, 126, 5, 5.05, 1.288, 0.4, 121.007, length, 0)
    done = process([program, *map(str, arguments)], 1)
    simulated, events = map(float, done["output"].split()[-2:])
    return {"run": done["wall"], "simulated": simulated, "events": events}


def engines(report: Report, program: str | None) -> None:
    """Every implementation on one core, at L = 200 nm."""
    trials = report.size(20_000, 100)
    rows = {"exact method, scalar C": baseline(program, trials, 200)} if program else {}
    rows["exact method, scalar Numba"] = case("numba_exact", trials=trials, length=200)
    rows["Algorithm 1, NumPy"] = case("numpy_steps", steps=report.size(100_000, 1000))
    for model, (count, max_time) in MODELS.items():
        rows[f"`{model}`"] = case("ours", model=model, trials=report.size(count, 32), length=200, max_time=max_time)
    yardstick = next(row["run"] / row["simulated"] for row in rows.values())
    table = [
        [
            name,
            f"{row['compile']:.1f}" if "compile" in row else "",
            f"{row['run']:.1f}",
            f"{row['run'] / row['events'] * 1e9:,.0f}",
            f"{row['useful']:.0%}" if "useful" in row else "",
            f"{row['memory']:.0f}" if "memory" in row else "",
            f"{ratio:,.0f}" if (ratio := row["run"] / row["simulated"] / yardstick) >= 10 else f"{ratio:.2g}",
        ]
        for name, row in rows.items()
    ]
    header = [
        "",
        "compile (s)",
        "run (s)",
        "ns an event or step",
        "useful lanes",
        "peak MB",
        "cost of a simulated second",
    ]
    report.table("engines", header, table)


def commands(report: Report, program: str | None) -> None:
    """Whole processes from a cold start, against the scalar yardstick's run time on one core."""
    main = report.size(50_000, 200)
    scalar = {
        length: (baseline(program, main, length) if program else case("numba_exact", trials=main, length=length))["run"]
        for length in (200, 800)
    }
    rows: list[list[object]] = []
    for length in scalar:
        name = "scalar C" if program else "scalar Numba"
        rows.append([f"{name}, L = {length}", f"{main:,}", 1, f"{scalar[length]:.1f}", "1", ""])
    for lengths, trials, cores in (
        ([200], main, 1),
        ([200], main, 2),
        ([800], main, 1),
        ([800], main, 2),
        ([200, 400, 600, 800], main, 2),
        ([200], 10 * main, 2),
        ([200], main // 50, 2),
    ):
        done = command(cores, "translocate", *(f"--length={length}" for length in lengths), f"--trials={trials}")
        ratio = f"{done['wall'] / (scalar[max(lengths)] * trials / main):.2f}" if trials >= main else ""
        name = f"jaxmotors, L = {', '.join(map(str, lengths))}"
        rows.append([name, f"{trials:,}", cores, f"{done['wall']:.1f}", ratio, f"{done['memory']:.0f}"])
    report.table("commands", ["", "trials", "cores", "wall (s)", "ratio to scalar", "peak MB"], rows)


def motors(report: Report, program: str | None) -> None:
    """The cost of an event against the size of the teams, on one core."""
    rows = []
    for count, trials in report.size({10: 40_000, 100: 8192, 1000: 1024, 10_000: 64}, {10: 32}).items():
        settings: dict[str, Any] = {
            "trials": trials,
            "length": 200,
            "motors": count,
            "max_time": 0.25 if count > 1000 else 2,
        }
        ours, scalar = case("ours", model="agents", **settings), case("numba_exact", **settings)
        costs = [row["run"] / row["events"] * 1e9 for row in (ours, scalar)]
        rate = f"{scalar['events'] / scalar['simulated']:,.0f}"
        rows.append([f"{count:,}", rate, *(f"{cost:.0f}" for cost in costs), f"{costs[0] / costs[1]:.2f}"])
    report.table(
        "motors", ["N", "events a simulated second", "`agents`, ns an event", "Numba, ns an event", "ratio"], rows
    )


def overheads(report: Report, program: str | None) -> None:
    """Ratios close enough to their limits for the machine's noise to matter, so each is repeated."""
    main, trials = report.size(50_000, 200), report.size(1000, 2)

    def cores() -> float:
        one, two = (command(count, "translocate", "--length=200", f"--trials={main}")["wall"] for count in (1, 2))
        return one / two

    def sweep_command() -> float:
        with tempfile.TemporaryDirectory() as folder:
            study = Path(folder, "study.toml")
            study.write_text("[sweep]\n" + "".join(f"{name} = {values}\n" for name, values in GRID.items()))
            swept = command(2, "sweep", str(study), f"--out={Path(folder, 'out')}", f"--trials={trials}")
        single = command(2, "translocate", f"--trials={100 * trials}")
        return swept["wall"] / swept["simulated_seconds"] / (single["wall"] / single["simulated_seconds"])

    ratios = {
        "50,000 trials at L = 200 from a cold start: time on one core, over time on two": cores,
        "an event in a saved 100-point sweep, over one in a single run: as cold commands": sweep_command,
        "the same as Python calls, once compiled": lambda: case("sweep_ratio", 2, trials=trials)["ratio"],
        "an event in a shaped spine, over one in a cylinder": lambda: case("shaped_ratio", trials=5 * trials)["ratio"],
    }
    rows = []
    for name, measure in ratios.items():
        values = [measure() for _ in range(report.size(5, 1))]
        rows.append([name, *(f"{summary(values):.2f}" for summary in (statistics.median, min, max))])
    report.table("overheads", ["ratio", "median", "least", "greatest"], rows)


PARTS = {part.__name__: part for part in (engines, commands, motors, overheads)}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return names[0].partition(":")[2].strip() if names else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--baseline", metavar="PROGRAM", help="a compiled scalar program to use as the yardstick")
    add_arguments(parser)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    report, device = Report(options.out, options.quick, options.publish), case("device")
    machine = [
        f"{device['platform']} ({device['kind']})",
        processor(),
        os.cpu_count(),
        device["jax"],
        platform.python_version(),
    ]
    report.table("machine", ["JAX device", "processor", "cores", "JAX", "Python"], [machine])
    for name in options.parts or PARTS:
        PARTS[name](report, options.baseline)


if __name__ == "__main__":
    main()
