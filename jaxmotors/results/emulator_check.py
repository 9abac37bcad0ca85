"""An emulator beside fresh runs."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmotors.analysis.agreement import Verdict, compared, overall
from jaxmotors.io.netcdf import Json
from jaxmotors.quantities import heading, value_text
from jaxmotors.results.passage import Passage
from jaxmotors.results.records import strict
from jaxmotors.results.text import Table, as_html, as_text

_COMPARED = "log10_probability", "mean_time"


class CheckedPoint(NamedTuple):
    values: dict[str, float]
    emulated: Passage
    fresh: Passage

    @property
    def verdict(self) -> Verdict:
        return compared(self.emulated, self.fresh)


class EmulatorCheck(NamedTuple):
    """Two agree if ln P and ln T are each within three combined standard errors."""

    length: float | None
    seed: int
    points: Sequence[CheckedPoint]

    @property
    def agrees(self) -> bool | None:
        """False if any point disagrees. None if most of them cannot tell, and `reason` then says why."""
        return self._verdict().agrees

    @property
    def reason(self) -> str | None:
        return self._verdict().reason

    def to_dict(self) -> dict[str, Json]:
        def printed(answer: Passage) -> dict[str, float]:
            return {
                name + end: number
                for name in _COMPARED
                for end, number in zip(("", "_se"), getattr(answer, name), strict=False)
            }

        results = [
            {
                "values": point.values,
                "emulated": printed(point.emulated),
                "fresh": printed(point.fresh),
                **point.verdict._asdict(),
            }
            for point in self.points
        ]
        return strict(
            {"length": self.length, "seed": self.seed, **self._verdict()._asdict(), "results": results}
        )

    def _verdict(self) -> Verdict:
        verdicts = [point.verdict for point in self.points]
        told = [verdict for verdict in verdicts if verdict.agrees is not None]
        return overall(told if 2 * len(told) >= len(verdicts) else verdicts)

    def _parts(self) -> tuple[list[str], list[Table], list[str]]:
        header = [*map(heading, self.points[0].values), "log10 P", "fresh", "T (s)", "fresh", "agrees"]
        rows = []
        for point in self.points:
            estimates = (
                getattr(row, name).text() for name in _COMPARED for row in (point.emulated, point.fresh)
            )
            rows.append(
                [*(value_text(value, 4) for value in point.values.values()), *estimates, point.verdict.word()]
            )
        where = f" at {self.length:g} nm" if self.length else ""
        verdicts = {
            True: "They agree.",
            False: "They DISAGREE.",
            None: f"The check CANNOT TELL: {self.reason}.",
        }
        return (
            [f"The emulator and fresh runs{where}, seed {self.seed}"],
            [[header, *rows]],
            [verdicts[self.agrees]],
        )

    def __repr__(self) -> str:
        return as_text(*self._parts())

    def _repr_html_(self) -> str:
        return as_html(*self._parts())
