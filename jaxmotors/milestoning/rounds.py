"""Run the rounds of several milestone runs side by side, and keep each round in a sweep's folder."""

import math
from collections.abc import Collection, Mapping
from contextlib import closing

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.progress import Bar
from jaxmotors.errors import RegimeError
from jaxmotors.io.store import Shards
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Integers


def run_legs(
    runs: Mapping[int, MilestoneRun], context: Context, shards: Shards | None = None
) -> dict[int, RegimeError]:
    """Take every run to its end. Returns those that failed, with the cause."""
    active = dict(runs)
    failed: dict[int, RegimeError] = {}
    with Bar(1, "legs", context.progress) as bar:
        while active:
            jobs: list[Job] = []
            owners: list[tuple[int, int]] = []
            for point, run in list(active.items()):
                more = run.next_round()
                if more is None:
                    del active[point]
                elif not (shards and _restored(run, more, shards, point)):
                    own = run.sampler.jobs(more)
                    jobs += own
                    owners += [(point, index) for index in range(len(own))]
            if not jobs:
                continue
            _aim(bar, active.values(), jobs)
            with closing(context.engine.run(jobs, bar.advance)) as finished:
                for job, records in finished:
                    point, index = owners[job]
                    if point in failed:
                        continue
                    run = active[point]
                    is_complete = run.sampler.receive(index, records)
                    try:
                        run.sampler.check_for_stalls(index)
                    except RegimeError as error:
                        failed[point] = error
                        del active[point]
                        if not active:
                            break
                        continue
                    if is_complete:
                        if shards:
                            shards.credit(context.engine.usage.versions, context.engine.usage.devices)
                            shards.add_round(point, run.rounds, run.sampler.tally._asdict())
                        run.review()
    return failed


def _restored(run: MilestoneRun, more: Integers, shards: Shards, point: int) -> bool:
    """Take the next round from the folder, if it holds just those legs."""
    sampler = run.sampler
    saved = Tally.from_arrays(shards.round(point, run.rounds, Tally._fields), len(sampler.kinds))
    if saved is None or not np.array_equal(saved.launched, sampler.tally.launched + more):
        return False
    sampler.tally = saved
    run.review()
    return True


def _aim(bar: Bar, runs: Collection[MilestoneRun], jobs: Collection[Job]) -> None:
    error, wanted = max(run.error for run in runs), min(run.method.rel_error for run in runs)
    left = max(sum(run.expected_legs - run.legs for run in runs), sum(len(job.trials) for job in jobs))
    bar.aim(left, "legs" if math.isinf(error) else f"legs, error {error:.1%} toward {100 * wanted:g}%")
