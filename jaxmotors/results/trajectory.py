"""The result of `trajectory`."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from jaxmotors.analysis.outcomes import OUTCOMES
from jaxmotors.io.netcdf import Json, Values, Variable
from jaxmotors.numerics import Floats, Integers
from jaxmotors.results.records import Data, array, setting
from jaxmotors.results.result import ArrayResult, Csv
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table

_TRIALS_PRINTED = 10


@dataclass(frozen=True, kw_only=True)
class TrajectoryRun(Run):
    """`given` holds the settings that the caller changed from their defaults.

    `exposure` and `localisation_error` are None unless one of them, or a length, was given.
    """

    initial_velocity: float | None = setting()
    imposed_velocity: float | None = setting(null=True)
    start: float = setting(0.0)
    duration: float = setting(1.0)
    given: Mapping[str, float | str] | None = setting(key="_given")
    length: float | None = setting()
    only: str | None = setting()
    simulated_trials: int | None = setting()
    exposure: float | None = setting()
    localisation_error: float | None = setting()


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths(Data):
    """Samples at even times. For a list of events, `time` has the same two axes as the rest.

    Tracks within a spine have their `trial` among all those run, their `outcome` and a `final_time`.
    Vesicles that differ have each of their own parameters as a `drawn_value`.
    """

    time: Floats = array("time", units="s")
    position: Floats = array("trial", "time", units="nm")
    velocity: Floats = array("trial", "time", units="nm/s")
    final_position: Floats = array("trial", units="nm")
    trial: Integers | None = array("trial", optional=True)
    outcome: Integers | None = array("trial", codes=OUTCOMES, optional=True)
    final_time: Floats | None = array("trial", units="s", optional=True)
    drawn_name: Values | None = array("varied", optional=True)
    drawn_value: Floats | None = array("trial", "varied", optional=True)
    attached_up: Integers | None = array("trial", "time", optional=True, missing=-1)
    attached_down: Integers | None = array("trial", "time", optional=True, missing=-1)
    extension_up: Floats | None = array("extension_up", units="nm", optional=True)
    density_up: Floats | None = array("extension_up", units="1/nm", optional=True)
    density_up_se: Floats | None = array("extension_up", units="1/nm", optional=True)
    extension_down: Floats | None = array("extension_down", units="nm", optional=True)
    density_down: Floats | None = array("extension_down", units="1/nm", optional=True)
    density_down_se: Floats | None = array("extension_down", units="1/nm", optional=True)


class Trajectory(ArrayResult[TrajectoryRun, Paths]):
    """Paths sampled at even times, with the axes (trial, time), or at every event, with the axes (trial,
    event).
    """

    kind = "trajectory"
    records = TrajectoryRun, Paths

    @property
    def time(self) -> Floats:
        """In s. For a list of events it has a row for each trial, which is NaN past that trial's last."""
        return self._data.time

    @property
    def position(self) -> Floats:
        """In nm. Within a spine it is NaN once a track has stopped."""
        return self._data.position

    @property
    def velocity(self) -> Floats:
        """In nm/s. At an event, it is the velocity just after it.

        With thermal motion, an exposure or an error, it is the mean from each sample to the next.
        """
        return self._data.velocity

    def _stored(self) -> dict[str, Variable]:
        variables = self._data.to_variables()
        if self.time.ndim == 1:
            return variables
        return {
            name: own._replace(dims=("trial", "event")) if "time" in own.dims else own
            for name, own in variables.items()
        }

    def _summary(self) -> dict[str, Json]:
        data, ends = self._data, {}
        if data.outcome is not None:
            ends = {
                "trial": data.trial,
                "outcome": [OUTCOMES[code] for code in data.outcome],
                "final_time": data.final_time,
            }
        return {
            "trials": len(self.position),
            "samples": self.time.shape[-1],
            "final_position": data.final_position,
            **ends,
            **({"drawn": self._drawn()} if self._run.draw else {}),
        }

    def _drawn(self) -> dict[str, Floats]:
        """Each trial's own parameters, by name."""
        values = self._data.drawn_value
        return {} if values is None else dict(zip(self._run.draw or (), values.T, strict=True))

    def _settings(self) -> Mapping[str, object]:
        run = self._run
        return {
            "imposed_velocity": run.imposed_velocity,
            "length": run.length,
            "exposure": run.exposure or None,
            "localisation_error": run.localisation_error or None,
            **(run.given or {}),
        }

    def _tables(self) -> list[Table]:
        data = self._data
        if data.trial is not None and data.outcome is not None and data.final_time is not None:
            each = zip(
                data.trial[:_TRIALS_PRINTED], data.outcome, data.final_time, data.final_position, strict=False
            )
            ends = [
                [str(trial), OUTCOMES[code], f"{time:.6g}", f"{place:.6g}"]
                for trial, code, time, place in each
            ]
            return [[["trial", "outcome", "time (s)", "final position (nm)"], *ends]]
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
        run, times = self._run, self._data.final_time
        kept = (
            [f"{trials:,} of the {run.simulated_trials:,} trials were {run.only}, and are kept."]
            if run.only
            else []
        )
        span = run.duration if times is None else times.max(initial=0)
        return [*kept, f"{count} over {span:g} s{shown}.", *super()._footer()]

    def _csv(self) -> Csv:
        columns = {
            name: own.values
            for name, own in self._data.to_variables().items()
            if own.dims == ("trial", "time")
        }

        drawn = self._drawn()
        # Events come at uneven times, so they are no frames.
        is_filmed, numbers = self._run.exposure is not None and self.time.ndim == 1, self._data.trial

        def rows(place: int, times: Floats) -> Iterator[tuple[object, ...]]:
            """A film has the columns that trackpy reads too. Its x is along the spine."""
            trial = place if numbers is None else numbers[place]
            frames = np.flatnonzero(~np.isnan(self.position[place]))
            cells = [
                itertools.repeat(trial),
                times[frames],
                *(values[place, frames] for values in columns.values()),
                *(itertools.repeat(values[place]) for values in drawn.values()),
            ]
            if is_filmed:
                cells += [
                    frames,
                    itertools.repeat(trial),
                    self.position[place, frames],
                    itertools.repeat(0.0),
                ]
            return zip(*cells, strict=False)

        each = itertools.starmap(rows, enumerate(np.broadcast_to(self.time, self.position.shape)))
        tracked = ("frame", "particle", "x", "y") if is_filmed else ()
        return ("trial", "time", *columns, *drawn, *tracked), itertools.chain.from_iterable(each)
