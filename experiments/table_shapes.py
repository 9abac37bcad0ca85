"""How far the neck and head of a table lie from whole meshes, in P and T.

Set JAXMOTORS_MESHES to a folder of your own meshes. By default it takes the examples.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas

import jaxmotors as jm
from experiments.report import SEED, Report

SIZES = {"spine_length": "length", "neck_radius": "neck_radius", "head_radius": "head_radius"}


def run(report: Report) -> None:
    folder = os.environ.get("JAXMOTORS_MESHES") or Path(__file__).parent.parent / "examples/spines"
    events = report.size(None, 5e7)
    with warnings.catch_warnings(action="ignore", category=jm.SimulationWarning):
        meshes = jm.survey(folder, vesicle_radius=50, max_events=events, seed=SEED)
        table = pandas.DataFrame({column: meshes[name] for name, column in SIZES.items()})
        built = jm.survey(sizes=table, unit="nm", vesicle_radius=50, max_events=events, seed=SEED)
    rows = []
    for name in "probability", "mean_time":
        ratios = built[name] / meshes[name]
        ratios = ratios[np.isfinite(ratios)]
        rows.append([name, len(ratios), *(f"{value:.2f}" for value in np.quantile(ratios, [0.5, 0, 1]))])
    report.table("table_shapes", ["table over mesh", "spines", "median", "least", "greatest"], rows)
