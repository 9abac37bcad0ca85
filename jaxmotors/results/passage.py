"""The summary of translocation at one length and start."""

from dataclasses import dataclass

import numpy as np

from jaxmotors.analysis.estimates import Estimate, mean, proportion
from jaxmotors.numerics import Floats, Integers
from jaxmotors.outcomes import OUTCOMES, TRANSLOCATED
from jaxmotors.results.records import Row, entry, estimate

HEADINGS = ["probability", "95% interval", "mean time (s)", "95% interval"]


@dataclass(frozen=True, kw_only=True)
class Passage(Row):
    trials: int | None = entry()
    translocated: int | None = entry()
    returned: int | None = entry()
    unfinished: int | None = entry()
    probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    mean_time_is_lower_bound: bool | None = entry()
    method: str = entry(default="direct")

    @classmethod
    def of(cls, outcome: Integers, time: Floats, model: str | None = None) -> "Passage":
        """From each trial's outcome and the time at which it came."""
        translocated, returned, unfinished = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
        probability, random = proportion(translocated, unfinished, len(outcome)), model != "mean-field"
        if not random and not unfinished:
            probability = probability._replace(se=0.0)
        return cls(
            trials=len(outcome),
            translocated=translocated,
            returned=returned,
            unfinished=unfinished,
            probability=probability,
            mean_time=mean(time[outcome == TRANSLOCATED], random=random),
            mean_time_is_lower_bound=unfinished > 0,
        )

    def cells(self) -> list[str]:
        """What is printed under `HEADINGS`."""
        bound = "≥ " if self.mean_time_is_lower_bound and self.translocated else ""
        probability, time = self.probability, self.mean_time
        return [probability.text(), probability.interval_text(), bound + time.text(), time.interval_text()]


@dataclass(frozen=True, kw_only=True)
class ChainedPassage(Passage):
    """By milestoning, which has no whole trials to count.

    Attributes:
        probability: undefined if it is too small for a float. `log10_probability` never is.
        legs: all that were simulated for the run. Its lengths and starts share them.
        run_up: the longest, where it varies along a spine.
    """

    method: str = entry(default="milestones")
    log10_probability: Estimate = estimate()
    legs: int | None = entry()
    spacing: float | None = entry("nm")
    run_up: float | None = entry("nm")

    def cells(self) -> list[str]:
        return [*tiny_cells(self.probability, self.log10_probability), *super().cells()[2:]]


def tiny_cells(probability: Estimate, log10: Estimate) -> list[str]:
    """A probability and its interval, however small."""
    if not np.isnan(probability.value) or np.isnan(log10.value):
        return [probability.text(), probability.interval_text()]
    value, low, high = (
        f"{10 ** (power % 1):.2f}e{np.floor(power):.0f}" for power in (log10.value, *log10.interval)
    )
    return [f"{value} (log10: {log10.text()})", f"{low} to {high}"]
