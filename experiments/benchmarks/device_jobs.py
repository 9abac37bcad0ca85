"""One job on one device, in a process of its own: python -m experiments.benchmarks.device_jobs SETTINGS."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import jax

import jaxmotors as jm
from experiments.benchmarks.batches import DRAWS
from experiments.benchmarks.walkers import MYOSINS
from jaxmotors.io.netcdf import Json

Study = Callable[..., jm.Translocation | jm.Survey]
_COMPILING = "/jax/core/compile/backend_compile_duration"
_TOO_LONG_TO_REPEAT = 10.0
"""In s, without compiling."""


def study_of(job: str, size: float, meshes: Sequence[str]) -> Study:
    """`size` is a factor on its work. Any meshes are measured before the clock starts."""
    walkers, trials = (
        jm.Parameters().replace(MYOSINS, vesicle_radius=50),
        10**6 if "million" in job else 50_000,
    )
    trials = max(round(trials * size), 32)
    if job.startswith("trials"):
        return partial(jm.translocate, length=float(job.split("_")[-1]), trials=trials)
    if job == "milestoning":
        return partial(jm.translocate, method="milestones", length=2000, rel_error=min(0.01 / size**0.5, 0.3))
    if job == "survey":
        return partial(jm.survey, [jm.read_profile(mesh) for mesh in meshes], walkers, trials=trials // 5)
    in_a_spine = walkers.replace(profile=jm.read_profile(meshes[0]))
    if job == "population":
        return partial(jm.translocate, in_a_spine, draw=DRAWS, within=60, retry=1, trials=trials)
    return partial(jm.translocate, in_a_spine, trials=trials, residence=False)


def timed(job: str, device: str, size: float, meshes: Sequence[str], once: bool) -> dict[str, Json]:
    """The first call loads or compiles its programs. Unless that will do, a second gives the `seconds`."""
    compilations: list[float] = []

    def hear(event: str, duration_secs: float, **_: str | int) -> None:
        if event == _COMPILING:
            compilations.append(duration_secs)

    jax.monitoring.register_event_duration_secs_listener(hear)
    study, seconds = partial(study_of(job, size, meshes), seed=1, device=device, progress=False), []
    for _ in range(2):
        began, result = time.perf_counter(), study()
        seconds.append(time.perf_counter() - began)
        if once or (not compilations and seconds[0] > _TOO_LONG_TO_REPEAT):
            break
    printed = result.to_dict()
    row = next(row for row in printed["results"] if row["probability"] is not None)
    return {
        "seconds": seconds[-1],
        "first_call_seconds": seconds[0],
        "compilations": len(compilations),
        "compile_seconds": sum(compilations),
        "devices": printed["devices"],
        **{name + end: row[name + end] for name in ("probability", "mean_time") for end in ("", "_se")},
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", jm.SimulationWarning)
    print(json.dumps(timed(**json.loads(sys.argv[1]))))
