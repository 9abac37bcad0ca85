"""Whether two estimates of one passage agree, and when they cannot tell."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from jaxmotors.analysis.estimates import Estimate

STANDARD_ERRORS = 3
KNOWN_CASE_ERRORS = 4
"""The combined standard errors by which a machine may miss a known case."""
VISIBLE = 0.2
"""A check must be able to see a relative difference of this size."""
_TOO_WIDE = f"are too wide to see a {VISIBLE:.0%} difference"


class Verdict(NamedTuple):
    """`agrees` is None if the check cannot tell, and `reason` then says why."""

    agrees: bool | None
    reason: str | None = None

    def word(self) -> str:
        return {True: "yes", False: "NO", None: "cannot tell"}[self.agrees]


class Estimated(Protocol):
    @property
    def log10_probability(self) -> Estimate: ...

    @property
    def mean_time(self) -> Estimate: ...


def compared(answer: Estimated, check: Estimated, method_error: float = 0.0) -> Verdict:
    """Two agree if ln P and ln T are each within three combined standard errors, beyond `method_error`."""
    verdicts = []
    for name, (own, own_se) in logarithms_of(answer).items():
        other, other_se = logarithms_of(check)[name]
        allowed = STANDARD_ERRORS * math.hypot(own_se, other_se) + method_error
        if not math.isfinite(own + other + allowed):
            lacking = "the check" if math.isfinite(own + own_se) else "the run itself"
            verdicts.append(
                Verdict(None, f"{lacking} gave no estimate of the {name}, so it was not compared")
            )
        elif abs(own - other) > allowed:
            verdicts.append(Verdict(False))
        elif allowed > math.log1p(VISIBLE):
            verdicts.append(Verdict(None, f"the errors of the {name} {_TOO_WIDE}"))
        else:
            verdicts.append(Verdict(True))
    return overall(sorted(verdicts, key=is_vague))


def is_vague(verdict: Verdict) -> bool:
    return (verdict.reason or "").endswith(_TOO_WIDE)


def compared_elasticities(pairs: Sequence[tuple[Estimate, Estimate]]) -> Verdict:
    """Each pair must be within three combined standard errors, plus 3% for the finite steps of both."""
    verdicts, largest = [], max(abs(own.value) for own, _ in pairs)
    for own, other in pairs:
        allowed = STANDARD_ERRORS * math.hypot(own.se, other.se) + 0.03 * abs(own.value)
        if not math.isfinite(own.value + other.value + allowed):
            verdicts.append(Verdict(None, "an ordinary run gave no estimate, so nothing was compared"))
        elif abs(own.value - other.value) > allowed:
            verdicts.append(Verdict(False))
        elif allowed > max(0.35, largest / 3):
            verdicts.append(Verdict(None, f"the errors are too wide to see a difference below {allowed:.2g}"))
        else:
            verdicts.append(Verdict(True))
    return overall(verdicts)


def overall(verdicts: Sequence[Verdict]) -> Verdict:
    """Any disagreement decides. Otherwise all must agree, and a check of nothing has not passed."""
    for verdict in verdicts:
        if verdict.agrees is False:
            return verdict
    doubtful = [verdict for verdict in verdicts if verdict.reason]
    if doubtful:
        return min(doubtful, key=lambda verdict: verdict.agrees is not None)
    return Verdict(True) if verdicts else Verdict(None, "there was nothing to compare")


def logarithms_of(passage: Estimated) -> dict[str, tuple[float, float]]:
    log10, time = passage.log10_probability, passage.mean_time
    return {
        "probability": (log10.value * math.log(10), log10.se * math.log(10)),
        "mean time": (math.log(time.value), time.se / time.value) if time.value > 0 else (math.nan, math.nan),
    }
