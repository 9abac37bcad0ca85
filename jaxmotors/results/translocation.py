"""The result of `translocate`."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxmotors.analysis.estimates import Estimate, mean, proportion, stack
from jaxmotors.ensemble.observers import TRANSLOCATED, UNFINISHED
from jaxmotors.io.netcdf import Contents, Variable
from jaxmotors.results.base import Result, Table, columns_of, fields, unit_of

OUTCOMES = ("translocated", "returned", "unfinished")
POINT = ("length", "start")


def summarise(outcome: np.ndarray, time: np.ndarray) -> dict[str, Any]:
    """The estimates for one length and start."""
    counts = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
    return {
        "trials": len(outcome),
        **dict(zip(OUTCOMES, counts, strict=True)),
        **fields("probability", proportion(counts[TRANSLOCATED], counts[UNFINISHED], len(outcome))),
        **fields("mean_time", mean(time[outcome == TRANSLOCATED])),
        "mean_time_is_lower_bound": counts[UNFINISHED] > 0,
    }


def estimate_in(row: dict[str, Any], name: str) -> Estimate:
    return Estimate(row[name], row[f"{name}_se"], row[f"{name}_interval"])


class Translocation(Result):
    """Trials for each length and start.

    Estimates and counts are numbers for one length and start. Each of the two that was given as a
    sequence adds an axis, lengths first.
    """

    kind = "translocation"

    @property
    def trials(self) -> int:
        return self["outcome"].shape[-1]

    @property
    def probability(self) -> Estimate:
        """The share of trials that reached the length before falling through 0."""
        return stack([estimate_in(row, "probability") for row in self._rows], self._shape)

    @property
    def mean_time(self) -> Estimate:
        """The mean time of those trials, in s; NaN if there were none."""
        return stack([estimate_in(row, "mean_time") for row in self._rows], self._shape)

    @property
    def translocated(self) -> Any:
        return self._column("translocated")

    @property
    def returned(self) -> Any:
        return self._column("returned")

    @property
    def unfinished(self) -> Any:
        return self._column("unfinished")

    @property
    def mean_time_is_lower_bound(self) -> Any:
        return self._column("mean_time_is_lower_bound")

    def _contents(self) -> Contents:
        return super()._contents()._replace(codes={"outcome": OUTCOMES})

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(len(self[name]) for name in self._run["_axes"])

    def _column(self, name: str) -> Any:
        values = [row[name] for row in self._rows]
        return np.reshape(values, self._shape) if self._shape else values[0]

    def _points(self) -> Iterator[tuple[tuple[int, int], float, float]]:
        for (i, length), (j, start) in itertools.product(*(enumerate(self[name].tolist()) for name in POINT)):
            yield (i, j), length, start

    @functools.cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [summarise(self["outcome"][at], self["time"][at]) for at, _, _ in self._points()]

    def _summary(self) -> dict[str, Any]:
        rows = []
        for (at, length, start), row in zip(self._points(), self._rows, strict=True):
            rows.append({"length": length, "start": start, **row})
            if "telegraph_probability" in self._data:
                rows[-1]["telegraph"] = {name: self[f"telegraph_{name}"][at] for name in ("probability", "mean_time")}
        return {"results": rows}

    def _derived(self) -> dict[str, Variable]:
        rows, shape = [columns_of(row) for row in self._rows], self["outcome"].shape[:2]
        return {
            name: Variable(POINT, np.reshape([row[name] for row in rows], shape), unit_of(name)) for name in rows[0]
        }

    def _tables(self) -> list[Table]:
        rows = self._summary()["results"]
        head = ["length (nm)", "start (nm)"]
        places = [[f"{row['length']:g}", f"{row['start']:g}"] for row in rows]
        tables: list[Table] = [
            [
                head + ESTIMATE_HEADINGS,
                *(place + estimate_cells(row) for place, row in zip(places, rows, strict=True)),
            ]
        ]
        counts = [[*head, "trials", *OUTCOMES]]
        counts += [
            place + [f"{row[name]:,}" for name in counts[0][2:]] for place, row in zip(places, rows, strict=True)
        ]
        tables.append(counts)
        if "telegraph_probability" in self._data:
            predicted = ([number_text(value) for value in row["telegraph"].values()] for row in rows)
            body = (place + cells for place, cells in zip(places, predicted, strict=True))
            tables.append([[*head, "telegraph probability", "telegraph mean time (s)"], *body])
        return tables

    def _footer(self) -> list[str]:
        notes = []
        if "telegraph_rates" in self._run:
            notes.append(rates_text(self._run["telegraph_rates"]))
        if np.any(self.unfinished):
            notes.append(f"Unfinished trials reached max_time = {self._run['max_time']:g} s; ≥ marks a lower bound.")
        return notes + super()._footer()

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        rows = (
            (trial, length, start, OUTCOMES[outcome], time, switches)
            for at, length, start in self._points()
            for trial, (outcome, time, switches) in enumerate(
                zip(self["outcome"][at], self["time"][at], self["switches"][at], strict=True)
            )
        )
        return ("trial", "length", "start", "outcome", "time", "switches"), rows


ESTIMATE_HEADINGS = ["probability", "95% interval", "mean time (s)", "95% interval"]


def estimate_cells(row: dict[str, Any]) -> list[str]:
    probability, time = estimate_in(row, "probability"), estimate_in(row, "mean_time")
    bound = "≥ " if row["mean_time_is_lower_bound"] and row["translocated"] else ""
    return [probability.text(), probability.interval_text(), bound + time.text(), time.interval_text()]


def number_text(value: float | None) -> str:
    return "undefined" if value is None or np.isnan(value) else f"{value:.6g}"


def rates_text(rates: dict[str, Any]) -> str:
    """Where a telegraph prediction's rates came from."""
    origin = "measured from the exact agents" if rates["measured"] else "as given"
    spans = [
        " to ".join(dict.fromkeys(f"{rate:.4g}" for rate in (min(rates[name]), max(rates[name]))))
        for name in ("up_to_down", "down_to_up")
    ]
    return f"Telegraph rates, {origin}: {spans[0]} /s up to down, {spans[1]} /s down to up."
