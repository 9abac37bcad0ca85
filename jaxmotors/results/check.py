"""The result of `check`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jaxmotors.analysis.agreement import KNOWN_CASE_ERRORS
from jaxmotors.analysis.estimates import UNDEFINED, Estimate
from jaxmotors.io.netcdf import Json, Variable
from jaxmotors.results.records import Row, entry, estimate, setting
from jaxmotors.results.result import Csv, Result, csv_of
from jaxmotors.results.run import Run
from jaxmotors.results.text import Table


@dataclass(frozen=True, kw_only=True)
class CheckRun(Run):
    """`reproducible` is whether trials came out the same, bit for bit, in a batch of another size."""

    events_per_second: float = setting()
    compile_seconds: float = setting()
    reproducible: bool = setting()


@dataclass(frozen=True, kw_only=True)
class Comparison(Row):
    """`deviation` is in combined standard errors."""

    name: str = entry()
    value: Estimate = estimate()
    reference: float = entry()
    reference_se: float = entry()
    deviation: float | None = entry()
    passed: bool = entry()

    @classmethod
    def of(cls, name: str, value: Estimate, reference: float, reference_se: float) -> "Comparison":
        deviation = float((value.value - reference) / np.hypot(value.se, reference_se))
        passed = abs(deviation) <= KNOWN_CASE_ERRORS
        return cls(
            name=name,
            value=value,
            reference=reference,
            reference_se=reference_se,
            deviation=deviation,
            passed=passed,
        )


class Check(Result[CheckRun]):
    """Known cases, as this machine computes them."""

    kind = "check"

    def __init__(self, run: CheckRun, comparisons: Sequence[Comparison]) -> None:
        super().__init__(run)
        self._comparisons = comparisons

    @property
    def passed(self) -> bool:
        return self._run.reproducible and all(each.passed for each in self._comparisons)

    @property
    def events_per_second(self) -> float:
        """Once compiled."""
        return self._run.events_per_second

    @classmethod
    def _restore(cls, run: Mapping[str, Json], variables: Mapping[str, Variable]) -> Self:
        return cls(CheckRun.from_json(run), Comparison.from_variables(variables))

    def _conditions(self) -> Mapping[str, object]:
        return {}

    def _stored(self) -> dict[str, Variable]:
        return Comparison.to_variables(self._comparisons, ("case",), (len(self._comparisons),))

    def _summary(self) -> dict[str, Json]:
        return {"passed": self.passed, "results": [each.to_json() for each in self._comparisons]}

    def _tables(self) -> list[Table]:
        verdicts = {False: "FAILED", True: "ok"}
        table = [["case", "here", "reference", "standard errors apart", ""]]
        for each in self._comparisons:
            reference = UNDEFINED._replace(value=each.reference, se=each.reference_se).text()
            table.append(
                [
                    each.name,
                    each.value.text(),
                    reference,
                    f"{each.deviation or 0:+.1f}",
                    verdicts[each.passed],
                ]
            )
        return [[*table, ["the same trials in another batch", "", "", "", verdicts[self._run.reproducible]]]]

    def _footer(self) -> list[str]:
        run = self._run
        path = ""
        if run.device == "cpu":
            path = ", on the tuned path" if run.tuned else ", on the portable path"
        return [
            f"JAX {run.jax_version} on {', '.join(run.devices or ())}{path}.",
            f"{run.events_per_second:.3g} events a second, after {run.compile_seconds:.1f} s of compiling.",
            "Passed."
            if self.passed
            else "FAILED: do not trust this machine's results. Try JAXMOTORS_TUNING=off.",
        ]

    def _csv(self) -> Csv:
        return csv_of([each.columns() for each in self._comparisons])
