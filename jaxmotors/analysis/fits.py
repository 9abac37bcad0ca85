"""Fits to waits and to the velocity histogram."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmotors.errors import unknown, warn
from jaxmotors.numerics import Floats
from jaxmotors.quantities import spelled

DEFAULT_FAMILIES = ("expon", "genexpon")
_ALIASES = {
    "exponential": "expon",
    "generalised-exponential": "genexpon",
    "generalized-exponential": "genexpon",
}
LEAST_WAITS = 10
_MOST_FITTED = 100_000

Distribution = Any
"""A family or a frozen distribution of `scipy.stats`, which has no types."""


class Fit(NamedTuple):
    """A `scipy.stats` family, its maximum-likelihood parameters by name, and the KS statistic."""

    family: str
    parameters: dict[str, float]
    ks: float

    def distribution(self) -> Distribution:
        """The frozen `scipy.stats` distribution."""
        return _families()[self.family](**self.parameters)


def _families() -> dict[str, Distribution]:
    from scipy import stats

    return {name: value for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}


def checked_families(names: str | Sequence[str]) -> list[str]:
    if isinstance(names, str):
        names = [names]
    checked = []
    for name in names:
        family = _ALIASES.get(spelled(name) or "", spelled(name) or "").replace("-", "_")
        if family not in DEFAULT_FAMILIES and family not in _families():
            raise unknown("continuous scipy.stats family", name, [*_ALIASES, *_families()])
        checked.append(family)
    return list(dict.fromkeys(checked))


def fit_waits(waits: Floats, families: Sequence[str]) -> list[Fit]:
    """The fits with free location, best first. One that fails is left out, with a warning."""
    if len(waits) < LEAST_WAITS or not families:
        return []
    from scipy import stats

    fits = []
    for name in families:
        family = _families()[name]
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # The optimiser wanders through invalid parameters.
                values = _fit(family, waits[:_MOST_FITTED])
                ks = float(stats.ks_1samp(waits, family(*values).cdf, method="asymp").statistic)
            if not np.isfinite([ks, *values]).all():
                raise ValueError("it gave non-finite values")
        except (ArithmeticError, RuntimeError, ValueError) as error:
            warn(f"the {name} fit failed and is left out: {error}")
            continue
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        fits.append(Fit(name, dict(zip(names, map(float, values), strict=True)), ks))
    return sorted(fits, key=lambda fit: fit.ks)


def _fit(family: Distribution, waits: Floats) -> tuple[float, ...]:
    if family.name != "genexpon":
        return family.fit(waits)
    # Its scale is redundant with its three shapes, and its likelihood rises as loc nears the least wait.
    # That leaves the shapes, started near an exponential whose shortest waits are rare.
    loc = waits.min() - np.ptp(waits) * 1e-9
    candidates = [family.fit(waits, 0.2, 0.9, rise, floc=loc, fscale=waits.mean()) for rise in (2, 20)]
    return min(candidates, key=lambda values: family.nnlf(values, waits))
