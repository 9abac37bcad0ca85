"""A histogram of the durations of legs that are whole trials. Their mean and variance would not do."""

import numpy as np

from jaxmotors.analysis.attempts import Counted, Times
from jaxmotors.ensemble.observers.legs import Legs
from jaxmotors.numerics import Floats, Integers

_TOPS = np.append(0, np.exp(np.arange(-2100, 1400) / 100))
"""Of the bins, in s. Each is 1% wide."""
NO_DURATIONS: Integers = np.zeros((2, len(_TOPS)), int)


def histogram_of(legs: Legs) -> Integers:
    """By outcome and bin."""
    times = (
        np.asarray(time)[np.asarray(came) > 0] for came, time in zip(legs.number, legs.time, strict=True)
    )
    return np.array([np.bincount(np.searchsorted(_TOPS[:-1], own), minlength=len(_TOPS)) for own in times])


def counted(histogram: Integers, sums: Floats) -> Counted:
    """`sums` are those of each outcome's durations, which keep the means exact."""

    def times(number: Integers, total: float) -> Times:
        tops, number = _TOPS[number > 0], number[number > 0]
        middles = tops * (total / (tops @ number) if total else 1)
        return Times(middles * 1.005, middles, number.astype(float))

    return Counted(times(histogram[0], sums[0]), times(histogram[1], sums[1]))
