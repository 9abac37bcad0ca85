"""Sums over the legs of each kind. They are all that milestoning keeps of its simulations."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxmotors.ensemble.observers.legs import ENDED_ABOVE, ENDED_BELOW, STALLED, Leg
from jaxmotors.io.netcdf import Values
from jaxmotors.milestoning.chain import Influence, Transitions
from jaxmotors.numerics import Floats

_START_STEPS = 200
"""Starting a leg costs about as much as this many steps."""


class Tally(NamedTuple):
    """The last axis is the kind of leg. `number`, `time` and `square` have the outcome before it.

    Attributes:
        time, square: the sums of the durations and of their squares.
        launched: the legs begun, with those whose run-up failed.
    """

    number: Floats
    time: Floats
    square: Floats
    launched: Floats
    stalled: Floats
    steps: Floats

    @classmethod
    def empty(cls, kinds: int) -> "Tally":
        return cls(*np.zeros((3, 2, kinds)), *np.zeros((3, kinds)))

    @classmethod
    def of(cls, legs: Leg, direction: int) -> "Tally":
        """The sums for one kind, with no axis for it. Onward is up for a first leg, whose direction is 0."""
        stage, duration = np.asarray(legs.stage), np.asarray(legs.duration, float)
        onward, back = (ENDED_BELOW, ENDED_ABOVE) if direction < 0 else (ENDED_ABOVE, ENDED_BELOW)
        ends = np.array([stage == onward, stage == back])
        return cls(
            number=ends.sum(-1, dtype=float),
            time=(ends * duration).sum(-1),
            square=(ends * duration**2).sum(-1),
            launched=np.array(len(stage), float),
            stalled=np.array(np.sum(stage == STALLED), float),
            steps=np.array(np.sum(legs.steps, dtype=float)),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Values] | None, kinds: int) -> "Tally | None":
        """What `_asdict` gave, if it is that."""
        shapes = {name: array.shape for name, array in cls.empty(kinds)._asdict().items()}
        return (
            cls(**arrays)
            if arrays and {name: array.shape for name, array in arrays.items()} == shapes
            else None
        )

    def add(self, kind: int, other: "Tally") -> None:
        for own, more in zip(self, other, strict=True):
            own[..., kind] += more

    @property
    def ended(self) -> Floats:
        return self.number.sum(0)

    @property
    def work(self) -> Floats:
        """In steps."""
        return self.steps + _START_STEPS * self.launched

    def transitions(self, unseen: float = 0.5) -> Transitions:
        """The estimates.

        An outcome that has never come counts as `unseen` legs, so that its error is not zero.
        """
        seen, count = self.number > 0, np.where(self.number > 0, self.number, unseen)
        usual = self.time.sum(0) / np.maximum(self.ended, 1)
        return Transitions(count / count.sum(0), np.where(seen, self.time / count, usual))

    def duration_variance(self) -> Floats:
        """By outcome and kind. Where it cannot be measured it is that of an exponential."""
        mean = self.transitions().lifetime
        return np.where(
            self.number > 1, np.maximum(self.square / np.maximum(self.number, 1) - mean**2, 0), mean**2
        )

    @np.errstate(invalid="ignore")  # A passage that takes no time has no relative error.
    def variances(self, influence: Influence) -> Floats:
        """What each kind adds to the variances of ln P and ln T."""
        chance, duration = self.transitions()
        on_time = influence.on_time + influence.per_second * duration
        between = [
            chance[0] * chance[1] * (values[0] - values[1]) ** 2
            for values in (influence.on_probability, on_time)
        ]
        within = (chance * influence.per_second**2 * self.duration_variance()).sum(0)
        return np.array([between[0], between[1] + within]) / np.maximum(self.ended, 1)

    def redrawn(self, random: np.random.Generator) -> Transitions:
        """Estimates as another run of the same size might have given them."""
        (chance, duration), count = self.transitions(), np.maximum(self.number, 0.5)
        drawn = random.gamma(count)
        relative = np.sqrt(self.duration_variance() / count) / np.maximum(duration, 1e-300)
        return Transitions(
            drawn / drawn.sum(0), duration * np.exp(relative * random.standard_normal(chance.shape))
        )
