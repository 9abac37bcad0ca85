"""The result of `translocate` for vesicles that differ."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from jaxmotors.analysis.mixture import Mixture
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.results import timing
from jaxmotors.results.passage import ChainedPassage, Passage
from jaxmotors.results.result import Csv, Result
from jaxmotors.results.text import Table
from jaxmotors.results.timing import Timing
from jaxmotors.results.translocation import POINT, Points, Translocation, TranslocationRun


class Population(Translocation):
    """Each row is the whole population's.

    Its vesicles have unequal weights, so the probability is not the ratio of two counts of trials.
    `result["vesicle_value"]`, `"vesicle_weight"`, `"vesicle_fits"` and `"vesicle_probability"` describe each.
    """

    kind = "population"

    def __init__(
        self, run: TranslocationRun, points: Points, rows: Sequence[Passage], timings: Sequence[Timing]
    ) -> None:
        Result.__init__(self, run)
        self._points, self._passages, self._timings = points, rows, timings

    @property
    def _rows(self) -> Sequence[Passage]:
        return self._passages

    def _mixtures(self) -> Sequence[Mixture | None]:
        return [each.mixture for each in self._timings]

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        rows = (ChainedPassage if "legs" in variables else Passage).from_variables(variables)
        timings = timing.from_variables(variables, len(rows))
        return cls(TranslocationRun.from_json(run), Points.from_variables(variables), rows, timings)

    def _stored(self) -> dict[str, Variable]:
        rows = type(self._rows[0]).to_variables(self._rows, POINT, self._grid)
        return self._points.to_variables() | rows | self._timing_variables(POINT, self._grid)

    def _derived(self) -> dict[str, Variable]:
        mixtures = [each for each in self._mixtures() if each]
        if len(mixtures) < len(self._rows):
            return {}
        most = max(len(each.attempts) for each in mixtures)
        parts = {
            "value": [each.values for each in mixtures],
            "weight": [each.weights for each in mixtures],
            "fits": [
                np.array([attempt is not None for attempt in each.attempts], float) for each in mixtures
            ],
            "probability": [each.chances * np.exp(each.log_scale) for each in mixtures],
        }
        variables = {}
        for name, arrays in parts.items():
            padded = np.full((len(arrays), most, *arrays[0].shape[1:]), np.nan)
            for row, array in zip(padded, arrays, strict=True):
                row[: len(array)] = array
            dims = (*POINT, "vesicle", "varied")[: padded.ndim + 1]
            variables[f"vesicle_{name}"] = Variable(dims, padded.reshape(*self._grid, *padded.shape[1:]))
        return variables

    def _details(self) -> list[Table]:
        return []

    def _footer(self) -> list[str]:
        row, vesicles = self._rows[0], self._timings[0].population[0].vesicles
        work = f"{row.legs:,} legs" if isinstance(row, ChainedPassage) else f"{row.trials:,} trials"
        notes = [f"{vesicles:,} different vesicles stand for those that fit, with {work} among them."]
        if row.method == "milestones":
            notes.append("Milestoning is an approximation; --check tests it for one kind of vesicle.")
        return [*notes, *self._time_notes(), *self._about_work()]

    def _csv(self) -> Csv:
        return self._csv_of_rows()
