"""The law from which one parameter is drawn, kept to the values that the parameter can have."""

import math
import re
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from jaxmotors.errors import InputError, unknown
from jaxmotors.numerics import Floats
from jaxmotors.parameters.named_laws import Constant, LogNormal, Normal, Poisson, Uniform
from jaxmotors.quantities import KINDS, SMALLEST, Kind, bare_name, spelled
from jaxmotors.units import convert, has_unit, plain_text

LAWS = {"normal": "MEAN,SD", "lognormal": "MEAN,SD", "uniform": "LOW,HIGH", "poisson": "MEAN"}
MOST_IMPOSSIBLE = 0.5
_TAIL = 1e-5
"""So small a share at either end of a law of whole numbers counts as the value next to it."""
_NUMBER = re.compile(r"^\s*[+-]?[\d._]+(e[+-]?\d+)?", re.I)


@runtime_checkable
class Frozen(Protocol):
    """A frozen distribution of `scipy.stats`."""

    def cdf(self, x: Floats | float, /) -> Floats: ...
    def ppf(self, q: Floats | float, /) -> Floats: ...


@runtime_checkable
class RandomVariable(Protocol):
    """One of SciPy's newer kind, such as `scipy.stats.Normal(mu=35, sigma=10)`."""

    def cdf(self, x: Floats | float, /) -> Floats: ...
    def icdf(self, q: Floats | float, /) -> Floats: ...


class Atoms(NamedTuple):
    """A row of values for each, and their weights."""

    values: Floats
    weights: Floats

    def at(self, levels: Floats) -> Floats:
        return self.values[np.minimum(np.searchsorted(np.cumsum(self.weights), levels), len(self.values) - 1)]


class Law:
    """Draws that the parameter cannot have are left out. A count is rounded to the nearest whole number.

    Attributes:
        impossible: the share that is left out.
        atoms: every value with its chance, if the law is discrete.
    """

    def __init__(self, name: str, law: object) -> None:
        self.kind = kind = KINDS[bare_name(name)]
        self.text, self._frozen = _parsed(name, kind, law) if isinstance(law, str) else _described(name, law)
        least = -kind.limit if kind.negative else -1e-300 if kind.zero else SMALLEST
        least = (-0.5 if kind.zero else 0.5) if kind.whole else least
        self._range = float(self._frozen.cdf(least)), float(self._frozen.cdf(kind.limit))
        self.impossible = 1 - (self._range[1] - self._range[0])
        if not self.impossible <= MOST_IMPOSSIBLE:
            raise InputError(
                f"most draws of {name} from {self.text} are values that it cannot have; check the law's "
                "numbers and their units"
            )
        self.atoms = self._atoms() if kind.whole or _is_discrete(self._frozen) else None

    def at(self, levels: Floats) -> Floats:
        """The quantiles, as a column."""
        low, high = self._range
        values = np.asarray(self._frozen.ppf(low + (high - low) * np.clip(levels, 1e-12, 1 - 1e-12)), float)
        return (np.floor(values + 0.5) if self.kind.whole else values)[:, None]

    def level_of(self, value: float) -> float:
        low, high = self._range
        return min(max((float(self._frozen.cdf(value)) - low) / (high - low), 0), 1)

    def _atoms(self) -> Atoms:
        levels = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
        values = np.unique(self.at(np.clip(levels, _TAIL, 1 - _TAIL)))
        tops = [self.level_of(value + 0.5 * self.kind.whole) for value in values[:-1].tolist()]
        return Atoms(values[:, None], np.diff([0, *tops, 1]))


