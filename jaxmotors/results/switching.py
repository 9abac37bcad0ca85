"""The result of `switching`."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmotors.analysis.estimates import Estimate, mean, reciprocal
from jaxmotors.analysis.fits import Fit, fit_sigma
from jaxmotors.errors import RegimeError
from jaxmotors.io.netcdf import Variable
from jaxmotors.quantities import scalar
from jaxmotors.results.base import Result, Table, columns_of, fields, unit_of
from jaxmotors.results.translocation import estimate_in, number_text


def summarise(waits: np.ndarray, trial: np.ndarray, direction: np.ndarray, unfinished: int) -> dict[str, Any]:
    up = direction > 0
    return {
        "waits": len(waits),
        **fields("mean_wait", mean(waits, trial)),
        "mean_wait_is_lower_bound": unfinished > 0,
        "wait_sd": float(waits.std(ddof=1)) if len(waits) > 1 else np.nan,
        "unfinished": unfinished,
        **fields("rate_up_to_down", reciprocal(mean(waits[up], trial[up]))),
        **fields("rate_down_to_up", reciprocal(mean(waits[~up], trial[~up]))),
    }


class Switching(Result):
    """Waits between switches, and the distribution of the velocity."""

    kind = "switching"

    @property
    def waits(self) -> np.ndarray:
        """Every wait, in s."""
        return self["wait"]

    @property
    def mean_wait(self) -> Estimate:
        """In s. A lower bound if any trial is unfinished."""
        return estimate_in(self._row, "mean_wait")

    @property
    def rate_up_to_down(self) -> Estimate:
        """One over the mean wait while running up, in 1/s."""
        return estimate_in(self._row, "rate_up_to_down")

    @property
    def rate_down_to_up(self) -> Estimate:
        """One over the mean wait while running down, in 1/s."""
        return estimate_in(self._row, "rate_down_to_up")

    @property
    def unfinished(self) -> int:
        """The trials that reached the time limit before giving all their waits."""
        return self._run["_unfinished"]

    @property
    def fits(self) -> list[Fit]:
        """The fitted distributions of the waits, best first."""
        return [Fit(**fit) for fit in self._run.get("_fits", [])]

    def fit_sigma(self, mass: float = 1.0) -> float:
        """The Langevin noise σ′ = σ/√N, in nm/s^1.5, that best matches the velocity histogram."""
        if not np.isfinite(self["velocity_density"]).all():
            raise RegimeError("no trial switched, so there is no velocity histogram to fit; raise max_time")
        return fit_sigma(self.parameters, self["velocity_edges"], self["velocity_density"], scalar("mass", mass))

    @functools.cached_property
    def _row(self) -> dict[str, Any]:
        return summarise(self.waits, self["trial"], self["direction"], self.unfinished)

    def _summary(self) -> dict[str, Any]:
        return self._row | {"fits": [fit._asdict() for fit in self.fits]}

    def _derived(self) -> dict[str, Variable]:
        row = columns_of(self._row)
        return {name: Variable((), np.asarray(value), unit_of(name)) for name, value in row.items()}

    def _tables(self) -> list[Table]:
        bound = "≥ " if self.unfinished and len(self.waits) else ""
        estimates = [
            ["", "estimate", "95% interval"],
            ["mean wait (s)", bound + self.mean_wait.text(), self.mean_wait.interval_text()],
            ["rate up to down (1/s)", self.rate_up_to_down.text(), self.rate_up_to_down.interval_text()],
            ["rate down to up (1/s)", self.rate_down_to_up.text(), self.rate_down_to_up.interval_text()],
            ["sd of the waits (s)", number_text(self._row["wait_sd"]), ""],
            ["waits", f"{len(self.waits):,}", ""],
            ["unfinished trials", f"{self.unfinished:,}", ""],
        ]
        fits = [
            [
                fit.family,
                f"{fit.ks:.4f}",
                ", ".join(f"{name} {value:.4g}" for name, value in fit.parameters.items()),
            ]
            for fit in self.fits
        ]
        return [estimates, [["fit", "KS", "parameters"], *fits]] if fits else [estimates]

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        directions = ("up" if sign > 0 else "down" for sign in self["direction"])
        return ("trial", "direction", "wait"), zip(self["trial"], directions, self.waits, strict=True)
