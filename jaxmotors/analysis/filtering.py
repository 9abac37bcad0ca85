"""What a spine does to a population: which vesicles fit, and how the delivered ones differ from the rest."""

import numpy as np

from jaxmotors.analysis.estimates import Z_95, Estimate, normal, share
from jaxmotors.analysis.mixture import Mixture
from jaxmotors.numerics import Floats

_LEVELS = np.array([0.1, 0.5, 0.9])


def not_fitting(mixture: Mixture) -> Estimate:
    variants = mixture.summed(
        [np.zeros_like(each.totals.delivered) for each in mixture.fitting.values()], 1.0
    )
    return share(float(variants[0]), float(mixture.error(variants)), 0.0, float(mixture.widening(variants)))


def undecided(mixture: Mixture) -> float:
    """The share whose trials had not ended, or that no method could follow."""
    return float(sum(mixture.weights[i] * each.totals.unfinished[0] for i, each in mixture.fitting.items()))


def distribution(mixture: Mixture, parameter: int, delivered: bool) -> dict[str, Estimate]:
    """Of one of the vesicles' parameters, among all of them or among those delivered at one attempt."""
    values = mixture.values[:, parameter]

    def mean_of(table: Floats) -> Floats:
        """Variants, of a table by vesicle."""
        chances = {i: each.totals.delivered for i, each in mixture.fitting.items()}
        table = np.column_stack([np.ones(len(table)), table])
        own = [
            np.outer(chance if delivered else np.ones(len(chance)), table[i]) for i, chance in chances.items()
        ]
        sums = mixture.summed(own, table * (not delivered))
        return sums[:, 1:] / sums[:, :1]

    weights = mixture.weights * (mixture.chances if delivered else 1)
    if not weights.sum() > 0:
        return {}
    centre = weights @ values / weights.sum()
    shift, square = mean_of(np.column_stack([values - centre, (values - centre) ** 2])).T
    mean, sd = centre + shift, np.sqrt(np.maximum(square - shift**2, 0))

    order = np.argsort(values)
    below = np.cumsum(weights[order]) / weights.sum()

    def quantiles(levels: Floats) -> Floats:
        return values[order][np.searchsorted(below, np.clip(levels, 1e-9, 1 - 1e-9))]

    found = quantiles(_LEVELS)
    levels = mean_of((values[:, None] <= found).astype(float))
    errors = mixture.error(levels) * mixture.widening(levels)
    if len(mixture.samples) > 1:  # A sample knows a quantile only to the nearest vesicle.
        errors = np.hypot(errors, np.max(weights) / weights.sum() / 2)
    ends = zip(*(quantiles(_LEVELS + Z_95 * sign * errors).tolist() for sign in (0, -1, 1)), strict=True)
    percentiles = {
        name: Estimate(value, (high - low) / (2 * Z_95), (low, high))
        for name, (value, low, high) in zip(("percentile_10", "median", "percentile_90"), ends, strict=True)
    }
    return percentiles | {
        name: normal(variants[0], float(mixture.error(variants)), float(mixture.widening(variants)))
        for name, variants in (("mean", mean), ("sd", sd))
    }