def _parsed(name: str, kind: Kind, text: str) -> tuple[str, Frozen]:
    said = f"{name}={text.strip()}"
    match = re.fullmatch(r"([\w -]+?) *\((.*)\)", plain_text(text).strip())
    if not match:
        forms = ", ".join(f"{law}({numbers})" for law, numbers in LAWS.items())
        raise InputError(f"the draw {said} is not a law; write one of {forms}")
    family, parts = re.sub("[ -]", "", spelled(match[1]) or ""), match[2].split(",")
    if family not in LAWS:
        raise unknown("law", match[1], LAWS)
    if len(parts) != LAWS[family].count(",") + 1:
        raise InputError(
            f"the draw {said} has {len(parts)} numbers; write {family}({LAWS[family]}), with a point for "
            "decimals"
        )
    first, second = _numbers(parts, kind.unit, said, is_range=family == "uniform")
    shown = f"{family}({', '.join(f'{number:.10g}' for number in (first, second)[: len(parts)])})"
    if family == "uniform" and second < first:
        raise InputError(f"the draw {said} has LOW above HIGH; exchange them")
    if family != "uniform" and second < 0:
        raise InputError(
            f"the draw {said} has a negative {'mean' if family == 'poisson' else 'SD'}; remove the sign"
        )
    if family == "lognormal" and first <= 0:
        raise InputError(f"the draw {said} needs a positive mean, which is that of {name} itself")
    if second == (first if family == "uniform" else 0):
        return shown, Constant(first)
    if family == "uniform":  # Rounding would halve the chances of two ends that are whole numbers.
        margin = 0.5 * (kind.whole and first.is_integer() and second.is_integer())
        return shown, Uniform(first - margin, second + margin)
    if family == "poisson":
        return shown, Poisson(first)
    return shown, (Normal if family == "normal" else LogNormal)(first, second)


def _numbers(parts: list[str], unit: str, said: str, is_range: bool) -> tuple[float, float]:
    """The first and the last. An SD is a difference, so 1 degC is 1 K."""
    label = f"in the draw {said}, the value"
    first, second = (float(convert(part, unit, label)) for part in (parts[0], parts[-1]))
    if not math.isfinite(first + second):
        raise InputError(f"the draw {said} has a number that is not finite; give ordinary numbers")
    if len(parts) > 1 and not is_range:
        second -= float(convert(_NUMBER.sub("0", parts[1]), unit, label))
    if has_unit(parts[0]) != has_unit(parts[-1]):
        zero, one = (float(convert(_NUMBER.sub(n, max(parts, key=has_unit)), unit, label)) for n in "01")
        if not math.isclose(one - zero, 1) or (zero and is_range):
            raise InputError(f"the draw {said} has a unit on only one number; give it on both")
    return first, second


def _described(name: str, law: object) -> tuple[str, Frozen]:
    """Any distribution of `scipy.stats` that has all its numbers, whether it was frozen or needs none."""
    frozen = _Variable(law) if isinstance(law, RandomVariable) else law
    if isinstance(frozen, Frozen) and not getattr(law, "numargs", 0) and not _is_family(law):
        middle = frozen.ppf(0.5)
        if np.ndim(middle) == 0 and np.isfinite(middle):
            return _named(law), frozen
    raise InputError(
        f"the draw of {name} is not a law; give text such as 'lognormal(35,10)', or one frozen distribution "
        "such as scipy.stats.gamma(12, scale=3)"
    )


def _is_family(law: object) -> bool:
    """Whether it is a class, or a family such as `stats.norm`, which would pass for its standard member."""
    from scipy import stats

    return isinstance(law, type) or getattr(stats, str(getattr(law, "name", "")), None) is law


def _named(law: object) -> str:
    if isinstance(law, RandomVariable):
        return " ".join(str(law).split())
    numbers = [f"{value:.10g}" for value in getattr(law, "args", ())]
    numbers += [f"{key}={value:.10g}" for key, value in getattr(law, "kwds", {}).items()]
    family = getattr(law, "dist", law)
    made = {"rv_sample": "rv_discrete", "rv_histogram": "rv_histogram"}.get(type(family).__name__)
    return f"scipy.stats.{made or getattr(family, 'name', type(law).__name__)}({', '.join(numbers)})"


class _Variable(NamedTuple):
    """A `RandomVariable` as a `Frozen` distribution."""

    variable: RandomVariable

    def cdf(self, x: Floats | float, /) -> Floats:
        return self.variable.cdf(np.floor(x) if _is_discrete(self) else x)

    def ppf(self, q: Floats | float, /) -> Floats:
        return self.variable.icdf(q)


def _is_discrete(law: Frozen) -> bool:
    if isinstance(law, _Variable):  # A continuous one has a pmf too, which is 0.
        return hasattr(law.variable, "pmf") and bool(law.variable.pmf(law.ppf(0.5)) > 0)
    return hasattr(law, "pmf")
