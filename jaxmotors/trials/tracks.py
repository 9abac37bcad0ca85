"""Paths that stop at either end of the spine.

The trials run twice. The first run finds how and when each ends, and so which to keep and how many
samples they need. The second, with the same program and random numbers, samples those.
"""

from collections.abc import Callable

import numpy as np

from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.lanes import Streamed
from jaxmotors.ensemble.listeners import Samples
from jaxmotors.numerics import Floats, Integers
from jaxmotors.trials.direct import DirectTrials
from jaxmotors.trials.limit import SCOUTS
from jaxmotors.trials.scouting import scouted

Listener = Callable[[Integers, Integers, Streamed], None]


class Tracks:
    """Of the trials with the outcome `only`, or of all.

    Attributes:
        trial, outcome, time: for each that is kept, its number, and how and when it ends.
        simulated_seconds: of all the trials.
    """

    def __init__(self, direct: DirectTrials, trials: int, only: int | None, context: Context) -> None:
        """The `direct` trials must stream their steps."""
        self._context, self._direct = context, direct
        ((_, arrays),) = scouted([(direct, range(trials))], context)
        outcome, time = arrays["outcome"][0], arrays["time"][0]
        self.trial = np.flatnonzero((outcome == only) | (only is None))
        self.outcome, self.time = outcome[self.trial], time[self.trial].astype(float)
        self.simulated_seconds = float(time.sum(dtype=float))

    def replay(self, listener: Listener) -> None:
        """The listener is given each track's place among those kept."""

        def by_place(trials: Integers, lanes: Integers, streamed: Streamed) -> None:
            listener(np.searchsorted(self.trial, trials), lanes, streamed)

        is_first = (np.diff(self.trial) > 1) | (self.trial[1:] == SCOUTS)
        runs = np.split(self.trial, np.flatnonzero(is_first) + 1)
        jobs = [
            self._direct.job(range(run[0], run[-1] + 1))._replace(listener=by_place)
            for run in runs
            if len(run)
        ]
        for _ in self._context.run(jobs, "tracks") if jobs else ():
            pass

    def cut(self, ends: Floats, samples: Samples) -> Samples:
        """Without the samples that are complete, at `ends`, only after their track has stopped."""
        is_past = ~(ends <= self.time[:, None] * (1 + 1e-7))
        position, velocity = (np.where(is_past, np.nan, values) for values in samples[:2])
        return Samples(position, velocity, [np.where(is_past, -1, counts) for counts in samples.attached])
