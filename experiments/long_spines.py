"""Probability and mean time against length up to 3 µm: milestoning, direct trials and the telegraph
theory.
"""

import jaxmotors as jm
from experiments.report import SEED, Report, error_bars

LENGTHS = [100, 200, 400, 600, 800, 1200, 1600, 2000, 2500, 3000]
AFFORDABLE = LENGTHS[:5]
# For each number of motors in the upward team, against 100: the relative error of milestoning at the longest
# length.
TEAMS = {100: 0.01, 99: 0.1}
QUANTITIES = {"probability": "translocation probability", "mean_time": "mean time (s)"}


def run(report: Report) -> None:
    lengths, affordable, rows = report.size(LENGTHS, LENGTHS[:2]), report.size(AFFORDABLE, LENGTHS[:1]), []
    with report.figure("long_spines") as axes:
        for index, (motors, error) in enumerate(TEAMS.items()):
            params, teams = jm.Parameters().replace({"up.motors": motors}), f"{motors} against 100"
            chained = jm.translocate(
                params,
                length=lengths,
                method="milestones",
                rel_error=report.size(error, 0.3),
                compare=True,
                seed=SEED,
            )
            direct = jm.translocate(params, length=affordable, trials=report.size(50_000, 64), seed=SEED)
            for ax, (name, title) in zip(axes, QUANTITIES.items(), strict=True):
                estimates = [getattr(chained, name).at(i) for i in range(len(lengths))]
                error_bars(ax, lengths, estimates, f"C{index}.-", f"milestones, {teams}")
                exact = getattr(direct, name)
                style = {"marker": "s", "fillstyle": "none", "linestyle": "", "color": "black"}
                ax.errorbar(
                    affordable,
                    exact.value,
                    1.96 * exact.se,
                    **style,
                    label="direct trials" if index else None,
                )
                ax.plot(
                    lengths,
                    chained[f"telegraph_{name}"][:, 0],
                    ":",
                    color="0.3",
                    label="telegraph theory" if index else None,
                )
                ax.set(xlabel="length (nm)", ylabel=title, yscale="log")
            for i, length in enumerate(lengths):
                if length not in (200, 800, 2000, 3000):
                    continue
                cells = [
                    getattr(result, name).at(i).text() if i < len(result["length"]) else ""
                    for name in QUANTITIES
                    for result in (chained, direct)
                ]
                rows.append([teams, lengths[i], *cells])
        axes[0].legend(title="bars: 95% intervals", title_fontsize="small")
    header = ["motors", "L (nm)", "P, milestones", "P, direct", "T (s), milestones", "T (s), direct"]
    report.table("long_spines", header, rows)
