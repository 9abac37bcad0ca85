"""The authors' data beside their scheme, the same with the node at A mended, and the exact agents.

The sweeps are kept in the output folder, so a run that is stopped resumes.
"""

import numpy as np

import jaxmotors as jm
from experiments import published
from experiments.report import SEED, Report, error_bars

LENGTHS, STARTS = [200], [50, 100, 150, 175]
WAITS, FROM_THE_BASE, FROM_EACH_START = 4000, 4000, 2000
RUNS = {"as published": "C1o", "with A mended": "C2^", "exact agents": "C0x"}
QUANTITIES = {"probability": "translocation probability", "mean_time": "mean time (s)"}

Point = tuple[int, int]
"""A length and a start."""


def waits(report: Report) -> list[jm.Switching]:
    count, limit = report.size(WAITS, 10), report.size(None, 0.02)
    results = [
        jm.switching(
            model="master-published", conserve=conserve, waits=count, max_time=limit, fit=(), seed=SEED
        )
        for conserve in (False, True)
    ]
    results[0].save(report.folder / "published_waits.nc")
    return [*results, jm.switching(waits=report.size(200_000, 20), fit=(), seed=SEED)]


def passages(
    report: Report, axis: str, values: list[int], trials: int
) -> dict[Point, dict[str, list[jm.Estimate]]]:
    """For each point and quantity, the estimates in the order of `RUNS`."""
    limit = report.size(None, 0.02)
    folder = report.size(report.folder / f"scheme_by_{axis}", None)
    scheme = jm.sweep(
        {"conserve": [False, True], axis: values},
        model="master-published",
        trials=report.size(trials, 8),
        max_time=limit,
        seed=SEED,
        out=folder,
    )
    exact = jm.sweep({axis: values}, trials=report.size(50_000, 8), max_time=limit, seed=SEED)

    def estimate(result: jm.Sweep, name: str, index: tuple[int, ...]) -> jm.Estimate:
        value, se, low, high = (float(result[name + end][index]) for end in ("", "_se", "_low", "_high"))
        return jm.Estimate(value, se, (low, high))

    return {
        (value, 0) if axis == "length" else (200, value): {
            name: [
                estimate(scheme, name, (0, i)),
                estimate(scheme, name, (1, i)),
                estimate(exact, name, (i,)),
            ]
            for name in QUANTITIES
        }
        for i, value in enumerate(values)
    }


@np.errstate(divide="ignore", invalid="ignore")  # A quick run delivers nothing.
def run(report: Report) -> None:
    switching = waits(report)
    found = passages(report, "start", STARTS, FROM_EACH_START) | passages(
        report, "length", LENGTHS, FROM_THE_BASE
    )
    points, their_wait = sorted(found), published.WAITS["master-upwind"][3e-6]
    wait_se = published.WAIT_SE["master-upwind"]

    rows = [["mean wait (s)", f"{their_wait} ± {wait_se}", *(each.mean_wait.text() for each in switching)]]
    for index, (name, symbol) in enumerate(zip(QUANTITIES, ("P", "T (s)"), strict=True)):
        for length, start in points:
            theirs = published.TRANSLOCATION[length, start][index]
            rows.append(
                [
                    f"{symbol}, {start} to {length} nm",
                    str(theirs),
                    *(each.text() for each in found[length, start][name]),
                ]
            )
    report.table("scheme", ["", "the authors' data", *RUNS], rows)

    labels = [f"{start}–{length}" for length, start in points]
    with report.figure("scheme", 1, 3) as (wait_axes, *axes):
        error_bars(wait_axes, [0], [jm.Estimate(their_wait, wait_se, (0, 0))], "ks", None)
        for place, (style, result) in enumerate(zip(RUNS.values(), switching, strict=True), 1):
            error_bars(wait_axes, [place], [result.mean_wait], style, None)
        wait_axes.set_xticks(range(4), ["the authors", *RUNS], size="small")
        wait_axes.set(ylabel="mean wait (s), 95% interval", xlim=(-0.5, 3.5))
        for index, (ax, (name, title)) in enumerate(zip(axes, QUANTITIES.items(), strict=True)):
            exact = np.array([found[point][name][-1].value for point in points])
            theirs_all = np.array([published.TRANSLOCATION[point][index] for point in points])
            ax.plot(np.arange(len(points)) - 0.2, theirs_all / exact, "ks", markersize=4, label="the authors")
            for run_index, (label, style) in enumerate(RUNS.items()):
                own = [found[point][name][run_index] for point in points]
                ratios = [
                    jm.Estimate(e.value / scale, e.se / scale, (0, 0))
                    for e, scale in zip(own, exact, strict=True)
                ]
                error_bars(
                    ax, [i - 0.07 + 0.14 * run_index for i in range(len(points))], ratios, style, label
                )
            ax.axhline(1, color="0.7", linewidth=1, zorder=0)
            ax.set_xticks(range(len(points)), labels, size="small")
            ax.set(
                xlabel="from start to length (nm)",
                ylabel=f"{title.removesuffix(' (s)')}\nover that of the exact agents",
            )
        axes[0].legend()
