"""The summary of translocation at one length and start."""

from dataclasses import dataclass
from typing import Protocol, TypedDict

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.estimates import UNDEFINED, Estimate, mean, proportion
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.numerics import Floats, Integers
from jaxmotors.outcomes import OUTCOMES, TRANSLOCATED
from jaxmotors.results.records import Row, entry, estimate

HEADINGS = ["probability", "95% interval", "mean time (s)", "95% interval"]
TIME_HEADINGS = ["10% arrive by (s)", "median time (s)", "90% arrive by (s)", "mean return time (s)"]


def is_random(model: str | None) -> bool:
    return model != "mean-field"


class TimeEstimates(TypedDict):
    median_time: Estimate
    time_10: Estimate
    time_90: Estimate
    mean_return_time: Estimate


NO_TIMES = TimeEstimates(
    median_time=UNDEFINED, time_10=UNDEFINED, time_90=UNDEFINED, mean_return_time=UNDEFINED
)


class TimedRow(Protocol):
    @property
    def mean_time(self) -> Estimate: ...
    @property
    def mean_time_is_lower_bound(self) -> bool | None: ...
    @property
    def median_time(self) -> Estimate: ...
    @property
    def time_10(self) -> Estimate: ...
    @property
    def time_90(self) -> Estimate: ...
    @property
    def mean_return_time(self) -> Estimate: ...


def times_of(mixture: Mixture) -> TimeEstimates:
    arrivals, trials = Arrivals(mixture), mixture.only_trials
    median, early, late = arrivals.quantiles([0.5, 0.1, 0.9])
    is_exact = trials and trials.returned.total == len(trials.returned.top)
    returns = mean(trials.returned.top, random=trials.random) if trials and is_exact else None
    return TimeEstimates(
        median_time=median, time_10=early, time_90=late, mean_return_time=returns or arrivals.mean_return_time
    )


def time_cells(*times: Estimate) -> list[str]:
    """A time that is undefined may still have a lower bound."""

    def text(time: Estimate) -> str:
        is_bound = np.isnan(time.value) and time.interval[0] > 0
        return f"≥ {time.interval[0]:.3g}" if is_bound else time.text()

    return list(map(text, times))


@dataclass(frozen=True, kw_only=True)
class Passage(Row):
    """`time_10`, `median_time` and `time_90` are those by which 10, 50 and 90% of the deliveries come."""

    trials: int | None = entry()
    translocated: int | None = entry()
    returned: int | None = entry()
    unfinished: int | None = entry()
    probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    mean_time_is_lower_bound: bool | None = entry()
    method: str = entry(default="direct")
    median_time: Estimate = estimate("s")
    time_10: Estimate = estimate("s")
    time_90: Estimate = estimate("s")
    mean_return_time: Estimate = estimate("s")

    @classmethod
    def of(cls, outcome: Integers, time: Floats, model: str | None = None) -> "Passage":
        """From each trial's outcome and the time at which it came."""
        translocated, returned, unfinished = np.bincount(outcome, minlength=len(OUTCOMES)).tolist()
        probability, random = proportion(translocated, unfinished, len(outcome)), is_random(model)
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
            **times_of(Mixture([Counted.of(outcome, time, random)])),
        )

    def cells(self) -> list[str]:
        """What is printed under `HEADINGS`."""
        bound = "≥ " if self.mean_time_is_lower_bound and self.mean_time.value > 0 else ""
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
