"""The same kinds of leg at many parameter sets, run as one batch."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.progress import Bar
from jaxmotors.milestoning.legs import LegKind, Memory, leg_setups
from jaxmotors.milestoning.run import model_for
from jaxmotors.milestoning.sampler import LegSampler
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Integers
from jaxmotors.spine.landscape import Landscape
from jaxmotors.trials.simulation import Simulation


def sampler_at(
    simulation: Simulation, kinds: Sequence[LegKind], memory: Memory, landscape: Landscape | None = None
) -> LegSampler:
    models = [model_for(kind, simulation) for kind in kinds]
    return LegSampler(kinds, leg_setups(kinds, models, memory, simulation.seed, None), landscape)


def seeds_from(seed: int, count: int, purpose: int) -> list[int]:
    """Independent ones. Each `purpose` has its own."""
    return np.random.SeedSequence(seed, spawn_key=[purpose]).generate_state(count, np.uint64).tolist()


def run_together(samplers: Sequence[LegSampler], legs: Integers, context: Context, bar: Bar) -> None:
    """Add to their tallies so many `legs`, by sampler and kind."""
    jobs, owners = [], []
    for sampler, more in zip(samplers, legs, strict=True):
        own = sampler.jobs(more)
        jobs += own
        owners += [(sampler, index) for index in range(len(own))]
    if not jobs:
        return
    # Sets of about the same size then share one program.
    kernels = type(jobs[0].setup.kernel).shared([job.setup.kernel for job in jobs])
    jobs = [
        job._replace(setup=job.setup._replace(kernel=kernel))
        for job, kernel in zip(jobs, kernels, strict=True)
    ]
    with closing(context.engine.run(jobs, bar.advance)) as finished:
        for job, records in finished:
            sampler, index = owners[job]
            sampler.receive(index, records)


def tally_of(samplers: Sequence[LegSampler]) -> Tally:
    """With an axis for the sampler after that for the kind."""
    return Tally(*(np.stack(part, -1) for part in zip(*(each.tally for each in samplers), strict=True)))
