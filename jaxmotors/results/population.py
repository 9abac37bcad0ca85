"""The result of `translocate` for vesicles that differ."""

import numpy as np

from jaxmotors.io.netcdf import Variable
from jaxmotors.results.translocation import POINT, Translocation


class Population(Translocation):
    """Each row is the whole population's.

    Its vesicles have unequal weights, so the probability is not the ratio of two counts of trials.
    `result["vesicle_value"]`, `"vesicle_weight"`, `"vesicle_fits"` and `"vesicle_probability"` describe each.
    """

    kind = "population"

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

    def _about_method(self) -> list[str]:
        row, vesicles = self._rows[0], self._timings[0].population[0].vesicles
        work = f"{row.trials:,} trials" if row.legs is None else f"{row.legs:,} legs"
        return [f"{vesicles:,} different vesicles stand for those that fit, with {work} among them."]
