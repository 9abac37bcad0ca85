"""Whether this machine and this release of JAX give the right answers, and how fast."""

import time
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.io.store import Arrays
from jaxmotors.models.registry import exact_model
from jaxmotors.parameters import Parameters
from jaxmotors.plan import Plan
from jaxmotors.results.check import Check, CheckRun, Comparison
from jaxmotors.results.passage import Passage
from jaxmotors.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantity


class Case(NamedTuple):
    """The references are a value and its standard error, from an independent scalar program in double
    precision.
    """

    name: str
    changes: dict[str, float]
    length: float
    start: float
    trials: int
    probability: tuple[float, float]
    mean_time: tuple[float, float]


CASES = (
    Case("defaults", {}, 200, 0, 12_000, (0.09471, 0.00053), (6.6185, 0.0241)),
    Case("from the middle", {}, 200, 100, 3000, (0.54395, 0.00352), (4.6437, 0.0378)),
    Case("105 up motors", {"up.motors": 105}, 200, 0, 5000, (0.3876, 0.00244), (4.6744, 0.0198)),
    Case(
        "10 strong motors",
        {"motors": 10, "force_scale": 40},
        100,
        0,
        30_000,
        (0.01992, 0.00031),
        (9.8295, 0.0978),
    ),
)
_SLOTS = 48
"""Enough for every case, so that they share one compilation."""


def check(
    *,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
) -> Check:
    """Run a few known cases of the exact model, and repeat some trials in a batch of another size."""
    context, model = Context(seed, key, workers, device, progress), exact_model(Parameters(), warm=False)

    def trials_of(index: int, max_time: float = 3600) -> DirectTrials:
        case = CASES[index]
        plan = Plan(Parameters().replace(case.changes), case.length)
        simulation = Simulation(plan, context.seed ^ index, model, {"slots": _SLOTS})
        return DirectTrials(simulation, [case.length], case.start, max_time)

    def run(max_time: float) -> tuple[float, int, dict[int, Arrays]]:
        cases = [trials_of(index, max_time) for index in range(len(CASES))]
        began, steps = time.perf_counter(), context.engine.usage.useful_steps
        jobs = [trials.job(range(case.trials)) for trials, case in zip(cases, CASES, strict=True)]
        arrays = {index: cases[index].read(records) for index, records in context.run(jobs)}
        return time.perf_counter() - began, context.engine.usage.useful_steps - steps, arrays

    compile_seconds, _, _ = run(max_time=1e-9)  # Every trial ends in its first block.
    seconds, events, arrays = run(max_time=3600)
    comparisons = []
    for index, case in enumerate(CASES):
        passage = Passage.of(arrays[index]["outcome"][0], arrays[index]["time"][0])
        comparisons.append(Comparison.of(f"{case.name}: probability", passage.probability, *case.probability))
        comparisons.append(Comparison.of(f"{case.name}: mean time (s)", passage.mean_time, *case.mean_time))

    some = range(1000, 1000 + LEAST_WIDTH)
    repeat = trials_of(1)
    ((_, records),) = context.run([repeat.job(some)])
    same = all(
        np.array_equal(values, arrays[1][name][:, some]) for name, values in repeat.read(records).items()
    )
    run_record = CheckRun(
        model=model,
        events_per_second=events / seconds,
        compile_seconds=compile_seconds,
        reproducible=same,
        simulated_seconds=sum(simulated_seconds(own["time"]) for own in arrays.values()),
    )
    return Check(context.stamped(run_record), comparisons)
