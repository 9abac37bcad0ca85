"""The three kinds of motor in one spine at 310 K, and how much the assumed values matter.

The spine is that of `--spine`, or else an example.
"""

import warnings
from operator import attrgetter
from pathlib import Path

import jaxmotors as jm
from experiments.report import SEED, Report

WALKING = "stepping", "load-sharing"


def run(report: Report) -> None:
    mesh = report.spine or Path(__file__).parent.parent / "examples/spines/mushroom.off"
    spine = jm.Parameters(profile=jm.read_profile(mesh), vesicle_radius=50, temperature=310)
    walkers = spine.replace({"up.preset": "myosin-v", "down.preset": "myosin-vi"})
    end = report.size("head", "100 nm")

    def delivery(params: jm.Parameters, model: str) -> jm.Translocation:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*plays no part")
            return jm.translocate(params, model=model, length=end, trials=report.size(4000, 32), seed=SEED)

    def cells(result: jm.Translocation | jm.Milestoning) -> list[str]:
        return [result.probability.text(), result.mean_time.text()]

    bridges = jm.translocate(
        spine,
        method="milestones",
        length=end,
        rel_error=report.size(0.03, 0.5),
        seed=SEED,
    )
    usual = {model: delivery(walkers, model) for model in WALKING}
    rows = [["`agents-thermal`, by milestoning", "100 cross-bridges a side", *cells(bridges)]]
    rows += [[f"`{model}`", "3 myosin V and 3 myosin VI", *cells(usual[model])] for model in WALKING]
    report.table("families", [Path(mesh).stem, "motors", "probability", "mean time (s)"], rows)

    rows = []
    for name in usual["stepping"].assumed[: report.size(None, 1)]:
        value = attrgetter(name)(walkers)
        rows.append([f"`{name}`"])
        for model in WALKING:
            if name not in usual[model].assumed:
                rows[-1] += ["", ""]
                continue
            pair = [delivery(walkers.replace({name: value * factor}), model) for factor in (0.5, 2)]
            rows[-1].append(" to ".join(f"{each.probability.value:.2f}" for each in pair))
            rows[-1].append(" to ".join(f"{each.mean_time.value:.3g}" for each in pair))
    header = [f"`{model}`: {quantity}" for model in WALKING for quantity in ("P", "T (s)")]
    report.table("assumed_values", ["from half to twice", *header], rows)
