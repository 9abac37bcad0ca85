"""Single measurements. Each runs in a process of its own and prints its figures as JSON.

The ensemble's counters are not public, so this module reaches into the package.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from jaxmotors.ensemble.jobs import Job

T = TypeVar("T")
Figures = dict[str, float]
Changes = dict[str, object]

LAWS: dict[str, Changes] = {
    "in a shaped spine": {"vesicle_radius": 100, "neck_radius": 115, "neck_length": 100, "head_radius": 160},
    "with the exponential force law": {"force_law": "exponential"},
    "with a slip bond": {"detach_force": 20},
    "with a load": {"load": 0.1},
    "with one rate along the spine": {"along": {"z": [50, 150], "up.attach_rate": [14, 14.01]}},
    "with both teams' rates and the load along it": {
        "along": {
            "z": [50, 150],
            "load": [0, 0.1],
            "up.attach_rate": [14, 14.01],
            "down.attach_rate": [14, 14.02],
        }
        | {"up.detach_rate": [126, 126.1], "down.detach_rate": [126, 126.2]}
    },
}

# Neither swept value changes the rate of events by more than 1%, so simulated time counts events.
GRID = {"drag": [0.35 + i / 90 for i in range(10)], "force_scale": [3.8 + i / 22.5 for i in range(10)]}


def timed(function: Callable[[], T]) -> tuple[float, T]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def numpy_steps(steps: int) -> Figures:
    from experiments.benchmarks.scalar import algorithm_one

    return {"run": timed(lambda: algorithm_one(steps))[0], "simulated": steps * 3e-6, "events": steps}


def numba_exact(trials: int, length: float, motors: int = 100, max_time: float = 3600.0) -> Figures:
    from experiments.benchmarks.scalar import exact

    compiling, _ = timed(lambda: exact(0, 1.0, 1, 1.0))
    run, (arrived, mean_time, simulated, events) = timed(
        lambda: exact(trials, float(length), motors, float(max_time))
    )
    answer = {"probability": arrived / trials, "mean_time": mean_time}
    return {"compile": compiling, "run": run, "simulated": simulated, "events": events, **answer}


def _job(model: str, trials: int, length: float, motors: int, max_time: float, changes: Changes) -> "Job":
    from experiments.published import scaled
    from jaxmotors.methods.case import Case
    from jaxmotors.methods.trials.direct import DirectTrials
    from jaxmotors.methods.trials.limit import Limit

    params, options = scaled(motors).replace(changes), {"switch_rate": 5.13} if model == "telegraph" else {}
    direct = DirectTrials(
        Case(params, model, 1, [length], options=options),
        0.0,
        limit=Limit.of(max_time),
        residence=params.shaped,
    )
    return direct.job(range(trials))


def _measured(job: "Job") -> Figures:
    from jaxmotors.ensemble.runner import Machine

    machine = Machine()
    run, ((_, records),) = timed(lambda: list(machine.run([job])))
    useful = machine.usage.useful_steps
    return {
        "run": run,
        "simulated": float(records.time[0].sum(dtype=float)),
        "events": useful,
        "useful": useful / machine.usage.steps,
    }


def ours(model: str, trials: int, length: float, motors: int = 100, max_time: float = 3600.0) -> Figures:
    """A run that starts its clock once its lanes are compiled. Compiling is timed apart."""
    from jaxmotors.ensemble.programs import Signature, programs_for
    from jaxmotors.ensemble.runner import Machine
    from jaxmotors.ensemble.sizes import LEAST_WIDTH

    job, machine = _job(model, trials, length, motors, max_time, {}), Machine()
    # Trials that end in their first block compile just what a user's first call does.
    brief = _job(model, trials, length, motors, 1e-9, {})
    compiling = _measured(brief)["run"] - _measured(brief)["run"]
    for own in machine.devices:
        programs_for(Signature.of(job.setup, job.landscape), own, machine.form).advance(
            LEAST_WIDTH
        )  # for the tail
    return _measured(job) | {"compile": compiling}


def event_ratio(trials: int, law: str) -> Figures:
    """The cost of an event with one of `LAWS`, over that with the defaults."""
    jobs = [_job("agents", trials, 200, 100, 3600, changes) for changes in (LAWS[law], {})]
    costs = [[(f := _measured(job))["run"] / f["events"] for job in jobs] for _ in range(7)]
    return {"ratio": min(changed for changed, _ in costs) / min(plain for _, plain in costs)}


def thermal_costs(trials: int) -> Figures:
    """The cost of a simulated second from the middle of a long spine: cold, and at 310 K by each method."""
    import jaxmotors as jm

    def cost(model: str, temperature: float, max_time: float, **options: Any) -> float:
        params = jm.Parameters(temperature=temperature)
        settings: dict[str, Any] = {
            "length": 2000,
            "start": 1000,
            "trials": trials,
            "model": model,
            "seed": 1,
            "progress": False,
            **options,
        }
        jm.translocate(params, max_time=1e-3, **settings)
        seconds, result = timed(lambda: jm.translocate(params, max_time=max_time, **settings))
        return seconds / (result.simulated_seconds or 1)

    return {
        "cold": cost("agents", 0, 10),
        "thermal": cost("agents-thermal", 310, 5),
        "euler": cost("agents-euler", 310, 0.1, dt=1e-4),
    }


def sweep_ratio(trials: int) -> Figures:
    """The cost of an event in a 100-point sweep that is saved to disk, over that in one run."""
    import tempfile

    import jaxmotors as jm

    jm.translocate(trials=100 * trials, max_time=1e-3, seed=1, progress=False)  # This compiles for both.
    with tempfile.TemporaryDirectory() as folder:
        seconds, swept = timed(lambda: jm.sweep(GRID, trials=trials, seed=1, out=folder, progress=False))
    single_seconds, single = timed(lambda: jm.translocate(trials=100 * trials, seed=1, progress=False))
    return {
        "ratio": seconds / (swept.simulated_seconds or 0) / (single_seconds / (single.simulated_seconds or 0))
    }


def mesh_seconds(faces: int) -> Figures:
    """To read and measure one mesh, once the libraries are loaded."""
    import tempfile
    from pathlib import Path

    import jaxmotors as jm
    from experiments.example_spines import EXAMPLES, write_off

    with tempfile.TemporaryDirectory() as folder:
        write_off(path := Path(folder, "spine.off"), *EXAMPLES["mushroom"].mesh(faces // 100, 50))
        return {"run": min(timed(lambda: jm.measure_spine(path))[0] for _ in range(3))}


def device() -> dict[str, str]:
    import jax

    return {
        "platform": jax.devices()[0].platform,
        "kind": jax.devices()[0].device_kind,
        "jax": jax.__version__,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Some cases cut their trials short on purpose.
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
