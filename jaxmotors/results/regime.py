"""What the theory says of one point of a sweep."""

from dataclasses import dataclass

from jaxmotors.quantities import value_text
from jaxmotors.results.records import Row, entry


@dataclass(frozen=True, kw_only=True)
class Regime(Row):
    """The fastest stable velocity in each direction, which is 0 if there is none.

    `at_drag` is the greatest on the way.
    """

    HEADINGS = ("regime", "velocity down (nm/s)", "velocity up (nm/s)")

    regime: str | None = entry()
    velocity_down: float | None = entry("nm/s")
    velocity_up: float | None = entry("nm/s")
    at_drag: float | None = entry("pN*s/nm")

    def cells(self) -> list[str]:
        return [self.regime or "", value_text(self.velocity_down, 5), value_text(self.velocity_up, 5)]
