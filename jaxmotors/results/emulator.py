"""The result of `emulate`, which is also a function."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmotors.analysis.polynomials import Box, Polynomials, emulated, terms_at
from jaxmotors.analysis.uniform_chain import LEAST_SPACINGS
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.parameters import CONTINUOUS_NAMES, long_names
from jaxmotors.quantities import KINDS, heading, value_text
from jaxmotors.results.base import Csv, Result, csv_of
from jaxmotors.results.emulator_check import EmulatorCheck
from jaxmotors.results.records import setting
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table
from jaxmotors.units import Quantities, Quantity, convert

_DIMENSIONS = {
    "low": ("parameter",),
    "high": ("parameter",),
    "logarithmic": ("parameter",),
    "centre": ("parameter",),
    "powers": ("term", "parameter"),
    "spacing": ("term",),
    "coefficients": ("pair", "number", "coefficient"),
    "root": ("pair", "number", "coefficient", "component"),
    "points": ("point", "parameter"),
    "runs": ("point",),
}


@dataclass(frozen=True, kw_only=True)
class EmulatorRun(Run):
    """`misfit` is the worst χ² for each degree of freedom among the fits.

    `poor_fit` says what is wrong, if anything.
    """

    names: list[str] = setting()
    legs: int = setting()
    events: float = setting()
    misfit: float = setting()
    poor_fit: str | None = setting(null=True)


class Emulated(NamedTuple):
    """ln P, and the mean time in s, with their standard errors. Each has the shape of the arguments."""

    log_probability: Array
    mean_time: Array
    log_probability_se: Array
    mean_time_se: Array


class Emulator(Result[EmulatorRun]):
    """P and T in a cylinder, as smooth functions of a few parameters, the length and the start."""

    kind = "emulator"

    def __init__(self, run: EmulatorRun, box: Box, polynomials: Polynomials) -> None:
        super().__init__(run)
        self._box, self._polynomials = box, polynomials

    def __call__(
        self, values: Mapping[str, Quantities], length: Quantities = 200.0, start: Quantities = 0.0
    ) -> Emulated:
        """A pure JAX function, which works under `jit`, `vmap` and `grad`. Arrays are broadcast against each
        other.

        `values` has each name of `ranges`. The answer is NaN outside the box, beside a stall, and for a
        length below two spacings.
        """
        if not isinstance(values, Mapping):
            raise InputError(f"the values are not a mapping; give one for each of {', '.join(self.ranges)}")
        spellings = long_names(values, CONTINUOUS_NAMES)
        if spellings.keys() != self.ranges.keys():
            raise InputError(
                f"this emulator takes {', '.join(self.ranges)}, but {', '.join(spellings) or 'nothing'} is "
                "given; give just those"
            )
        numbers = [
            convert(values[spellings[name]], KINDS[name.rpartition(".")[2]].unit, name)
            for name in self.ranges
        ]
        numbers += [convert(length, "nm", "length"), convert(start, "nm", "start")]
        return self._function(*(jnp.asarray(number, float) for number in numbers))

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The box, by long name."""
        ends = zip(self._box.low.tolist(), self._box.high.tolist(), strict=True)
        return dict(zip(self._run.names, ends, strict=True))

    @property
    def least_length(self) -> float:
        """In nm. From there up, a length can be emulated all over the box."""
        fit = self._polynomials
        spacings = np.exp(terms_at(fit.points[fit.runs] - fit.centre, fit.powers) @ fit.spacing)
        return float(1.05 * LEAST_SPACINGS * spacings.max())

    def check(
        self,
        points: Quantity = 6,
        *,
        length: Quantity | None = None,
        seed: Quantity | None = None,
        progress: bool = True,
    ) -> EmulatorCheck:
        """Compare it with fresh runs of milestoning at random points of the box.

        The default length is 200 nm, if it reaches that.
        """
        from jaxmotors.parameter_space.checking import check_emulator

        return check_emulator(self, self._box, points, length, seed, progress)

    @functools.cached_property
    def _function(self) -> Callable[..., Emulated]:
        def at_a_point(*numbers: Array) -> tuple[Array, Array, Array, Array]:
            *values, length, start = numbers
            value, se = emulated(self._box, self._polynomials, jnp.stack(values), length, start)
            return value[0], jnp.exp(value[1]), se[0], jnp.exp(value[1]) * se[1]

        return jax.jit(lambda *numbers: Emulated(*jnp.vectorize(at_a_point)(*jnp.broadcast_arrays(*numbers))))

    def __getstate__(self) -> dict[str, object]:
        """A sampler may send it to other processes, and a compiled function cannot go."""
        return {name: value for name, value in vars(self).items() if name != "_function"}

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        box = Box(*(variables[name].values for name in Box._fields))
        return cls(
            EmulatorRun.from_json(run),
            box,
            Polynomials(*(variables[name].values for name in Polynomials._fields)),
        )

    def _stored(self) -> dict[str, Variable]:
        arrays = self._box._asdict() | self._polynomials._asdict()
        names = Variable(("parameter",), np.array(self._run.names))
        return {"parameter": names} | {
            name: Variable(_DIMENSIONS[name], values) for name, values in arrays.items()
        }

    def _summary(self) -> dict[str, Json]:
        return {"ranges": self.ranges, "least_length": self.least_length}

    def _varies(self, name: str) -> bool:
        return name in self.ranges or name.rpartition(".")[2] in self.ranges

    def _tables(self) -> list[Table]:
        rows = [[heading(name), *map(value_text, ends)] for name, ends in self.ranges.items()]
        return [[["parameter", "from", "to"], *rows]]

    def _footer(self) -> list[str]:
        run = self._run
        return [
            f"It takes lengths from {self.least_length:.0f} nm up, and gives NaN outside this box.",
            f"The fit is POOR: {run.poor_fit}."
            if run.poor_fit
            else (
                f"The worst fit has χ² = {run.misfit:.2f} for each degree of freedom; its check tests the "
                "whole."
            ),
            f"It took {run.legs:,} legs and {self.wall_seconds:.1f} s.",
        ]

    def _csv(self) -> Csv:
        return csv_of([{"name": name, "low": low, "high": high} for name, (low, high) in self.ranges.items()])
