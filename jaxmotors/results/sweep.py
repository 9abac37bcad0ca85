"""The result of `sweep`."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmotors.io.files import inert
from jaxmotors.results.base import Result, Table, columns_of, strict
from jaxmotors.results.translocation import ESTIMATE_HEADINGS, OUTCOMES, estimate_cells, estimate_in

_COUNTS = ("trials", "waits", *OUTCOMES)


class Sweep(Result):
    """A summary for each point of a grid. An undefined point has NaN for its numbers, and a `reason`."""

    kind = "sweep"

    @property
    def axes(self) -> dict[str, np.ndarray]:
        """The values along each axis of the grid."""
        return {name: self[name] for name in self._data["reason"].dims}

    def _rows(self) -> list[dict[str, Any]]:
        axes = self.axes
        columns = {name: self[name].ravel().tolist() for name in self._data if name not in axes}
        rows = []
        for index, point in enumerate(itertools.product(*(values.tolist() for values in axes.values()))):
            row: dict[str, Any] = {name: self._run[name] for name in ("length", "start") if name in self._run}
            row |= dict(zip(axes, point, strict=True))
            for name, values in columns.items():
                value = values[index]
                if name.endswith("_low"):
                    row[name[:-3] + "interval"] = value, columns[name[:-3] + "high"][index]
                elif name in _COUNTS or name.endswith("_bound"):
                    row[name] = None if np.isnan(value) else int(value) if name in _COUNTS else bool(value)
                elif not name.endswith("_high"):
                    row[name] = value if value != "" else None
            rows.append(row)
        return rows

    def _summary(self) -> dict[str, Any]:
        return {"results": self._rows()}

    def _tables(self) -> list[Table]:
        translocates = self._run["measure"] == "translocate"
        head = [name if unit == "1" else f"{name} ({unit})" for name in self.axes for unit in [self._data[name].units]]
        headings = ESTIMATE_HEADINGS if translocates else ["mean wait (s)", "95% interval", "waits"]
        table = [[*head, *headings, "note"]]
        for row in self._rows():
            cells = [row[name] if isinstance(row[name], str) else f"{row[name]:g}" for name in self.axes]
            if row["reason"]:
                cells += ["undefined", *[""] * (len(headings) - 1)]
            elif translocates:
                cells += estimate_cells(row)
            else:
                wait, bound = (
                    estimate_in(row, "mean_wait"),
                    "≥ " if row["unfinished"] and row["waits"] else "",
                )
                cells += [bound + wait.text(), wait.interval_text(), f"{row['waits']:,}"]
            table.append([*cells, row["reason"] or (f"{row['unfinished']:,} unfinished" if row["unfinished"] else "")])
        return [table]

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        rows = [strict(columns_of(row)) for row in self._rows()]
        return list(rows[0]), ([inert(cell) for cell in row.values()] for row in rows)
