"""Whether this machine and this release of JAX give the right answers, and how fast."""

import time
from collections.abc import Sequence

import numpy as np
from jax import Array

from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.ensemble.sizes import LEAST_WIDTH
from jaxmotors.io.shards import Arrays
from jaxmotors.methods.case import Case
from jaxmotors.methods.trials.direct import DirectTrials, simulated_seconds
from jaxmotors.methods.trials.limit import Limit
from jaxmotors.models import known_cases
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.results.check import Check, CheckRun, Comparison
from jaxmotors.results.passage import Passage
from jaxmotors.units import Quantity


def check(
    *,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
) -> Check:
    """Run a few known cases of each exact model, and repeat some trials in a batch of another size."""
    context = Context(seed, key, workers, device, progress)
    known, timed = (*known_cases.TIMED, *known_cases.OTHERS), range(len(known_cases.TIMED))

    def trials_of(index: int, max_time: float = 3600) -> DirectTrials:
        case = known[index]
        params, seed = Parameters().replace(case.changes), context.seed ^ index
        asked = Case.asked(params, case.model, seed=seed, lengths=[case.length], options=dict(case.options))
        return DirectTrials(asked, case.start, Limit.of(max_time))

    def run(indices: Sequence[int], max_time: float) -> tuple[float, int, dict[int, Arrays]]:
        cases = [trials_of(index, max_time) for index in indices]
        began, steps = time.perf_counter(), context.engine.usage.useful_steps
        jobs = [trials.job(range(known[index].trials)) for trials, index in zip(cases, indices, strict=True)]
        arrays = {indices[job]: cases[job].read(records) for job, records in context.run(jobs)}
        return time.perf_counter() - began, context.engine.usage.useful_steps - steps, arrays

    compile_seconds, _, _ = run(timed, max_time=1e-9)  # Every trial ends in its first block.
    seconds, events, arrays = run(timed, max_time=3600)
    arrays |= run(range(len(timed), len(known)), max_time=3600)[2]
    comparisons = []
    for index, case in enumerate(known):
        passage = Passage.of(Mixture([Counted.of(arrays[index]["outcome"][0], arrays[index]["time"][0])]))
        comparisons.append(Comparison.of(f"{case.name}: probability", passage.probability, *case.probability))
        comparisons.append(Comparison.of(f"{case.name}: mean time (s)", passage.mean_time, *case.mean_time))

    some = range(1000, 1000 + LEAST_WIDTH)
    repeat = trials_of(1)
    ((_, records),) = context.run([repeat.job(some)])
    same = all(
        np.array_equal(values, arrays[1][name][:, some]) for name, values in repeat.read(records).items()
    )
    run_record = CheckRun(
        model=known[1].model,
        events_per_second=events / seconds,
        compile_seconds=compile_seconds,
        reproducible=same,
        simulated_seconds=sum(simulated_seconds(own["time"]) for own in arrays.values()),
    )
    return Check(context.stamped(run_record), comparisons)
