"""A population as it was asked for, and the weighted vesicles that stand for it.

If there are few enough different vesicles, each is taken with its own chance. Otherwise there are several
independent samples, each an even lattice with a random shift. Their scatter is the sample's error.
"""

import hashlib
import itertools
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, storable
from jaxmotors.numerics import Floats
from jaxmotors.parameters.laws import MOST_IMPOSSIBLE, Atoms, Frozen, Law, RandomVariable
from jaxmotors.parameters.parameters import CONTINUOUS_NAMES, PARAMETER_NAMES, SHAPE, Parameters
from jaxmotors.quantities import KINDS, as_list, assigned, bare_name, long_names, optional, split_name
from jaxmotors.spine.drag import largest_vesicle

if TYPE_CHECKING:
    from pandas import DataFrame

Draws: TypeAlias = Mapping[str, str | Frozen | RandomVariable] | Sequence[str] | str
"""Each parameter's law by its name, or as text such as "vesicle_radius=lognormal(35,10)"."""
Measured: TypeAlias = "PathLike | DataFrame"

SAMPLES = 8
_SIZE_FOR_ONE, _SIZE_FOR_MORE = 128, 256
_MOST_WITH_LONG_TAILS = 3


class Sample(NamedTuple):
    """The vesicles' parameters. The rest is as in a `Mixture`."""

    params: list[Parameters]
    samples: Floats
    values: Floats
    impossible: float


