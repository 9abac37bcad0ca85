"""The result of `emulate`, which is also a function. `Emulator` adds the check, which must simulate."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmotors.analysis.polynomials import Box, PassageFit, Polynomials, emulated, on_surface, terms_at
from jaxmotors.analysis.retries import Retry
from jaxmotors.analysis.uniform_chain import LEAST_SPACINGS
from jaxmotors.compiler.forms import usual_settings
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.numerics import Floats, Real, is_traced, namespace
from jaxmotors.parameters.parameters import GEOMETRY, RANGE_NAMES
from jaxmotors.quantities import KINDS, bare_name, heading, is_named_in, long_names, scalar, value_text
from jaxmotors.results.milestoning import WHOLE_TRIALS
from jaxmotors.results.records import setting
from jaxmotors.results.result import Csv, Result, csv_of
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table
from jaxmotors.units import Quantities, Quantity, convert

_POINTS_AT_ONCE = 512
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
_OF_A_SURFACE = {
    "coefficients": ("quantity", "term"),
    "root": ("quantity", "term", "component"),
    "least_error": ("quantity",),
}


@dataclass(frozen=True, kw_only=True)
class EmulatorRun(Run):
    """`misfit` is the worst χ² for each degree of freedom among the fits.

    `poor_fit` says what is wrong, if anything. `base` is the least start of a rough path, in spacings.
    `length` and `start` are the defaults of a call. The start may be "radius", for the vesicle's own.
    A passage with no length, and no range of them, ends at each spine's own head.
    """

    names: list[str] = setting()
    method: str | None = setting()
    length: float | None = setting()
    start: float | str = setting()
    legs: int = setting()
    events: float = setting()
    misfit: float = setting()
    base: float | None = setting(key="_base")
    poor_fit: str | None = setting(null=True)


class Emulated(NamedTuple):
    """ln P, and the mean time in s, with their standard errors. Each has the shape of the arguments."""

    log_probability: Floats
    mean_time: Floats
    log_probability_se: Floats
    mean_time_se: Floats


class EmulatorFit(Result[EmulatorRun]):
    """P and T as smooth functions of a few parameters, and in a cylinder of the length and the start."""

    kind = "emulator"

    def __init__(self, run: EmulatorRun, box: Box, polynomials: Polynomials | PassageFit) -> None:
        super().__init__(run)
        self._box, self._polynomials = box, polynomials

    def __call__(
        self,
        values: Mapping[str, Quantities],
        length: Quantities | None = None,
        start: Quantities | None = None,
    ) -> Emulated:
        """A pure JAX function, which works under `jit`, `vmap` and `grad`. Arrays are broadcast against each
        other.

        `values` has each name of `ranges`. The answer is NaN outside the box, where legs could not be run,
        and below `least_length` or `least_start`. If no argument is a JAX array, NumPy computes it in double
        precision. The length and the start default to those given to `emulate`, or else to the usual ones.
        """
        return self._at(values, length, start, None)

    def with_retries(
        self,
        values: Mapping[str, Quantities],
        length: Quantities | None = None,
        start: Quantities | None = None,
        *,
        retry: Quantity = 1.0,
        pause: Quantity = 0.0,
    ) -> Emulated:
        """As a call, for a vesicle that tries again with the chance `retry`, after a mean `pause`."""
        if isinstance(self._polynomials, PassageFit) and len(self._polynomials.coefficients) < 3:
            raise InputError(
                "this emulator holds no times of return, which retries need: it is from an earlier release, "
                "or too few of its vesicles returned; emulate again, with a larger max_events"
            )
        return self._at(values, length, start, Retry(scalar("retry", retry), scalar("pause", pause)))

    def _at(
        self,
        values: Mapping[str, Quantities],
        length: Quantities | None,
        start: Quantities | None,
        retry: Retry | None,
    ) -> Emulated:
        if not isinstance(values, Mapping):
            raise InputError(f"the values are not a mapping; give one for each of {', '.join(self.ranges)}")
        if "length" in self.ranges and length is not None and "length" not in values:
            values, length = {**values, "length": length}, None
        spellings = long_names(values, RANGE_NAMES)
        if spellings.keys() != self.ranges.keys():
            raise InputError(
                f"this emulator takes {', '.join(self.ranges)}, but {', '.join(spellings) or 'nothing'} is "
                "given; give just those"
            )
        numbers = [
            convert(values[spellings[name]], KINDS[bare_name(name)].unit, name) for name in self.ranges
        ]
        if self.is_for_one_passage:
            self._check_passage(length=length, start=start)
        else:
            length = (self._run.length or 200.0) if length is None else length
            if start is None:
                start = self._default_start(dict(zip(self.ranges, numbers, strict=True)))
            numbers += [convert(length, "nm", "length"), convert(start, "nm", "start")]
        if is_traced(numbers):
            with usual_settings():
                return self._compiled(retry, *(jnp.asarray(number, float) for number in numbers))
        with np.errstate(all="ignore"):
            answer = self._answer(retry, *(np.asarray(number, float) for number in numbers))
        return answer if namespace(numbers) is np else jax.tree.map(jnp.asarray, answer)

    def _check_passage(self, **given: Quantities | None) -> None:
        for name, value in given.items():
            own = getattr(self._run, name)
            if value is None or (
                isinstance(own, float)
                and not is_traced(value)
                and np.allclose(convert(value, "nm", name), own)
            ):
                continue
            fix = "a range of lengths" if name == "length" else "that start"
            size = f", {own:g} nm" if isinstance(own, float) else ""
            raise InputError(
                f"this emulator holds only for its own {name}{size}; leave "
                f"the {name} out of the call, or emulate again with {fix}"
            )

    def _default_start(self, values: Mapping[str, Real]) -> Real:
        if not isinstance(self._run.start, str):
            return self._run.start
        radius = values.get("vesicle_radius", self.parameters.vesicle_radius)
        if radius is None:
            raise InputError(
                "with thermal motion a vesicle that starts at the base returns at once; give a start of "
                f"{self.least_start:.2g} nm or more"
            )
        return radius

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The box, by long name."""
        ends = zip(self._box.low.tolist(), self._box.high.tolist(), strict=True)
        return dict(zip(self._run.names, ends, strict=True))

    @property
    def is_for_one_passage(self) -> bool:
        """Whether the start is fixed, and the length too unless it is among the `ranges`."""
        return isinstance(self._polynomials, PassageFit)

    @property
    def least_length(self) -> float:
        """In nm. In a cylinder, any length from there up can be emulated all over the box."""
        fit = self._polynomials
        if isinstance(fit, PassageFit):
            return self._run.length or self._least_in_the_box()
        spacings = np.exp(terms_at(fit.points[fit.runs] - fit.centre, fit.powers) @ fit.spacing)
        return float(1.05 * LEAST_SPACINGS * spacings.max())

    def _least_in_the_box(self) -> float:
        """The least length, where it has a range or ends at each spine's own head."""
        if "length" in self.ranges:
            return self.ranges["length"][0]
        lows = {name: low for name, (low, _) in self.ranges.items() if name in GEOMETRY}
        channel = self.parameters.replace(lows).channel
        assert channel is not None
        return channel.passage_length

    @property
    def least_start(self) -> float:
        """In nm. In a cylinder it is 0, except at a temperature."""
        if self.is_for_one_passage:
            return self.ranges["vesicle_radius"][0] if isinstance(self._run.start, str) else self._run.start
        return (self._run.base or 0.0) * self.least_length / LEAST_SPACINGS

    @functools.cached_property
    def _compiled(self) -> Callable[..., Emulated]:
        return jax.jit(self._answer, static_argnums=0)

    def _answer(self, retry: Retry | None, *numbers: Floats) -> Emulated:
        """The numbers are the parameters, and then the length and the start unless those are fixed."""
        xp = namespace(numbers)
        numbers = tuple(xp.broadcast_arrays(*numbers))
        points = xp.stack([each.ravel() for each in numbers], 1)
        pieces = np.array_split(points, 1 + len(points) // _POINTS_AT_ONCE) if xp is np else [points]
        box, fit, base = self._box, self._polynomials, self._run.base or 0.0
        parts = [
            on_surface(box, fit, each, retry)
            if isinstance(fit, PassageFit)
            else emulated(box, fit, each[:, :-2], each[:, -2], each[:, -1], base, retry)
            for each in pieces
        ]
        value, se = (
            xp.concatenate(part, 1).reshape(2, *numbers[0].shape) for part in zip(*parts, strict=True)
        )
        return Emulated(value[0], xp.exp(value[1]), se[0], xp.exp(value[1]) * se[1])

    def __getstate__(self) -> dict[str, object]:
        """A sampler may send it to other processes, and a compiled function cannot go."""
        return {name: value for name, value in vars(self).items() if name != "_compiled"}

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        box = Box(*(variables[name].values for name in Box._fields))
        form = PassageFit if "least_error" in variables else Polynomials
        return cls(EmulatorRun.from_json(run), box, form(*(variables[name].values for name in form._fields)))

    def _stored(self) -> dict[str, Variable]:
        arrays = self._box._asdict() | self._polynomials._asdict()
        dimensions = _DIMENSIONS | _OF_A_SURFACE if self.is_for_one_passage else _DIMENSIONS
        names = Variable(("parameter",), np.array(self._run.names))
        return {"parameter": names} | {
            name: Variable(dimensions[name], values) for name, values in arrays.items()
        }

    def _settings(self) -> Mapping[str, object]:
        return {"length": self._run.length}

    def _summary(self) -> dict[str, Json]:
        starts = {"least_start": self.least_start} if self._run.base else {}
        return {"ranges": self.ranges, "least_length": self.least_length, **starts}

    def _varies(self, name: str) -> bool:
        return is_named_in(name, self.ranges)

    def _tables(self) -> list[Table]:
        rows = [[heading(name), *map(value_text, ends)] for name, ends in self.ranges.items()]
        return [[["parameter", "from", "to"], *rows]]

    def _footer(self) -> list[str]:
        run = self._run
        starts = f" and starts from {self.least_start:.2g} nm up" if run.base else ""
        takes = f"takes lengths from {self.least_length:.0f} nm up{starts}"
        if self.is_for_one_passage:
            start = "the vesicle's radius" if isinstance(run.start, str) else f"{run.start:g} nm"
            end = f"{run.length:g} nm" if run.length else "each spine's own head"
            takes = f"holds for a passage from {start}{'' if 'length' in self.ranges else f' to {end}'}"
        return [
            f"It {takes}, and gives NaN outside this box.",
            *([f"Here {WHOLE_TRIALS}"] if run.method == "direct" else []),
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
