"""The attempts of some vesicles, each with its share. One kind of vesicle is a mixture of one."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from jaxmotors.analysis.attempts import NUDGE, Attempt, Chained, Counted, Times
from jaxmotors.analysis.estimates import Z_95, student
from jaxmotors.analysis.leg_transforms import LegChain
from jaxmotors.numerics import Floats

_LEAST_LOG = math.log(1e-280)
_SHARED = 3
"""The variants for legs that the vesicles share."""
_NO_FIT, _COUNTED, _CHAINED = range(3)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A vesicle that does not fit has None for its attempt.

    Attributes:
        samples: by independent sample of the population and by vesicle, the weights. One row is exact.
        values: by vesicle, its own parameters.
        impossible: the share of the draws that were left out, because no vesicle can have them.
    """

    attempts: Sequence[Attempt | None]
    samples: Floats = field(default_factory=lambda: np.ones((1, 1)))
    values: Floats = field(default_factory=lambda: np.empty((1, 0)))
    impossible: float = 0.0

    @functools.cached_property
    def weights(self) -> Floats:
        return self.samples.mean(0)

    @property
    def only_trials(self) -> Counted | None:
        """Those of the one vesicle, if that is all there is."""
        only = self.attempts[0]
        return only if len(self.attempts) == 1 and isinstance(only, Counted) else None

    @functools.cached_property
    def log_scale(self) -> float:
        """It is 0 unless every probability is too small for a float. The chances are in units of its exp."""
        logs = [each.logs[0] if isinstance(each, Chained) else 0.0 for each in self.attempts if each]
        return min(max(logs, default=0.0) - _LEAST_LOG, 0.0)

    @functools.cached_property
    def fitting(self) -> dict[int, Attempt]:
        """By the vesicle's number."""
        return {
            i: dataclasses.replace(each, logs=each.logs - [self.log_scale, 0, 0])
            if self.log_scale and isinstance(each, Chained)
            else each
            for i, each in enumerate(self.attempts)
            if each
        }

    @property
    def chances(self) -> Floats:
        """Of delivery at one attempt, by vesicle."""
        fitting = self.fitting
        return np.array(
            [fitting[i].totals.delivered[0] if i in fitting else 0 for i in range(len(self.attempts))]
        )

    @property
    def deliveries(self) -> float:
        """How many were seen in whole trials. A chain of legs counts as any number."""
        return sum(
            one.delivered.total if isinstance(one, Counted) else math.inf for one in self.fitting.values()
        )

    def summed(self, variants: Sequence[Floats], absent: Floats | float = 0.0) -> Floats:
        """The variants of a weighted sum, from those of each `fitting` vesicle. The others are `absent`.

        Those for shared legs come first, and those for the sample of the population last.
        """
        shape = variants[0].shape[1:] if variants else np.shape(absent)[1:]
        values = np.array(np.broadcast_to(absent, (len(self.attempts), *shape)), float)
        own, shared = [], np.zeros((_SHARED, *shape))
        for (i, attempt), rows in zip(self.fitting.items(), variants, strict=True):
            values[i] = rows[0]
            moves = self.weights[i] * (rows[1:] - rows[0])
            count = attempt.shared_root.shape[1] if isinstance(attempt, Chained) else 0
            shared[:count] += moves[:count]
            own.append(moves[count:])
        count = len(self.samples)
        by_sample = (self.samples - self.weights) @ values * NUDGE / math.sqrt(max(count * (count - 1), 1))
        return self.weights @ values + np.concatenate([np.zeros((1, *shape)), shared, *own, by_sample])

    def error(self, variants: Floats) -> Floats:
        """The standard error of what was computed from `summed`."""
        return self._errors(variants)[0]

    def widening(self, variants: Floats) -> Floats:
        """Student's factor on its interval, since the scatter of a few samples is itself uncertain.

        The degrees of freedom are Welch and Satterthwaite's.
        """
        if len(self.samples) == 1:
            return np.ones(variants.shape[1:])
        total, between = self._errors(variants)
        share = np.clip(np.nan_to_num(between / np.maximum(total, 1e-300)), 0.01, 1)
        return np.vectorize(student, [float])((len(self.samples) - 1) / share**4) / Z_95

    def _errors(self, variants: Floats) -> tuple[Floats, Floats]:
        """The whole standard error, and the part that the scatter between the samples shows."""
        moves, count = (variants[1:] - variants[0]) / NUDGE, len(self.samples)
        parts = moves[:_SHARED], moves[_SHARED:-count], moves[-count:]
        shared, own, between = map(_length, parts)
        # Where each sample has vesicles of its own, their noise is part of the scatter between the samples.
        is_apart = count > 1 and np.mean((self.samples > 0).sum(0) == 1) > 0.9
        return np.hypot(shared, np.maximum(own, between) if is_apart else np.hypot(own, between)), between

    def thinned(self) -> "Mixture":
        """Without the time of every trial."""
        attempts = [each.thinned if isinstance(each, Counted) else each for each in self.attempts]
        return dataclasses.replace(self, attempts=attempts)

    def packed(self) -> Floats:
        """One row of numbers, in which each array follows its number of axes and its shape."""
        arrays = [self.samples, self.values, np.array(self.impossible)]
        for each in self.thinned().attempts:
            if isinstance(each, Counted):
                scalars = np.array([_COUNTED, each.unfinished, each.horizon, each.random, each.is_hopeless])
                arrays += [scalars, np.array(each.delivered), np.array(each.returned)]
            elif each:
                arrays += [np.array([_CHAINED], float), each.logs, each.root, each.shared_root]
                arrays += [np.asarray(part, float) for part in each.chain]
            else:
                arrays.append(np.array([_NO_FIT], float))
        return np.concatenate([np.r_[array.ndim, array.shape, array.ravel()] for array in arrays])

    @classmethod
    def unpacked(cls, numbers: Floats) -> Self:
        arrays = _arrays_in(numbers)
        samples, values, impossible = next(arrays), next(arrays), float(next(arrays))
        attempts: list[Attempt | None] = []
        for kind, *scalars in arrays:
            if kind == _COUNTED:
                delivered, returned = Times(*next(arrays)), Times(*next(arrays))
                attempts.append(Counted(delivered, returned, scalars[0], scalars[1], *map(bool, scalars[2:])))
            elif kind == _CHAINED:
                logs, root, shared, first, inner, repeats, cuts = (next(arrays) for _ in range(7))
                chain = LegChain(first, inner, repeats.astype(int), cuts.astype(int))
                attempts.append(Chained(logs, root, chain, shared))
            else:
                attempts.append(None)
        return cls(attempts, samples, values, impossible)


def _length(moves: Floats) -> Floats:
    """Along the first axis, of numbers whose squares may be too small for a float."""
    unit = np.abs(moves).max(0, initial=1e-300)
    return unit * np.sqrt(((moves / unit) ** 2).sum(0))


def _arrays_in(numbers: Floats) -> Iterator[Floats]:
    place = 0
    while place < len(numbers):
        first = place + 1 + int(numbers[place])
        shape = numbers[place + 1 : first].astype(int).tolist()
        place = first + math.prod(shape)
        yield numbers[first:place].reshape(shape)
