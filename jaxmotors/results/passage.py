"""The one summary of a passage, whichever study and method it is from."""

from dataclasses import dataclass

import numpy as np

from jaxmotors.analysis.arrivals import Arrivals
from jaxmotors.analysis.attempts import Counted
from jaxmotors.analysis.estimates import Estimate
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.results.records import Row, entry, estimate

FEW_SUCCESSES = 10
TIME_HEADINGS = ["10% arrive by (s)", "median time (s)", "90% arrive by (s)", "mean return time (s)"]


def time_cells(*times: Estimate) -> list[str]:
    """A time that is undefined may still have a lower bound."""

    def text(time: Estimate) -> str:
        is_bound = np.isnan(time.value) and time.interval[0] > 0
        return f"≥ {time.interval[0]:.3g}" if is_bound else time.text()

    return list(map(text, times))


def bounded_text(mean: Estimate, is_lower_bound: bool | None) -> str:
    return ("≥ " if is_lower_bound and mean.value > 0 else "") + mean.text()


@dataclass(frozen=True, kw_only=True)
class Passage(Row):
    """From one start to one length. The trials are counted only if the whole answer is from direct trials.

    Attributes:
        probability: undefined if it is too small for a float. `log10_probability` never is.
        time_10, median_time, time_90: those by which 10, 50 and 90% of the deliveries come.
        legs: all that were simulated for the case. Its lengths and starts share them.
        spacing, run_up: of milestoning; the longest, where they vary.
    """

    HEADINGS = "probability", "95% interval", "mean time (s)", "95% interval"

    trials: int | None = entry()
    translocated: int | None = entry()
    returned: int | None = entry()
    unfinished: int | None = entry()
    probability: Estimate = estimate()
    mean_time: Estimate = estimate("s")
    mean_time_is_lower_bound: bool | None = entry()
    method: str | None = entry(default="direct")
    median_time: Estimate = estimate("s")
    time_10: Estimate = estimate("s")
    time_90: Estimate = estimate("s")
    mean_return_time: Estimate = estimate("s")
    log10_probability: Estimate = estimate()
    legs: int | None = entry()
    spacing: float | None = entry("nm")
    run_up: float | None = entry("nm")

    @staticmethod
    def of(mixture: Mixture, counts_trials: bool = True) -> "Passage":
        arrivals = Arrivals(mixture)
        median, early, late = arrivals.quantiles([0.5, 0.1, 0.9])
        followed = [
            attempt for attempt in mixture.attempts if isinstance(attempt, Counted) and attempt.horizon > 0
        ]
        counts = [
            (attempt.trials, attempt.delivered.total, attempt.returned.total, attempt.unfinished)
            for attempt in followed
        ]
        totals = np.reshape(counts, (-1, 4)).sum(0).astype(int).tolist()
        trials, translocated, returned, unfinished = totals if counts_trials else [None] * 4
        return Passage(
            trials=trials,
            translocated=translocated,
            returned=returned,
            unfinished=unfinished,
            probability=arrivals.probability,
            mean_time=arrivals.mean_time,
            mean_time_is_lower_bound=arrivals.is_lower_bound,
            median_time=median,
            time_10=early,
            time_90=late,
            mean_return_time=arrivals.mean_return_time,
            log10_probability=arrivals.log10_probability,
        )

    @property
    def shortfall(self) -> str | None:
        """Why its whole trials give only bounds, if they do."""
        if self.unfinished:
            return f"{self.unfinished:,} of {self.trials:,} direct trials had not ended at their limit"
        if self.trials and (self.translocated or 0) < FEW_SUCCESSES:
            return (
                f"only {self.translocated} of {self.trials:,} direct trials were delivered, so the "
                f"probability is below {self.probability.interval[1]:.2g}"
            )
        return None

    def cells(self) -> list[str]:
        """What is printed under `HEADINGS`, however small the probability is."""
        chance, log10 = [self.probability.text(), self.probability.interval_text()], self.log10_probability
        if np.isnan(self.probability.value) and not np.isnan(log10.value):
            value, low, high = (
                f"{10 ** (power % 1):.2f}e{np.floor(power):.0f}" for power in (log10.value, *log10.interval)
            )
            chance = [f"{value} (log10: {log10.text()})", f"{low} to {high}"]
        return [
            *chance,
            bounded_text(self.mean_time, self.mean_time_is_lower_bound),
            self.mean_time.interval_text(),
        ]
