"""The result of `trajectory`."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.records import Data, array, setting
from jaxmotors.results.result import Csv, Result, unless_default
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table

_TRIALS_PRINTED = 10


@dataclass(frozen=True, kw_only=True)
class TrajectoryRun(Run):
    """`given` holds the settings that the caller changed from their defaults."""

    initial_velocity: float | None = setting()
    imposed_velocity: float | None = setting(null=True)
    start: float = setting(0.0)
    duration: float = setting(1.0)
    given: Mapping[str, float | str] | None = setting(key="_given")


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths(Data):
    """Samples at even times. For a list of events, `time` has the same two axes as the rest."""

    time: Floats = array("time", units="s")
    position: Floats = array("trial", "time", units="nm")
    velocity: Floats = array("trial", "time", units="nm/s")
    final_position: Floats = array("trial", units="nm")
    attached_up: Integers | None = array("trial", "time", optional=True)
    attached_down: Integers | None = array("trial", "time", optional=True)
    extension_up: Floats | None = array("extension_up", units="nm", optional=True)
    density_up: Floats | None = array("extension_up", units="1/nm", optional=True)
    density_up_se: Floats | None = array("extension_up", units="1/nm", optional=True)
    extension_down: Floats | None = array("extension_down", units="nm", optional=True)
    density_down: Floats | None = array("extension_down", units="1/nm", optional=True)
    density_down_se: Floats | None = array("extension_down", units="1/nm", optional=True)


class Trajectory(Result[TrajectoryRun]):
    """Paths sampled at even times, with the axes (trial, time), or at every event, with the axes (trial,
    event).
    """

    kind = "trajectory"

    def __init__(self, run: TrajectoryRun, data: Paths) -> None:
        super().__init__(run)
        self._data = data

    @property
    def time(self) -> Floats:
        """In s. For a list of events it has a row for each trial, which is NaN past that trial's last."""
        return self._data.time

    @property
    def position(self) -> Floats:
        """In nm."""
        return self._data.position

    @property
    def velocity(self) -> Floats:
        """In nm/s. At an event, it is the velocity just after it.

        With thermal motion, it is the mean from each sample to the next.
        """
        return self._data.velocity

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        return cls(TrajectoryRun.from_json(run), Paths.from_variables(variables))

    def _stored(self) -> dict[str, Variable]:
        variables = self._data.to_variables()
        if self.time.ndim == 1:
            return variables
        return {
            name: own._replace(dims=("trial", "event")) if "time" in own.dims else own
            for name, own in variables.items()
        }

    def _summary(self) -> dict[str, Json]:
        return {
            "trials": len(self.position),
            "samples": self.time.shape[-1],
            "final_position": self._data.final_position,
        }

    def _settings(self) -> Mapping[str, object]:
        run = self._run
        return {
            "start": unless_default(run.start, 0),
            "imposed_velocity": run.imposed_velocity,
            **(run.given or {}),
        }

    def _tables(self) -> list[Table]:
        rows = [
            [str(trial), f"{final:.6g}", f"{(final - self._run.start) / self._run.duration:.6g}"]
            for trial, final in enumerate(self._data.final_position[:_TRIALS_PRINTED])
        ]
        return [[["trial", "final position (nm)", "mean velocity (nm/s)"], *rows]]

    def _footer(self) -> list[str]:
        trials = len(self.position)
        shown = (
            f"; the first {_TRIALS_PRINTED} of {trials:,} trials are shown"
            if trials > _TRIALS_PRINTED
            else ""
        )
        count = (
            f"{len(self.time):,} samples"
            if self.time.ndim == 1
            else f"{np.isfinite(self.time).sum() - trials:,} events"
        )
        return [f"{count} over {self._run.duration:g} s{shown}.", *super()._footer()]

    def _csv(self) -> Csv:
        columns = {
            name: own.values
            for name, own in self._data.to_variables().items()
            if own.dims == ("trial", "time")
        }

        def rows(trial: int, times: Floats) -> Iterator[tuple[object, ...]]:
            return zip(
                itertools.repeat(trial),
                times[~np.isnan(times)],
                *(values[trial] for values in columns.values()),
            )

        each = itertools.starmap(rows, enumerate(np.broadcast_to(self.time, self.position.shape)))
        return ("trial", "time", *columns), itertools.chain.from_iterable(each)
