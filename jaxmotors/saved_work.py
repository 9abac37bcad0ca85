"""Run many simulations as one batch, taking from the shards whatever they hold and adding the rest."""

from collections import Counter
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import Any

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.errors import InputError, warn
from jaxmotors.io.store import Arrays, Manifest, Series, Shards
from jaxmotors.milestoning.rounds import Rounds, run_legs
from jaxmotors.milestoning.run import MilestoneRun
from jaxmotors.milestoning.tally import Tally
from jaxmotors.trials.direct import DirectTrials
from jaxmotors.trials.scouting import Runnable, scouted
from jaxmotors.trials.waits import SwitchingTrials

_ALWAYS_SAVED = tuple(name for name in Tally._fields if name != "cube")


class SavedWork:
    """Each simulation has a number, under which its work is saved. Without `shards`, nothing is.

    Attributes:
        computed: the trials or legs that it has simulated.
    """

    def __init__(self, context: Context, shards: Shards | None = None) -> None:
        self.context, self._shards, self.computed = context, shards or Shards(Manifest({}, 0)), 0

    def trials(
        self, simulations: Mapping[int, DirectTrials | SwitchingTrials], counts: Mapping[int, int]
    ) -> Generator[tuple[int, Arrays], None, None]:
        """So many trials of each, as it ends."""
        shards, usage = self._shards, self.context.engine.usage
        series, owners = {}, []
        for number, each in simulations.items():
            series[number], in_a_file = Series(number), 500
            if isinstance(each, SwitchingTrials):
                series[number], in_a_file = Series(number, each.discarded), 100
            spans = shards.missing(series[number], each.ARRAYS, counts[number], in_a_file)
            owners += [(number, span) for span in spans]
        left = Counter(number for number, _ in owners)
        self.computed += sum(len(span) for _, span in owners)
        if outdated := [number for number in left if series[number].discarded and shards.has(Series(number))]:
            shards.keep_earlier_result()
            warn(
                f"at {len(outdated):,} of the points, the saved waits were counted from each trial's start, "
                "which biases them; those points are measured anew, and the folder keeps the earlier "
                "shards, and any earlier result as earlier-result.nc"
            )
        for number in simulations.keys() - left.keys():
            yield number, shards.take(series[number], counts[number])
        parts: list[tuple[Runnable[Any], range]] = [(simulations[number], span) for number, span in owners]
        with closing(scouted(parts, self.context)) as finished:
            for index, arrays in finished:
                number, span = owners[index]
                shards.credit(usage.versions, usage.devices)
                shards.add(series[number], span, arrays)
                left[number] -= 1
                if not left[number]:
                    yield number, shards.take(series[number], counts[number])

    def legs(self, runs: Mapping[int, MilestoneRun]) -> dict[int, InputError | None]:
        """Each until it has its answer, or the error that ends it."""
        before = sum(run.sampler.computed for run in runs.values())
        failures = run_legs({number: self._kept(run, number) for number, run in runs.items()}, self.context)
        self.computed += sum(run.sampler.computed for run in runs.values()) - before
        return failures

    def _kept(self, run: MilestoneRun, number: int) -> Rounds[None]:
        """Each round is taken from the folder if that holds just those legs, or else run and saved there."""
        sampler, shards, usage = run.sampler, self._shards, self.context.engine.usage
        for place, wanted in enumerate(run.rounds()):
            arrays = shards.round(number, place, _ALWAYS_SAVED) or {}
            durations = dict(zip(sampler.durations, arrays.pop("durations", ()), strict=False))
            saved = Tally.from_arrays(arrays, len(sampler.kinds))
            if saved and np.array_equal(saved.launched, sampler.tally.launched + wanted.legs[sampler]):
                sampler.tally, sampler.durations = saved, sampler.durations | durations
                continue
            yield wanted
            if not sampler.stall:
                shards.credit(usage.versions, usage.devices)
                histograms = (
                    {"durations": np.array(list(sampler.durations.values()))} if sampler.durations else {}
                )
                shards.add_round(number, place, sampler.tally._asdict() | histograms)
