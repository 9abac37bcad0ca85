"""The result of `predict`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from jaxmotors.io.netcdf import Json
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.records import Data, array, setting
from jaxmotors.results.result import ArrayResult, Csv
from jaxmotors.results.run import Run, TelegraphRates
from jaxmotors.results.text import Table, number_text


class Predicted(NamedTuple):
    probability: float | None
    mean_time: float | None


@dataclass(frozen=True, kw_only=True)
class PredictionRun(Run):
    drag: float = setting()
    length: float = setting()
    start: float = setting()
    telegraph: Predicted | None = setting(load=lambda stored: Predicted(**stored))
    telegraph_rates: TelegraphRates | None = setting(load=TelegraphRates.from_json)
    given: Mapping[str, float | str] | None = setting(key="_given")


@dataclass(frozen=True, kw_only=True, eq=False)
class Forces(Data):
    steady_velocity: Floats = array("root", units="nm/s")
    stable: Integers = array("root")
    velocity: Floats = array("velocity", units="nm/s")
    force: Floats = array("velocity", units="pN")


class Prediction(ArrayResult[PredictionRun, Forces]):
    """The force curve and the steady velocities at the start, and the telegraph theory if it has rates."""

    kind = "theory"
    records = PredictionRun, Forces

    def _steady(self) -> list[tuple[float, bool]]:
        return list(zip(self._data.steady_velocity.tolist(), map(bool, self._data.stable), strict=True))

    def _summary(self) -> dict[str, Json]:
        return {
            "steady_velocities": [
                {"velocity": velocity, "stable": stable} for velocity, stable in self._steady()
            ]
        }

    def _title(self) -> str:
        where = f" at z = {self._run.start:g} nm" if self.parameters.shaped or self.parameters.along else ""
        return f"{super()._title()}, drag {self._run.drag:.6g} pN·s/nm{where}"

    def _settings(self) -> Mapping[str, object]:
        return self._run.given or {}

    def _tables(self) -> list[Table]:
        rows = [
            [f"{velocity: .5f}", "stable" if stable else "unstable"] for velocity, stable in self._steady()
        ]
        tables: list[Table] = [[["steady velocity (nm/s)", "stability"], *rows]]
        if self._run.telegraph:
            head = ["length (nm)", "start (nm)", "telegraph probability", "telegraph mean time (s)"]
            tables.append(
                [head, list(map(number_text, (self._run.length, self._run.start, *self._run.telegraph)))]
            )
        return tables

    def _footer(self) -> list[str]:
        return [self._run.telegraph_rates.text()] if self._run.telegraph_rates else []

    def _csv(self) -> Csv:
        return ("velocity", "force"), zip(self._data.velocity, self._data.force, strict=True)
