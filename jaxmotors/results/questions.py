"""What a row says beyond one attempt by one vesicle: its deadlines, its retries and its population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmotors.analysis import filtering
from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.estimates import UNDEFINED, Estimate
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.analysis.retries import Retry
from jaxmotors.errors import InputError
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.quantities import as_list, optional, several
from jaxmotors.results.passage import bounded_text, time_cells
from jaxmotors.results.records import Cell, Row, entry, estimate

MAX_DEADLINES = 200


class Questions(NamedTuple):
    """The deadlines in s, how vesicles retry, and the names of the parameters in which they differ."""

    within: Sequence[float] = ()
    retry: Retry | None = None
    varied: Sequence[str] = ()


def checked_questions(within: object, retry: object, pause: object, varied: Sequence[str] = ()) -> Questions:
    chance, wait = optional("retry", retry), optional("pause", pause)
    if chance is None and wait is not None:
        raise InputError("pause is the wait before a retry, but no retry is given; add its chance, such as 1")
    times = [] if within is None or not as_list(within) else list(dict.fromkeys(several("within", within)))
    if len(times) > MAX_DEADLINES:
        raise InputError(f"more than {MAX_DEADLINES} deadlines are past the limit; give fewer")
    return Questions(times, None if chance is None else Retry(chance, wait or 0.0), varied)


@dataclass(frozen=True, kw_only=True)
class Deadline(Row):
    time: float = entry("s")
    probability: Estimate = estimate()


@dataclass(frozen=True, kw_only=True)
class Retried(Row):
    """The times, and the mean number of attempts, are those of the vesicles that are delivered in the end."""

    probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    median_time: Estimate = estimate("s")
    attempts: Estimate = estimate()
    mean_time_is_lower_bound: bool | None = entry()

    def cells(self) -> list[str]:
        time, attempts = (
            bounded_text(mean, self.mean_time_is_lower_bound) for mean in (self.mean_time, self.attempts)
        )
        return [self.probability.text(), time, *time_cells(self.median_time), attempts]


@dataclass(frozen=True, kw_only=True)
class Shares(Row):
    """Of a population.

    Attributes:
        undecided: those whose trials had not ended, or that no method could follow.
        impossible: the draws that were left out.
        vesicles: how many different ones stand for those that fit.
    """

    does_not_fit: Estimate = estimate()
    undecided: float | None = entry()
    impossible: float | None = entry()
    vesicles: int | None = entry()


@dataclass(frozen=True, kw_only=True)
class Spread(Row):
    """Of one parameter, in its own unit."""

    name: str = entry()
    mean: Estimate = estimate()
    sd: Estimate = estimate()
    percentile_10: Estimate = estimate()
    median: Estimate = estimate()
    percentile_90: Estimate = estimate()


class Timing(NamedTuple):
    """Each list is empty unless it was asked for. A row with no `mixture` has only undefined numbers."""

    mixture: Mixture | None = None
    within: Sequence[Deadline] = ()
    with_retries: Sequence[Retried] = ()
    with_retries_within: Sequence[Deadline] = ()
    population: Sequence[Shares] = ()
    drawn: Sequence[Spread] = ()
    delivered: Sequence[Spread] = ()

    @classmethod
    def of(cls, mixture: Mixture | None, questions: Questions) -> "Timing":
        timing = cls(mixture).timed(questions).retried(questions)
        if questions.varied:
            timing = timing._replace(
                population=[_shares(mixture)],
                drawn=_spreads(mixture, questions.varied, delivered=False),
                delivered=_spreads(mixture, questions.varied, delivered=True),
            )
        return timing._replace(mixture=mixture and mixture.thinned())

    def timed(self, questions: Questions) -> "Timing":
        arrivals = Arrivals(self.mixture) if self.mixture and questions.within else None
        return self._replace(within=_deadlines(arrivals, questions.within))

    def retried(self, questions: Questions) -> "Timing":
        if questions.retry is None:
            return self
        arrivals, retried = Arrivals(self.mixture, questions.retry) if self.mixture else None, Retried()
        if arrivals:
            retried = Retried(
                probability=arrivals.probability,
                mean_time=arrivals.mean_time,
                median_time=arrivals.quantiles([0.5])[0],
                attempts=arrivals.attempts,
                mean_time_is_lower_bound=arrivals.is_lower_bound,
            )
        return self._replace(
            with_retries=[retried], with_retries_within=_deadlines(arrivals, questions.within)
        )

    def to_json(self) -> dict[str, Json]:
        printed: dict[str, Json] = {}
        if self.within:
            printed["within"] = [each.to_json() for each in self.within]
        for retried in self.with_retries:
            deadlines = [each.to_json() for each in self.with_retries_within]
            printed["with_retries"] = retried.to_json() | {"within": deadlines}
        for shares in self.population:
            printed["population"] = shares.to_json() | {
                name: {own.pop("name"): own for own in map(Spread.to_json, spreads)}
                for name, spreads in (("drawn", self.drawn), ("delivered", self.delivered))
            }
        return printed

    def population_cells(self) -> list[str]:
        means = (each.mean.text() for pair in zip(self.drawn, self.delivered, strict=True) for each in pair)
        return [self.population[0].does_not_fit.text(), *means]

    def columns(self) -> dict[str, Cell]:
        """Such as `within_300s`, `with_retries_mean_time` and `delivered_vesicle_radius_mean`."""
        cells: dict[str, Cell] = {}
        for part in _PARTS:
            for row in getattr(self, part):
                own, prefix = row.columns(), f"{part}_"
                if isinstance(row, Deadline):
                    prefix += f"{own.pop('time'):.10g}s"
                    own = {name.removeprefix("probability"): cell for name, cell in own.items()}
                elif isinstance(row, Spread):
                    prefix += f"{own.pop('name')}_"
                cells |= {prefix + name: cell for name, cell in own.items()}
        return cells


_PARTS: dict[str, tuple[type[Row], tuple[str, ...]]] = {
    "within": (Deadline, ("deadline",)),
    "with_retries": (Retried, ()),
    "with_retries_within": (Deadline, ("deadline",)),
    "population": (Shares, ()),
    "drawn": (Spread, ("varied",)),
    "delivered": (Spread, ("varied",)),
}
"""Each list of a `Timing`: its kind of record, and the axis along which it is stored."""
_ATTEMPTS, _SIZES = "attempts_packed", "attempts_packed_size"


def timing_variables(
    timings: Sequence[Timing], dims: tuple[str, ...], shape: tuple[int, ...], mixtures: bool = True
) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for part, (kind, axis) in _PARTS.items():
        if rows := [row for timing in timings for row in getattr(timing, part)]:
            own_shape = (*shape, len(rows) // len(timings))[: len(dims + axis)]
            variables |= kind.to_variables(rows, dims + axis, own_shape, prefix=f"{part}_")
    if mixtures and any(timing.mixture for timing in timings):
        packed = [timing.mixture.packed() if timing.mixture else np.empty(0) for timing in timings]
        variables[_ATTEMPTS] = Variable(("packed_number",), np.concatenate(packed))
        variables[_SIZES] = Variable(dims, np.reshape([len(each) for each in packed], shape))
    return variables


def timings_in(variables: Mapping[str, Variable], count: int) -> list[Timing]:
    parts: dict[str, list[object]] = {}
    for part, (kind, _) in _PARTS.items():
        rows = kind.from_variables(variables, f"{part}_")
        size = len(rows) // count
        parts[part] = [rows[i * size : (i + 1) * size] for i in range(count)]
    if _ATTEMPTS in variables:
        pieces = np.split(variables[_ATTEMPTS].values, np.cumsum(variables[_SIZES].values)[:-1])
        parts["mixture"] = [Mixture.unpacked(piece) if len(piece) else None for piece in pieces]
    return [Timing(**{name: values[i] for name, values in parts.items()}) for i in range(count)]  # type: ignore[arg-type]


def is_taken(name: str) -> bool:
    """Whether a variable, a key or a column of a timing could have this name."""
    axes = "deadline", "varied", "packed_number", _ATTEMPTS, _SIZES, "within", "with_retries", "population"
    stems = (
        "within_",
        "with_retries_",
        *(f"{part}_{name}" for part in _PARTS for name in _PARTS[part][0]().columns()),
    )
    return name in axes or name.startswith(stems)


def _deadlines(arrivals: Arrivals | None, times: Sequence[float]) -> list[Deadline]:
    chances = arrivals.within(times) if arrivals else [UNDEFINED] * len(times)
    return [Deadline(time=time, probability=chance) for time, chance in zip(times, chances, strict=True)]


def _shares(mixture: Mixture | None) -> Shares:
    if mixture is None:
        return Shares()
    return Shares(
        does_not_fit=filtering.not_fitting(mixture),
        undecided=filtering.undecided(mixture),
        impossible=mixture.impossible,
        vesicles=len(mixture.fitting),
    )


def _spreads(mixture: Mixture | None, names: Sequence[str], delivered: bool) -> list[Spread]:
    return [
        Spread(name=name, **filtering.distribution(mixture, i, delivered)) if mixture else Spread(name=name)
        for i, name in enumerate(names)
    ]