class Vesicles:
    """The laws are independent of each other, and of the table.

    Attributes:
        names: of the parameters in which the vesicles differ. Those of the table come first.
        origins: where each comes from, in words.
    """

    def __init__(self, draw: Draws | None, table: "Measured | None") -> None:
        self.origins: dict[str, str] = {}
        self._sources: list[Law | Atoms] = []
        self.size: int | None = None
        if table is not None:
            from jaxmotors.parameters.table_columns import read_vesicles

            is_file = isinstance(table, str | os.PathLike)
            names, atoms = read_vesicles(table)
            self.origins = dict.fromkeys(names, storable(Path(str(table)).name) if is_file else "a table")
            self._sources.append(atoms)
        example = "vesicle_radius=lognormal(35,10)"
        laws = draw if isinstance(draw, Mapping) else assigned("the draw", as_list(draw or ()), example)
        for name, spelling in long_names(laws, PARAMETER_NAMES).items():
            if name not in CONTINUOUS_NAMES:
                raise InputError(f"{spelling} is not a number, and so cannot be drawn; sweep it instead")
            if name in self.origins:
                raise InputError(f"{name} is both drawn and a column of the vesicles; keep one")
            self._sources.append(law := Law(name, laws[spelling]))
            self.origins[name] = law.text
        self.names = list(self.origins)
        if both := [name for name in self.names if bare_name(name) in self.names and split_name(name)[0]]:
            raise InputError(
                f"{both[0]} is drawn for one team and for both; draw each team's own, or neither"
            )

    @classmethod
    def of(cls, draw: Draws | None, table: "Measured | None", size: object) -> "Vesicles | None":
        """None if the vesicles are all alike."""
        vesicles = cls(draw, table)
        if size is not None:
            if not vesicles.names:
                raise InputError(
                    "sample_size is for vesicles that differ; add draw or vesicles, or remove it"
                )
            vesicles.size = int(optional("sample_size", size) or 0)
            if vesicles.size < 4 * SAMPLES:
                raise InputError(f"sample_size = {size} is too few for an error; give {4 * SAMPLES} or more")
        return vesicles if vesicles.names else None

    @property
    def typical(self) -> dict[str, object]:
        """A middling vesicle's values."""
        return self._named(np.hstack([source.at(np.array([0.5]))[0] for source in self._sources]))

    def identity(self) -> list[object]:
        """All that the sample depends on besides the seed, as plain values."""
        levels = np.linspace(0.001, 0.999, 41)
        parts = [
            np.column_stack(each) if isinstance(each, Atoms) else each.at(levels) for each in self._sources
        ]
        digits = " ".join(f"{number:.8g}" for part in parts for number in part.ravel().tolist())
        return [self.names, self.size, hashlib.sha256(digits.encode()).hexdigest()[:16]]

    def sample(self, params: Parameters, lengths: Sequence[float], seed: int, share: float = 1.0) -> Sample:
        """In this spine. Unless a size was given, it has that `share` of the usual one."""
        size = self.size or round(share * (_SIZE_FOR_ONE if len(self._sources) == 1 else _SIZE_FOR_MORE))
        atoms = [each if isinstance(each, Atoms) else each.atoms for each in self._sources]
        every = [each for each in atoms if each is not None]
        if len(every) == len(atoms) and math.prod(len(each.weights) for each in every) <= max(
            size, 2 * size * (not self.size)
        ):
            values = np.array([np.hstack(row) for row in itertools.product(*(each.values for each in every))])
            samples = np.array(
                [[math.prod(row) for row in itertools.product(*(each.weights for each in every))]]
            )
        else:
            values, samples = self._sampled(size, self._limits(params, lengths), seed)
        made, error = {}, None
        for i in np.flatnonzero(samples.any(0)).tolist():
            try:
                made[i] = params.replace(self._named(values[i]))
            except InputError as refusal:
                error = refusal
        kept = samples[:, list(made)]
        if error and not kept.sum(1).min() >= MOST_IMPOSSIBLE:
            raise InputError(f"most of these vesicles are impossible, as where {error}")
        possible = kept.sum(1).mean() * math.prod(
            1 - each.impossible for each in self._sources if isinstance(each, Law)
        )
        weights = kept / kept.sum(1, keepdims=True)
        return Sample(list(made.values()), weights, values[list(made)], round(float(1 - possible), 12))

    def _limits(self, params: Parameters, lengths: Sequence[float]) -> list[float]:
        """The radii at which a vesicle stops fitting, if those are the same for all."""
        if params.channel is None or not lengths or set(SHAPE) & set(self.names):
            return []
        if params.profile is None and params.head_radius is not None and params.flare_length is None:
            lengths = [max(lengths)]  # The flare follows the vesicle, so the limit is only nearly the same.
        return sorted({largest_vesicle(params.channel, 0, end)[0] for end in (min(lengths), max(lengths))})

    def _sampled(self, size: int, limits: Sequence[float], seed: int) -> tuple[Floats, Floats]:
        """The different vesicles, and each sample's weights.

        Points are thicker in a law's tails, from which most of a rare delivery may come. The radii on either
        side of a limit are sampled apart, so that the share that fits is exact.
        """
        count, points = len(self._sources), size // SAMPLES
        shifts = np.random.default_rng(seed).random((SAMPLES, 1, count))
        levels = ((_lattice(points, count) + shifts) % 1).reshape(-1, count)
        weights = np.ones(len(levels))
        for own, source in zip(levels.T, self._sources, strict=True):
            if isinstance(source, Law) and count <= _MOST_WITH_LONG_TAILS:
                weights *= np.sin(np.pi * own)
                own[:] = np.sin(np.pi * own / 2) ** 2
            else:  # Folded, the two ends of the range meet, as a lattice needs.
                own[:] = np.abs(2 * own - 1)
        by_sample = weights.reshape(SAMPLES, -1) / weights.reshape(SAMPLES, -1).sum(1, keepdims=True)
        axis, cuts = 0, [0.0, 1.0]
        if "vesicle_radius" in self.names:
            axis = self.names.index("vesicle_radius") - len(self.names) + count
            if isinstance(law := self._sources[max(axis, 0)], Law) and law.atoms is None:
                cuts = sorted({*cuts, *map(law.level_of, limits)})
        strata, shares = [], []
        for low, high in itertools.pairwise(cuts):
            columns: Floats = levels.T.copy()
            columns[max(axis, 0)] = low + (high - low) * columns[max(axis, 0)]
            strata.append(
                np.hstack([source.at(column) for source, column in zip(self._sources, columns, strict=True)])
            )
            shares.append((high - low) * by_sample.ravel())
        values, which = np.unique(np.vstack(strata), axis=0, return_inverse=True)
        samples, owner = np.zeros((SAMPLES, len(values))), np.arange(len(levels)) // points
        np.add.at(samples, (np.tile(owner, len(strata)), which.ravel()), np.concatenate(shares))
        return values, samples

    def _named(self, values: Floats) -> dict[str, object]:
        """With their units, so that a low temperature is not taken for Celsius."""
        named: dict[str, object] = dict(zip(self.names, values.tolist(), strict=True))
        return {
            name: f"{value!r} K" if KINDS[bare_name(name)].unit == "K" else value
            for name, value in named.items()
        }


def _lattice(points: int, axes: int) -> Floats:
    """Korobov's, in the unit cube, with the multiplier that integrates smooth periodic functions best."""
    steps = [[pow(factor, axis, points) for axis in range(axes)] for factor in range(1, points // 2 + 1)]
    lattices = np.arange(points)[:, None] * np.array(steps)[:, None] % points / points
    return lattices[np.argmin(np.prod(1 + 2 * (lattices**2 - lattices + 1 / 6), 2).mean(1))]
