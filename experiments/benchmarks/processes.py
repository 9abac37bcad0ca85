"""Run each measurement in a cold process of its own."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from jaxmotors.io.netcdf import Json

Figures = dict[str, Json]
"""What a process printed, with its `wall` time and its peak `memory` in MB."""
_UNUSUAL = "JAX_COMPILATION_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"
"""Variables that would make a start quicker or slower than a user's."""


class Yardsticks(NamedTuple):
    """Outside programs and spines, called and read as docs/performance.md describes."""

    scalar: str | None = None
    vector: str | None = None
    spines: str | None = None
    stepping: str | None = None
    earlier: str = sys.executable

    @property
    def name(self) -> str:
        return "scalar C" if self.scalar else "scalar Numba"

    @property
    def meshes(self) -> list[Path]:
        """By default they are the examples."""
        folder = Path(self.spines or Path(__file__).parents[2] / "examples/spines").absolute()
        return sorted(path for path in folder.iterdir() if path.suffix in (".ply", ".off", ".obj", ".stl"))

    @property
    def four_meshes(self) -> list[Path]:
        """Those of the documented population, if they are there."""
        names = "dxplorer_2", "dxplorer_8", "obi_8", "spinetool_37_12"
        return [path for path in self.meshes if path.stem in names] or self.meshes[:4]

    def scalar_run(self, trials: int, length: float) -> Figures:
        if not self.scalar:
            return case("numba_exact", trials=trials, length=length)
        arguments = ("exit", trials, 1, 100, 100, 14, 126, 5, 5.05, 1.288, 0.4, 121.007, length, 0)
        done = process([self.scalar, *map(str, arguments)], 1)
        simulated, events = map(float, done["output"].split()[-2:])
        return {"run": done["wall"], "wall": done["wall"], "simulated": simulated, "events": events}

    def vector_seconds(self) -> float | None:
        """For one event."""
        found = self.vector and re.search(r"([\d.]+) ns", process([self.vector], 1)["output"])
        return float(found[1]) * 1e-9 if found else None


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line for line in info.read_text().splitlines() if line.startswith("model name")]
        if info.exists()
        else []
    )
    return names[0].partition(":")[2].strip() if names else platform.processor()


def process(arguments: list[str], cores: int, text: str = "", /, **variables: str) -> Figures:
    """With empty caches, unless `variables` name others. `text` is its input."""
    allowed = sorted(os.sched_getaffinity(0))[:cores] if hasattr(os, "sched_getaffinity") else None
    with (
        tempfile.TemporaryDirectory() as cache,
        tempfile.TemporaryFile("w+") as given,
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
    ):
        environment = {name: value for name, value in os.environ.items() if name not in _UNUSUAL}
        environment |= {"JAXMOTORS_CACHE_DIR": cache, **variables}
        pin = (lambda: os.sched_setaffinity(0, allowed)) if allowed else None
        given.write(text), given.seek(0)
        began = time.perf_counter()
        child = subprocess.Popen(
            arguments, stdin=given, stdout=out, stderr=err, env=environment, preexec_fn=pin
        )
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


def case(name: str, cores: int = 1, **settings: object) -> Figures:
    done = process([sys.executable, "-m", "experiments.benchmarks.cases", name, json.dumps(settings)], cores)
    return json.loads(done["output"]) | done


def public_case(
    name: str, cores: int, settings: Mapping[str, object], python: str = sys.executable, **variables: str
) -> Figures:
    script = str(Path(__file__).with_name("public_cases.py"))
    done = process([*_interpreter(python), script, name, json.dumps(settings)], cores, **variables)
    return json.loads(done["output"]) | done


def command(cores: int, *arguments: str, python: str = sys.executable, **variables: str) -> Figures:
    done = process(
        [*_interpreter(python), "-m", "jaxmotors", *arguments, "--seed=1", "--json"], cores, **variables
    )
    return json.loads(done["output"]) | done


def _interpreter(python: str) -> list[str]:
    """Another interpreter is isolated, so that it runs its own release and not this checkout."""
    return [python] if python == sys.executable else [python, "-I"]
