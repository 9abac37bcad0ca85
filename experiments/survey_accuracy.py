"""The survey against direct trials, in shapes that are hard for it."""

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report, compared

QUANTITIES = ("probability", "mean_time")
# For each case: the vesicle's radius, the drag law, and the profile, which is run to its end.
CASES: dict[str, tuple[float, str, list[float], list[float]]] = {
    "a gentle waist": (100, "lubrication", [0, 80, 120, 200], [140, 114, 114, 150]),
    "a tight neck that opens in a step": (50, "lubrication", [0, 100, 105, 250], [55, 55, 200, 200]),
    "the same, with the wall law": (50, "wall", [0, 100, 105, 250], [55, 55, 200, 200]),
    "a small vesicle and a step": (25, "wall", [0, 60, 62, 150], [26.5, 26.5, 100, 100]),
    "a wide base, then a tight neck": (60, "wall", [0, 70, 90, 200], [130, 130, 68, 68]),
    "three constrictions": (40, "lubrication", [0, 40, 90, 140, 190, 240, 290], [55, 44, 80, 45, 80, 44, 70]),
    "close to stalling": (100, "lubrication", [0, 50, 90, 150], [125, 108, 108, 140]),
    "wide throughout": (30, "wall", [0, 120], [90, 200]),
    "too tight for runs": (50, "wall", [0, 12, 30, 60], [52.2, 52.2, 60, 90]),
}


def run(report: Report) -> None:
    rows, squares = [], []
    for name, (size, law, z, radius) in list(CASES.items())[: report.size(None, 1)]:
        params = jm.Parameters(vesicle_radius=size, drag_law=law, profile=(profile := jm.Profile(z, radius)))
        survey = jm.survey(profile, params, length=z[-1], max_events=report.size(None, 5e7), seed=SEED)
        direct = jm.translocate(
            params, length=z[-1], rel_error=report.size(0.015, 0.5), trials=10**7, residence=False, seed=SEED
        )
        pairs = [(getattr(survey, each).at(0), getattr(direct, each)) for each in QUANTITIES]
        rows.append([name, direct.probability.text(), *(compared(*pair) for pair in pairs)])
        squares.append(
            [
                [np.log(a.value / b.value) ** 2, (a.se / a.value) ** 2 + (b.se / b.value) ** 2]
                for a, b in pairs
            ]
        )
    seen, expected = np.mean(squares, 0).T
    summaries = {
        "root mean square": seen,
        "of which sampling explains": expected,
        "**left for the method**": np.maximum(seen - expected, 0),
    }
    rows += [[name, "", *(f"{value**0.5:.1%}" for value in values)] for name, values in summaries.items()]
    report.table(
        "survey_accuracy", ["spine", "P by direct trials", "survey's P over it", "survey's T over it"], rows
    )
