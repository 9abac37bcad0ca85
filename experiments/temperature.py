"""What thermal motion does to delivery, and how accurate the two thermal models are."""

from typing import Any

import numpy as np

import jaxmotors as jm
from experiments.report import SEED, Report, compared

PASSAGE: dict[str, Any] = {"length": 30, "start": 5, "seed": SEED}
TEMPERATURES = [0, 0.3, 1, 3, 10, 30, 100, 310]
SLACKS = [0.05, 0.1, 0.2, 0.5, 1, 2, 5]
QUANTITIES = {"probability": "translocation probability", "mean_time": "mean time (s)"}
ABRUPT_NECK = {"neck_radius": 60, "neck_length": 10, "head_radius": 300, "flare_length": 1}
VESICLE = {"vesicle_radius": 50, "motors": 5, "viscosity": 0.12}
# Where the drift relaxes fastest, where flights are longest, and where the drag is steepest.
HARD_CASES: dict[str, dict[str, Any]] = {
    "the defaults": {},
    "drag 0.01": {"drag": 0.01},
    "B = 5.5 nm": {"yield_extension": 5.5},
    "an abrupt neck": ABRUPT_NECK | VESICLE,
}


@np.errstate(divide="ignore", invalid="ignore")  # A quick run delivers nothing.
def run(report: Report) -> None:
    effort = {"trials": report.size(10_000, 32), "max_time": report.size(3600, 0.1), **PASSAGE}
    warmth = jm.sweep({"temperature": [f"{value} K" for value in TEMPERATURES]}, **effort)
    slack = jm.sweep({"temperature": [0, 310], "yield_extension": [5 + each for each in SLACKS]}, **effort)
    with report.figure("temperature", 2) as (by_temperature, by_slack):
        for left, right, (name, title) in zip(by_temperature, by_slack, QUANTITIES.items(), strict=True):
            left.errorbar(TEMPERATURES, warmth[name], 1.96 * warmth[f"{name}_se"], fmt="o-", markersize=4)
            left.set_xscale("symlog", linthresh=0.3, linscale=0.5)
            left.set_xticks([0, 1, 10, 100], ["0", "1", "10", "100"])
            left.set(xlabel="temperature (K)", ylabel=title)
            for row, label in enumerate(("without thermal motion", "310 K")):
                errors = 1.96 * slack[f"{name}_se"][row]
                right.errorbar(
                    SLACKS, slack[name][row], errors, fmt=("s--", "o-")[row], markersize=4, label=label
                )
            right.set(xscale="log", xlabel="slack B − A (nm)", ylabel=title)
        for ax in by_temperature[1], by_slack[1]:
            ax.set_ylim(0)
        by_slack[0].legend(title="bars: 95% intervals", title_fontsize="small")
    ratios = [[f"{value:.2f}" for value in slack[name][1] / slack[name][0]] for name in QUANTITIES]
    report.table(
        "slack",
        ["310 K over none, at a slack (nm) of", *map(str, SLACKS)],
        [["P", *ratios[0]], ["T", *ratios[1]]],
    )
    accuracy(report)


def accuracy(report: Report) -> None:
    rows = []
    for case, changes in list(HARD_CASES.items())[: report.size(None, 1)]:
        params = jm.Parameters(temperature=310).replace(changes)

        def measured(
            trials: int, seed: int, params: jm.Parameters = params, **options: Any
        ) -> jm.Translocation:
            settings: dict[str, Any] = PASSAGE | {"seed": seed, "length": report.size(30, 8)}
            if params.shaped:
                settings |= {"length": 20, "start": 8, "residence": False}
                trials = max(trials // 5, 5000)  # The drag in the head is low, so each takes many steps.
            return jm.translocate(params, trials=report.size(trials, 32), **settings, **options)

        finest, others = (
            measured(50_000, SEED, idle_events=320),
            {"the default": measured(100_000, SEED + 1)},
        )
        if not changes or params.shaped:
            others["`agents-euler`, dt = 1e-4 s"] = measured(5000, SEED + 2, model="agents-euler", dt=1e-4)
        for name, own in others.items():
            rows.append(
                [case, name, *(compared(getattr(own, each), getattr(finest, each)) for each in QUANTITIES)]
            )
    report.table("thermal_accuracy", ["at 310 K", "against `idle_events=320`", "P", "T"], rows)
