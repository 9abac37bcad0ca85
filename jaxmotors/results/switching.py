"""The result of `switching`."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jaxmotors.analysis.estimates import Estimate, mean, reciprocal
from jaxmotors.analysis.fits import Fit
from jaxmotors.errors import RegimeError
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.models.cross_bridges.theory.fokker_planck import fit_sigma
from jaxmotors.numerics import Floats, Integers
from jaxmotors.parameters.parameters import check_cross_bridges
from jaxmotors.quantities import scalar
from jaxmotors.results.records import Data, Row, array, entry, estimate, setting
from jaxmotors.results.result import ArrayResult, Csv
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table, number_text
from jaxmotors.units import Quantity


@dataclass(frozen=True, kw_only=True)
class SwitchingRun(Run):
    """How the waits were measured.

    Attributes:
        discarded_switches: those of each trial that came before its waits. Versions before 0.3.0 discarded
            none.
        given: the settings that the caller changed from their defaults.
    """

    initial_velocity: float | None = setting()
    thresholds: Sequence[float] | None = setting()
    max_time: float | None = setting()
    discarded_switches: int | None = setting()
    unfinished: int = setting(0, key="_unfinished")
    fits: Sequence[Fit] = setting((), key="_fits", load=lambda fits: [Fit(**fit) for fit in fits])
    given: Mapping[str, float | str] | None = setting(key="_given")


@dataclass(frozen=True, kw_only=True, eq=False)
class Waits(Data):
    wait: Floats = array("index", units="s")
    trial: Integers = array("index")
    direction: Integers = array("index")
    velocity: Floats = array("velocity", units="nm/s")
    velocity_edges: Floats = array("edge", units="nm/s")
    velocity_density: Floats = array("velocity", units="s/nm")
    velocity_outside: Floats = array()


@dataclass(frozen=True, kw_only=True)
class WaitSummary(Row):
    HEADINGS = ("mean wait (s)", "95% interval", "waits")

    waits: int | None = entry()
    mean_wait: Estimate = estimate("s")
    mean_wait_is_lower_bound: bool | None = entry()
    wait_sd: float | None = entry("s")
    unfinished: int | None = entry()
    rate_up_to_down: Estimate = estimate("1/s")
    rate_down_to_up: Estimate = estimate("1/s")

    @classmethod
    def of(cls, data: Waits, unfinished: int) -> "WaitSummary":
        waits, trial, up = data.wait, data.trial, data.direction > 0
        return cls(
            waits=len(waits),
            mean_wait=mean(waits, trial),
            mean_wait_is_lower_bound=unfinished > 0,
            wait_sd=float(waits.std(ddof=1)) if len(waits) > 1 else None,
            unfinished=unfinished,
            rate_up_to_down=reciprocal(mean(waits[up], trial[up])),
            rate_down_to_up=reciprocal(mean(waits[~up], trial[~up])),
        )

    def cells(self) -> list[str]:
        """What is printed under `HEADINGS`."""
        bound = "≥ " if self.unfinished and self.waits else ""
        return [bound + self.mean_wait.text(), self.mean_wait.interval_text(), f"{self.waits:,}"]


class Switching(ArrayResult[SwitchingRun, Waits]):
    """Waits between switches, and the distribution of the velocity."""

    kind = "switching"
    records = SwitchingRun, Waits

    @property
    def waits(self) -> Floats:
        """Every wait, in s."""
        return self._data.wait

    @property
    def mean_wait(self) -> Estimate:
        """In s. A lower bound if any trial is unfinished."""
        return self._row.mean_wait

    @property
    def rate_up_to_down(self) -> Estimate:
        """One over the mean wait while running up, in 1/s."""
        return self._row.rate_up_to_down

    @property
    def rate_down_to_up(self) -> Estimate:
        """One over the mean wait while running down, in 1/s."""
        return self._row.rate_down_to_up

    @property
    def unfinished(self) -> int:
        """The trials that reached the time limit before giving all their waits."""
        return self._run.unfinished

    @property
    def fits(self) -> list[Fit]:
        """The fitted distributions of the waits, best first."""
        return list(self._run.fits)

    def fit_sigma(self, mass: Quantity = 1.0) -> float:
        """The Langevin noise σ′ = σ/√N, in nm/s^1.5, that best matches the velocity histogram."""
        check_cross_bridges("the Langevin model", self.parameters)
        if not np.isfinite(self._data.velocity_density).all():
            raise RegimeError("no trial switched, so there is no velocity histogram to fit; raise max_time")
        return fit_sigma(
            self.parameters, self._data.velocity_edges, self._data.velocity_density, scalar("mass", mass)
        )

    @functools.cached_property
    def _row(self) -> WaitSummary:
        return WaitSummary.of(self._data, self.unfinished)

    def _derived(self) -> dict[str, Variable]:
        return WaitSummary.to_variables([self._row], (), ())

    def _summary(self) -> dict[str, Json]:
        return self._row.to_json() | {"fits": self.fits}

    def _start(self) -> object:
        return 0.0

    def _settings(self) -> Mapping[str, object]:
        return self._run.given or {}

    def _tables(self) -> list[Table]:
        estimates = [
            ["", "estimate", "95% interval"],
            [WaitSummary.HEADINGS[0], *self._row.cells()[:2]],
            ["rate up to down (1/s)", self.rate_up_to_down.text(), self.rate_up_to_down.interval_text()],
            ["rate down to up (1/s)", self.rate_down_to_up.text(), self.rate_down_to_up.interval_text()],
            ["sd of the waits (s)", number_text(self._row.wait_sd), ""],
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

    def _csv(self) -> Csv:
        directions = ("up" if sign > 0 else "down" for sign in self._data.direction)
        return ("trial", "direction", "wait"), zip(self._data.trial, directions, self.waits, strict=True)
