"""The Laplace transforms of the times of delivery and of return, for a chain of legs.

A stretch of milestones is like a scatterer. A vesicle that enters it from either side comes out of the other
side or out of its own, and each of the four has a transform. Two stretches in a row make one, by summing the
vesicle's trips between them.
"""

import functools
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis.laplace import Complexes
from jaxmotors.numerics import Floats, Integers

_VALUES_AT_ONCE = 2**15


class LegChain(NamedTuple):
    """A leg lasts for a delay and then a gamma-distributed time.

    It has seven numbers: the logit of going onward, and by outcome ln(mean), variance/mean² and delay/mean.

    Attributes:
        first: those of the first leg.
        inner: by number, direction of arrival and group of like milestones, from the base upward.
        repeats: how many milestones each group has.
        cuts: the groups up to the first leg's lower end, and those below its upper end.
    """

    first: Floats
    inner: Floats
    repeats: Integers
    cuts: Integers

    @classmethod
    def of(cls, numbers: Floats, kinds: Integers, first: int, below: int, above: int) -> "LegChain":
        """From each kind's numbers, and the kind that serves each direction and inner milestone."""
        numbers = numbers.astype(np.float32).astype(float)  # They are then stored in half the room.
        begins = np.diff(numbers[:, kinds], prepend=np.nan).any((0, 1))
        begins[[cut for cut in (below, above - 1) if cut < len(begins)]] = True
        places = np.flatnonzero(begins)
        repeats, cuts = np.diff(places, append=len(begins)), np.searchsorted(places, [below, above - 1])
        return cls(numbers[:, first], numbers[:, kinds[:, places]], repeats, cuts)

    @np.errstate(all="ignore")
    def transforms(self, s: Complexes) -> Complexes:
        """The means of exp(−s·time) over the deliveries and over the returns. NaN if rounding spoils them."""
        pieces = np.array_split(s, 1 + len(s) * len(self.repeats) // _VALUES_AT_ONCE // 4)
        return np.hstack([self._transforms(np.append(0, piece)) for piece in pieces if len(piece)])

    def _transforms(self, s: Complexes) -> Complexes:
        (through, back), (log_through, log_back) = _legs(self.inner, s)
        stretches = _Stretch(through, log_through, back * np.exp(log_back)).and_nothing()
        for lower, upper in _pairings(tuple(self.repeats.tolist()), *self.cuts.tolist()):
            stretches = stretches[lower].then(stretches[upper])
        (rises, falls), (log_rises, log_falls) = _legs(self.first, s)
        after_rising = _exits(stretches[[0]], stretches[[1]], side=0)
        after_falling = _exits(stretches[[2]], stretches[[3]], side=1)
        logs = np.array([log_rises + after_rising[1], log_falls + after_falling[1]])
        log_totals = np.logaddexp(*logs)
        both = (
            np.array([rises * after_rising[0], falls * after_falling[0]]) * np.exp(logs - log_totals)
        ).sum(0)
        is_sound = abs((both[:, 0] * np.exp(log_totals[:, 0])).sum() - 1) < 1e-4
        return both[:, 1:] / both[:, :1] * (1 if is_sound else np.nan)


def log_chances(logit: Floats) -> Floats:
    """Of going onward and of going back."""
    return -np.logaddexp(0, np.array([-logit, logit]))


def _legs(numbers: Floats, s: Complexes) -> tuple[Complexes, Floats]:
    """By outcome: the transform of the duration, and ln of the chance. The last axis is for s."""
    logit, mean, spread = numbers[0, ..., None], np.exp(numbers[1:3, ..., None]), numbers[3:5, ..., None]
    delay = numbers[5:7, ..., None] * mean
    scale = np.maximum(spread, 1e-6) * mean**2 / (mean - delay)
    shape, real, imaginary = (mean - delay) / scale, scale * s.real, scale * s.imag
    # This is exp(−s·delay)·(1 + s·scale)^−shape. NumPy is several times quicker with real numbers.
    size = np.exp(-delay * s.real - shape / 2 * np.log1p(real * (2 + real) + imaginary**2))
    tangent = np.tan(-(delay * s.imag + shape * np.arctan(imaginary / (1 + real))) / 2)
    size /= 1 + tangent**2
    transform = np.empty(size.shape, complex)
    transform.real, transform.imag = size * (1 - tangent**2), 2 * size * tangent
    return transform, log_chances(logit)


class _Stretch:
    """Arrays by direction of entry (up, down), stretch and s, of which the first is 0.

    A passage's transform is `through`·exp(`log_size`), so that it can be of any size.
    """

    def __init__(self, through: Complexes, log_size: Floats, back: Complexes) -> None:
        self.through, self.log_size, self.back = through, log_size, back

    def __getitem__(self, some: Integers | list[int]) -> "_Stretch":
        return _Stretch(self.through.take(some, 1), self.log_size.take(some, 1), self.back.take(some, 1))

    def then(self, upper: "_Stretch") -> "_Stretch":
        trips = 1 / (1 - self.back[1] * upper.back[0])
        through = self.through * upper.through * trips
        from_below = self.back[0] + self.there_and_back() * upper.back[0] * trips
        from_above = upper.back[1] + upper.there_and_back() * self.back[1] * trips
        size = through[..., :1].real
        log_size = self.log_size + upper.log_size + np.log(size)
        return _Stretch(through * (1 / size), log_size, np.array([from_below, from_above]))

    def there_and_back(self) -> Complexes:
        return self.through[0] * self.through[1] * np.exp(self.log_size[0] + self.log_size[1])

    def and_nothing(self) -> "_Stretch":
        """With one more, last, that every vesicle goes through at once."""
        parts = (self.through, 1), (self.log_size, 0), (self.back, 0)
        return _Stretch(*(np.concatenate([own, np.full((2, 1, own.shape[2]), end)], 1) for own, end in parts))


@functools.lru_cache(maxsize=256)
def _pairings(repeats: tuple[int, ...], low: int, high: int) -> list[tuple[Integers, Integers]]:
    """Which stretches to join, lower and upper, in each of a few turns. Like pairs are joined only once.

    The first turn takes the groups and then nothing. The last gives what is below and above the first leg's
    upper end, and the same for its lower end.
    """
    turns, nothing = [], len(repeats)
    rows = [
        np.repeat(own, np.take(repeats, own).astype(int)) for own in np.split(np.arange(nothing), [low, high])
    ]
    rows = [row if len(row) else np.array([nothing]) for row in rows]
    while max(map(len, rows)) > 1:
        rows = [np.append(row, [nothing] * (len(row) % 2)).astype(int) for row in rows]
        lower, upper = np.concatenate([*rows, [nothing, nothing]]).reshape(-1, 2).T
        pairs, numbers = np.unique(lower * (nothing + 1) + upper, return_inverse=True)
        turns.append(np.divmod(pairs, nothing + 1))
        *rows, (nothing,) = np.split(numbers, np.cumsum([len(row) // 2 for row in rows]))
    (lower,), (middle,), (upper,) = rows
    return [*turns, (np.array([lower, upper, lower, middle]), np.array([middle, nothing, nothing, upper]))]


def _exits(lower: _Stretch, upper: _Stretch, side: int) -> tuple[Complexes, Floats]:
    """From between two stretches, moving up (side 0) or down: out at the top and out at the bottom."""
    trips = 1 / (1 - lower.back[1] * upper.back[0])
    top, bottom = upper.through[0] * trips, lower.through[1] * trips
    top, bottom = (top * lower.back[1], bottom) if side else (top, bottom * upper.back[0])
    both = np.vstack([top, bottom])
    size, log_size = both[:, :1].real, np.vstack([upper.log_size[0], lower.log_size[1]])
    return both / np.where(size > 0, size, 1), log_size + np.log(size)
