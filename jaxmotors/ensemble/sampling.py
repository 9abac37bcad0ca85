"""Sample streamed steps at given times, on the host."""

from typing import Any

import jax
import numpy as np

from jaxmotors.ensemble.path import coast

_SAMPLES_AT_ONCE = 2**18


class Sampler:
    """A job's listener that fills arrays of (trial, time) as the steps come in."""

    def __init__(self, times: np.ndarray, trials: int, counts: bool) -> None:
        self.times = times
        self.position = np.full((trials, len(times)), np.nan)
        self.velocity = np.full((trials, len(times)), np.nan, np.float32)
        self.attached = [np.zeros((trials, len(times)), np.int32) for _ in range(2 * counts)]

    def __call__(self, trials: np.ndarray, lanes: np.ndarray, streamed: Any) -> None:
        clock, place, steps = streamed
        clock, place = clock.double()[:, lanes], place.double()[:, lanes]  # at the start of each block
        # The margin covers rounding between chunks. A sample inside it is taken again from the next chunk.
        ends = (clock[-1] + steps.time[-1, -1, lanes]) * (1 + 1e-6)
        first, last = np.searchsorted(self.times, clock[0]), np.searchsorted(self.times, ends)
        total = np.cumsum(last - first)
        for begin in range(0, total[-1], _SAMPLES_AT_ONCE):
            serial = np.arange(begin, min(begin + _SAMPLES_AT_ONCE, total[-1]))
            own = np.searchsorted(total, serial, side="right")
            sample = last[own] - (total[own] - serial)
            self._take(trials[own], sample, own, lanes[own], clock, place, steps)

    def _take(self, trial: Any, sample: Any, own: Any, lane: Any, clock: Any, place: Any, steps: Any) -> None:
        time = self.times[sample]
        block = _last(len(clock), lambda index: clock[index, own] <= time)
        time = time - clock[block, own]
        step = _last(steps.time.shape[1], lambda index: steps.time[block, index - 1, lane] <= time)
        began, origin = (np.where(step > 0, ends[block, step - 1, lane], 0) for ends in steps[:2])
        flight = jax.tree.map(lambda values: values[block, step, lane], steps)
        moved, self.velocity[trial, sample] = coast(flight.velocity, flight.decay, time - began)
        self.position[trial, sample] = place[block, own] + origin + moved
        for counts, values in zip(self.attached, flight.attached, strict=True):
            counts[trial, sample] = values


def _last(size: int, holds: Any) -> Any:
    """By bisection for many cases at once, the last index below `size` that `holds`; 0 is taken to."""
    index = np.zeros((), int)
    for bit in reversed(range((size - 1).bit_length())):
        probe = np.minimum(index + (1 << bit), size - 1)
        index = np.where(holds(probe), probe, index)
    return index
