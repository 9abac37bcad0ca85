"""The result of `predict`."""

from collections.abc import Iterable, Sequence
from typing import Any

from jaxmotors.results.base import Result, Table
from jaxmotors.results.translocation import number_text, rates_text


class Prediction(Result):
    """The force curve and the steady velocities at the start, and the telegraph theory if it has rates."""

    kind = "theory"

    def _summary(self) -> dict[str, Any]:
        steady = zip(self["steady_velocity"].tolist(), self["stable"].tolist(), strict=True)
        return {"steady_velocities": [{"velocity": velocity, "stable": bool(stable)} for velocity, stable in steady]}

    def _title(self) -> str:
        where = f" at z = {self._run['start']:g} nm" if self.parameters.shaped else ""
        return f"{super()._title()}, drag {self._run['drag']:.6g} pN·s/nm{where}"

    def _tables(self) -> list[Table]:
        steady = self._summary()["steady_velocities"]
        rows = [[f"{root['velocity']: .5f}", "stable" if root["stable"] else "unstable"] for root in steady]
        tables: list[Table] = [[["steady velocity (nm/s)", "stability"], *rows]]
        if "telegraph" in self._run:
            values = self._run["length"], self._run["start"], *self._run["telegraph"].values()
            head = ["length (nm)", "start (nm)", "telegraph probability", "telegraph mean time (s)"]
            tables.append([head, [number_text(value) for value in values]])
        return tables

    def _footer(self) -> list[str]:
        return [rates_text(self._run["telegraph_rates"])] if "telegraph" in self._run else []

    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        return ("velocity", "force"), zip(self["velocity"], self["force"], strict=True)
