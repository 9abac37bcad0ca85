"""Run legs of several kinds, and add them to a tally."""

from collections.abc import Sequence

import numpy as np

from jaxmotors.ensemble.jobs import Job
from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers.legs import Leg
from jaxmotors.errors import RegimeError
from jaxmotors.milestoning.legs import LegKind
from jaxmotors.milestoning.tally import Tally
from jaxmotors.numerics import Floats, Integers
from jaxmotors.spine.landscape import Landscape

_MOST_WORK_IN_A_JOB = 2e7


class LegSampler:
    """Turns numbers of legs into jobs, and their records into a tally."""

    def __init__(
        self, kinds: Sequence[LegKind], setups: Sequence[Setup], landscape: Landscape | None
    ) -> None:
        self.kinds, self._setups, self._landscape = kinds, setups, landscape
        self.tally, self.computed = Tally.empty(len(kinds)), 0
        self._owners: list[int] = []
        self._arrived: dict[int, Tally] = {}

    def jobs(self, more: Integers) -> list[Job]:
        """Jobs for so many more legs of each kind."""
        jobs, self._owners, self._arrived = [], [], {}
        sizes = np.maximum(_MOST_WORK_IN_A_JOB // self.work_per_leg, 64).astype(int)
        for kind in np.argsort(
            -self.work_per_leg, kind="stable"
        ).tolist():  # the longest first, to shorten the tail
            first, size = int(self.tally.launched[kind]), int(sizes[kind])
            stop = first + int(more[kind])
            for begin in range(first, stop, size):
                jobs.append(Job(self._setups[kind], self._landscape, range(begin, min(begin + size, stop))))
                self._owners.append(kind)
        return jobs

    def receive(self, job: int, legs: Leg) -> bool:
        """Take one job's records.

        Once all have come, add them to the tally in a fixed order, and return True.
        """
        kind = self.kinds[self._owners[job]]
        self._arrived[job] = tally = Tally.of(legs, kind.direction)
        self.computed += int(tally.launched)
        if complete := len(self._arrived) == len(self._owners):
            for index, owner in enumerate(self._owners):
                self.tally.add(owner, self._arrived[index])
        return complete

    def check_for_stalls(self, job: int) -> None:
        """Refuse to go on if a leg of a job that has been received did not end."""
        if self._arrived[job].stalled:
            kind = self._owners[job]
            place = f" at z = {self.kinds[kind].position:g} nm" if self._landscape else ""
            raise RegimeError(
                f"milestoning cannot tell: a leg{place} had not ended after "
                f"{self._setups[kind].observer.max_time:.3g} s; raise max_time, or use method direct"  # type: ignore[attr-defined]
            )

    @property
    def work_per_leg(self) -> Floats:
        return np.maximum(self.tally.work, 1) / np.maximum(self.tally.launched, 1)
