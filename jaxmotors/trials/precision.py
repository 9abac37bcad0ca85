"""When a run has reached the relative error that was asked for."""

import numpy as np

from jaxmotors.analysis.estimates import Z_95
from jaxmotors.numerics import Floats, Integers
from jaxmotors.outcomes import TRANSLOCATED

ROUND = 1000
"""The trials between two looks at the error."""
MOST_TRIALS = 1_000_000
# A standard error from fewer times is itself too uncertain to stop on.
_LEAST_TRANSLOCATED = 30


class Precision:
    """Running sums over rounds of trials, for every length and start at once."""

    def __init__(self) -> None:
        self._trials = 0
        self._sums = np.zeros((3, 1, 1))

    def add(self, outcome: Integers, time: Floats) -> None:
        arrived = outcome == TRANSLOCATED
        self._trials += outcome.shape[-1]
        self._sums = self._sums + np.array(
            [(arrived * time.astype(float) ** power).sum(-1) for power in range(3)]
        )

    def reached(self, rel_error: float | None) -> bool:
        if not rel_error or not self._trials or self._sums[0].min() < _LEAST_TRANSLOCATED:
            return False
        count, total, squares = self._sums
        # With no failure, the error is that of about four.
        failures = np.where(count < self._trials, self._trials - count, Z_95**2)
        probability_ok = failures / self._trials <= rel_error**2 * count
        time_ok = (count * squares - total**2) / (count - 1) <= (rel_error * total) ** 2
        return bool(np.all(probability_ok & time_ok))
