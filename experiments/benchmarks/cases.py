"""Single measurements. Each runs in a process of its own and prints its figures as JSON.

The ensemble's counters are not public, so this module reaches into the package.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

# Neither swept value changes the rate of events by more than 1%, so simulated time counts events.
GRID = {"drag": [0.35 + i / 90 for i in range(10)], "force_scale": [3.8 + i / 22.5 for i in range(10)]}


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def numpy_steps(steps: int) -> dict[str, Any]:
    from experiments.benchmarks.scalar import algorithm_one

    return {"run": timed(lambda: algorithm_one(steps))[0], "simulated": steps * 3e-6, "events": steps}


def numba_exact(trials: int, length: float, motors: int = 100, max_time: float = 3600.0) -> dict[str, Any]:
    from experiments.benchmarks.scalar import exact

    compiling, _ = timed(lambda: exact(0, 1.0, 1, 1.0))
    run, (arrived, mean_time, simulated, events) = timed(lambda: exact(trials, float(length), motors, float(max_time)))
    answer = {"probability": arrived / trials, "mean_time": mean_time}
    return {"compile": compiling, "run": run, "simulated": simulated, "events": events, **answer}


def _job(model: str, trials: int, length: float, motors: int, max_time: float, shaped: bool = False) -> Any:
    import jaxmotors as jm
    from experiments.published import scaled
    from jaxmotors.studies.translocation import TranslocationPlan

    params = scaled(motors)
    if shaped:
        params = params.replace(vesicle_radius=100, profile=jm.Profile([0, 80, 120, 200], [140, 114, 114, 150]))
    options = {"switch_rate": 5.13} if model == "telegraph" else {}
    plan = TranslocationPlan(params, model, options, 1, [length], max_time=max_time, residence=shaped)
    return plan.job(range(trials))


def _measured(job: Any) -> dict[str, Any]:
    from jaxmotors.ensemble import runner
    from jaxmotors.ensemble.jobs import Usage

    usage = Usage()
    run, ((_, records),) = timed(lambda: list(runner.run([job], usage=usage)))
    simulated = float(records.time.sum(dtype=float))
    return {
        "run": run,
        "simulated": simulated,
        "events": usage.useful_steps,
        "useful": usage.useful_steps / usage.steps,
    }


def ours(model: str, trials: int, length: float, motors: int = 100, max_time: float = 3600.0) -> dict[str, Any]:
    """A run that starts its clock once its lanes are compiled. Compiling is timed apart."""
    import jax

    from jaxmotors.ensemble import runner
    from jaxmotors.ensemble.programs import Shape, programs_for
    from jaxmotors.ensemble.sizes import LEAST_WIDTH

    job = _job(model, trials, length, motors, max_time)
    # Trials that end in their first block compile just what a user's first call does.
    brief = _job(model, trials, length, motors, 1e-9)
    compiling = timed(lambda: list(runner.run([brief])))[0] - timed(lambda: list(runner.run([brief])))[0]
    for own in jax.local_devices():
        programs_for(Shape.of(job.setup, job.landscape), own).advance(LEAST_WIDTH)  # for the tail
    return _measured(job) | {"compile": compiling}


def shaped_ratio(trials: int) -> dict[str, Any]:
    """The cost of an event in a shaped spine, with residence times, over that in a cylinder."""
    jobs = [_job("agents", trials, 200, 100, 3600, shaped) for shaped in (True, False)]
    costs = [[(f := _measured(job))["run"] / f["events"] for job in jobs] for _ in range(3)]
    return {"ratio": min(shaped for shaped, _ in costs) / min(cylinder for _, cylinder in costs)}


def sweep_ratio(trials: int) -> dict[str, Any]:
    """The cost of an event in a 100-point sweep that is saved to disk, over that in one run."""
    import tempfile

    import jaxmotors as jm

    jm.translocate(trials=100 * trials, max_time=1e-3, seed=1, progress=False)  # This compiles for both.
    with tempfile.TemporaryDirectory() as folder:
        seconds, swept = timed(lambda: jm.sweep(GRID, trials=trials, seed=1, out=folder, progress=False))
    single_seconds, single = timed(lambda: jm.translocate(trials=100 * trials, seed=1, progress=False))
    return {"ratio": seconds / swept.simulated_seconds / (single_seconds / single.simulated_seconds)}


def device() -> dict[str, Any]:
    import jax

    return {"platform": jax.devices()[0].platform, "kind": jax.devices()[0].device_kind, "jax": jax.__version__}


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Some cases cut their trials short on purpose.
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
