"""The distribution of the waits, and how well the exponential and its generalisation fit."""

import numpy as np

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report


def run(report: Report) -> None:
    rows = []
    with report.figure("waits") as axes:
        for ax, (model, theirs) in zip(axes, published.KS.items(), strict=True):
            results = [
                jm.switching(model=model, waits=report.size(4000, 40), seed=SEED + i) for i in range(4)
            ]
            results[0].plot(ax).set_title(model)
            for family, value in theirs.items():
                ks = [fit.ks for result in results for fit in result.fits if fit.family == family]
                ours = f"{np.mean(ks):.3f} ± {np.std(ks, ddof=1) / len(ks) ** 0.5:.3f}"
                rows.append([f"`{model}`", family, value, ours, f"{np.mean(ks) - value:+.3f}"])
    report.table("ks", ["model", "family", "published KS", "ours, mean of four samples", "difference"], rows)
