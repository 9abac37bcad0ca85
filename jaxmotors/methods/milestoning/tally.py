"""Sums over the legs of each kind. They are all that milestoning keeps of its simulations."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.observers.legs import Legs
from jaxmotors.io.netcdf import Values
from jaxmotors.methods.milestoning.chain import BACK, ONWARD, Transitions
from jaxmotors.numerics import Flags, Floats

LEAST_DURATION = 1e-12
"""In s. It stands in for none, which has no logarithm."""
_LEAST_FOR_SKEWNESS = 30
_USUAL_DELAY = 1 / 6
"""It gives the skewness of a diffusion's exit from an interval."""
START_STEPS = 200
"""Starting a leg or a trial costs about as much as this many steps."""


class Tally(NamedTuple):
    """The last axis is the kind of leg. The first four have the outcome before it.

    Attributes:
        time, square, cube: the sums of the durations and of their powers.
        launched: the legs begun, with those whose run-up failed.
    """

    number: Floats
    time: Floats
    square: Floats
    cube: Floats
    launched: Floats
    stalled: Floats
    steps: Floats

    @classmethod
    def empty(cls, kinds: int) -> "Tally":
        return cls(*np.zeros((4, 2, kinds)), *np.zeros((3, kinds)))

    @classmethod
    def of(cls, legs: Legs, launched: int) -> "Tally":
        """The sums for one kind, with no axis for it."""
        powers = legs.number, legs.time, legs.square, legs.cube
        sums = *powers, [launched], np.asarray(legs.left) > 0, legs.steps
        return cls(*(np.sum(np.asarray(each), -1, dtype=float) for each in sums))

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Values] | None, kinds: int) -> "Tally | None":
        """What `_asdict` gave, if it is that."""
        shapes = {name: array.shape for name, array in cls.empty(kinds)._asdict().items()}
        fits = arrays and {name: array.shape for name, array in arrays.items()} == shapes
        return cls(**arrays) if arrays and fits else None

    @classmethod
    def stacked(cls, tallies: Iterable["Tally"]) -> "Tally":
        """With a last axis for which tally it is."""
        return cls(*(np.stack(part, -1) for part in zip(*tallies, strict=True)))

    def taken(self, which: Flags) -> "Tally":
        """Along the last axis."""
        return Tally(*(part[..., which] for part in self))

    def add(self, kind: int, other: "Tally") -> None:
        for own, more in zip(self, other, strict=True):
            own[..., kind] += more

    @property
    def ended(self) -> Floats:
        return self.number.sum(0)

    @property
    def work(self) -> Floats:
        """In steps."""
        return self.steps + START_STEPS * self.launched

    @property
    def work_per_leg(self) -> Floats:
        return np.maximum(self.work, 1) / np.maximum(self.launched, 1)

    @property
    def spent(self) -> Floats:
        """The legs, the steps and the simulated seconds in all."""
        return np.array([self.launched.sum(), self.work.sum(), self.time.sum()])

    def transitions(self, unseen: float = 0.5) -> Transitions:
        """An outcome that has never come counts as `unseen` legs, so that its error is not zero."""
        seen, count = self.number > 0, np.where(self.number > 0, self.number, unseen)
        usual = self.time.sum(0) / np.maximum(self.ended, 1)
        return Transitions(count / count.sum(0), np.where(seen, self.time / count, usual))

    def duration_variance(self) -> Floats:
        """By outcome and kind. Where it cannot be measured it is that of an exponential."""
        mean = self.transitions().lifetime
        measured = np.maximum(self.square / np.maximum(self.number, 1) - mean**2, 0)
        return np.where(self.number > 1, measured, mean**2)

    @np.errstate(divide="ignore", invalid="ignore")
    def shapes(self) -> Floats:
        """Four numbers for each kind: by outcome variance/mean², and then by outcome the delay over the mean.

        A duration is taken as a delay and then a gamma-distributed time. The delay matches the skewness.
        """
        mean, variance = np.maximum(self.transitions().lifetime, LEAST_DURATION), self.duration_variance()
        third_moment = self.cube / self.number - 3 * mean * variance - mean**3
        delay = np.where(third_moment > 0, np.clip(1 - 2 * variance**2 / (third_moment * mean), 0, 0.99), 0)
        is_measured = (self.number >= _LEAST_FOR_SKEWNESS) & np.isfinite(self.cube)
        return np.vstack(
            [variance / mean**2, np.where(is_measured, delay, _USUAL_DELAY * (variance < mean**2))]
        )

    def numbers(self) -> tuple[Floats, Floats]:
        """A leg's three numbers for each kind, and their variances."""
        (chance, mean), count = self.transitions(), np.maximum(self.number, 0.5)
        mean = np.maximum(mean, LEAST_DURATION)
        numbers = np.vstack([np.log(chance[ONWARD] / chance[BACK]), np.log(mean)])
        return numbers, np.vstack([(1 / count).sum(0), self.duration_variance() / mean**2 / count])

    def redrawn(self, random: np.random.Generator) -> Transitions:
        """Estimates as another run of the same size might have given them."""
        (chance, duration), count = self.transitions(), np.maximum(self.number, 0.5)
        drawn = random.gamma(count)
        relative = np.sqrt(self.duration_variance() / count) / np.maximum(duration, 1e-300)
        factor = np.exp(relative * random.standard_normal(chance.shape))
        return Transitions(drawn / drawn.sum(0), duration * factor)
