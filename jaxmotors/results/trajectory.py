"""The result of `trajectory`."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmotors.results.base import Result, Table

_TRIALS_PRINTED = 10


class Trajectory(Result):
    """Paths sampled at even times. `position` and `velocity` have the axes (trial, time)."""

    kind = "trajectory"

    @property
    def time(self) -> np.ndarray:
        """In s."""
        return self["time"]

    @property
    def position(self) -> np.ndarray:
        """In nm."""
        return self["position"]

    @property
    def velocity(self) -> np.ndarray:
        """In nm/s."""
        return self["velocity"]

    def _summary(self) -> dict[str, Any]:
        return {
            "trials": len(self.position),
            "samples": len(self.time),
            "final_position": self["final_position"],
        }

    def _tables(self) -> list[Table]:
        finals, duration = self["final_position"][:_TRIALS_PRINTED], self._run["duration"]
        rows = [
            [str(trial), f"{final:.6g}", f"{(final - self._run['start']) / duration:.6g}"]
            for trial, final in enumerate(finals)
        ]
        return [[["trial", "final position (nm)", "mean velocity (nm/s)"], *rows]]

    def _footer(self) -> list[str]:
        trials = len(self.position)
        shown = f"; the first {_TRIALS_PRINTED} of {trials:,} trials are shown" if trials > _TRIALS_PRINTED else ""
        return [f"{len(self.time):,} samples over {self._run['duration']:g} s{shown}.", *super()._footer()]

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        names = [name for name in ("position", "velocity", "attached_up", "attached_down") if name in self._data]
        rows = itertools.chain.from_iterable(
            zip(itertools.repeat(trial), self.time, *(self[name][trial] for name in names))
            for trial in range(len(self.position))
        )
        return ("trial", "time", *names), rows
