"""The result of `predict` for walkers, and its summary as a point of a sweep."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.models.theory import MOTILITY_STATES, Stationary, motility_name
from jaxmotors.numerics import Floats, Integers
from jaxmotors.quantities import value_text
from jaxmotors.results.records import Data, Row, array, entry, setting
from jaxmotors.results.result import ArrayResult, Csv
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table

_STATE = "attached_up", "attached_down"
_MOST_SHOWN = 9
"""A distribution is printed if neither team has more states."""


@dataclass(frozen=True, kw_only=True)
class MotilityRun(Run):
    drag: float = setting()
    start: float = setting()


@dataclass(frozen=True, kw_only=True, eq=False)
class MotilityStates(Data):
    attached_up: Integers = array("attached_up")
    attached_down: Integers = array("attached_down")
    probability: Floats = array(*_STATE)
    velocity: Floats = array(*_STATE, units="nm/s")
    motility_state: Integers = array(*_STATE, codes=MOTILITY_STATES)
    is_peak: Integers = array(*_STATE)
    diffusion_coefficient: Floats = array(units="nm^2/s")

    @classmethod
    def of(cls, found: Stationary) -> Self:
        ups, downs = found.probability.shape
        return cls(
            attached_up=np.arange(ups),
            attached_down=np.arange(downs),
            probability=found.probability,
            velocity=found.velocity,
            motility_state=found.state.astype(np.int8),
            is_peak=found.is_peak.astype(np.int8),
            diffusion_coefficient=np.array(found.diffusion),
        )


@dataclass(frozen=True, kw_only=True)
class MotilitySummary(Row):
    """`regime` names the motility states that are peaks. Each `share` is of the time."""

    HEADINGS = ("peaks", "mean velocity (nm/s)", "diffusion coefficient (nm²/s)")

    regime: str | None = entry()
    mean_velocity: float | None = entry("nm/s")
    diffusion_coefficient: float | None = entry("nm^2/s")
    peak_up: bool | None = entry()
    peak_down: bool | None = entry()
    peak_stalled: bool | None = entry()
    share_up: float | None = entry()
    share_down: float | None = entry()
    share_stalled: float | None = entry()
    at_drag: float | None = entry("pN*s/nm")

    @classmethod
    def of(cls, states: MotilityStates, drag: float) -> Self:
        members = [states.motility_state == index for index in range(len(MOTILITY_STATES))]
        up, down, stalled = peaks = [bool(states.is_peak[own].any()) for own in members]
        shares = [float(states.probability[own].sum()) for own in members]
        flows = states.probability * states.velocity
        is_balanced = abs(flows.sum()) < 1e-12 * np.abs(flows).sum()  # What is left is rounding.
        return cls(
            regime=motility_name(peaks),
            mean_velocity=0.0 if is_balanced else float(flows.sum()),
            diffusion_coefficient=float(states.diffusion_coefficient),
            peak_up=up,
            peak_down=down,
            peak_stalled=stalled,
            share_up=shares[0],
            share_down=shares[1],
            share_stalled=shares[2],
            at_drag=drag,
        )

    def cells(self) -> list[str]:
        return [
            self.regime or "",
            value_text(self.mean_velocity, 5),
            value_text(self.diffusion_coefficient, 5),
        ]


class Motility(ArrayResult[MotilityRun, MotilityStates]):
    """The stationary distribution of load sharing, by the numbers of attached motors, up and then down."""

    kind = "motility"
    records = MotilityRun, MotilityStates

    @property
    def _row(self) -> MotilitySummary:
        return MotilitySummary.of(self._data, self._run.drag)

    def _derived(self) -> dict[str, Variable]:
        variables = MotilitySummary.to_variables([self._row], (), (), floats=True)
        return {name: variable for name, variable in variables.items() if name not in self._stored()}

    def _state(self, up: int, down: int) -> dict[str, Json]:
        data = self._data
        return {
            "attached_up": up,
            "attached_down": down,
            "motility_state": MOTILITY_STATES[data.motility_state[up, down]],
            "probability": float(data.probability[up, down]),
            "velocity": float(data.velocity[up, down]),
        }

    def _peaks(self) -> list[dict[str, Json]]:
        peaks = [self._state(*place) for place in np.argwhere(self._data.is_peak).tolist()]
        return sorted(peaks, key=lambda peak: -peak["probability"])

    def _summary(self) -> dict[str, Json]:
        return self._row.to_json() | {"peaks": self._peaks(), "distribution": self._data.probability}

    def _title(self) -> str:
        where = f" at z = {self._run.start:g} nm" if self.parameters.shaped or self.parameters.along else ""
        return f"{super()._title()}, drag {self._run.drag:.6g} pN·s/nm{where}"

    def _tables(self) -> list[Table]:
        row, probability = self._row, self._data.probability
        shares = zip(MOTILITY_STATES, (row.share_up, row.share_down, row.share_stalled), strict=True)
        tables: list[Table] = [
            [row.HEADINGS, row.cells()],
            [
                ["motility state", "share of the time"],
                *([name, value_text(share, 4)] for name, share in shares),
            ],
            [
                ["peak: up motors", "down motors", "motility state", "probability", "velocity (nm/s)"],
                *([value_text(value, 4) for value in peak.values()] for peak in self._peaks()),
            ],
        ]
        if max(probability.shape) <= _MOST_SHOWN:
            head = ["probability", *(f"{down} down" for down in self._data.attached_down)]
            rows = ([f"{up} up", *(f"{chance:.4f}" for chance in own)] for up, own in enumerate(probability))
            tables.append([head, *rows])
        return tables

    def _footer(self) -> list[str]:
        return ["This is exact for load sharing. Motors on springs have no such theory, and differ."]

    def _csv(self) -> Csv:
        states = [self._state(*place) for place in np.ndindex(self._data.probability.shape)]
        return list(states[0]), (list(state.values()) for state in states)
