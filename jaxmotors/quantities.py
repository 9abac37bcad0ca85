"""Every number that users give: its unit, its range, and how it is read from text."""

import functools
import re
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmotors.errors import InputError

# The kernels work in float32, whose range must hold products of three such values.
SMALLEST, LARGEST = 1e-12, 1e12


class Kind(NamedTuple):
    unit: str = ""
    zero: bool = False
    negative: bool = False
    whole: bool = False
    limit: float = LARGEST


_LENGTH = Kind("nm")
_POSITION = Kind("nm", zero=True, negative=True)
_VELOCITY = Kind("nm/s", zero=True, negative=True)

KINDS = {
    "motors": Kind(zero=True, whole=True, limit=100_000),
    "attach_rate": Kind("1/s", zero=True),
    "detach_rate": Kind("1/s"),
    "attach_extension": Kind("nm", zero=True),
    "yield_extension": _LENGTH,
    "force_scale": Kind("pN", zero=True),
    "force_steepness": Kind("1/nm", zero=True),
    "drag": Kind("pN*s/nm"),
    "viscosity": Kind("Pa*s"),
    "vesicle_radius": _LENGTH,
    "neck_radius": _LENGTH,
    "neck_length": Kind("nm", zero=True),
    "head_radius": _LENGTH,
    "flare_length": _LENGTH,
    "length": _LENGTH,
    "start": _POSITION,
    "trials": Kind(whole=True, limit=10_000_000),
    "waits": Kind(whole=True, limit=10_000_000),
    "workers": Kind(whole=True, limit=1024),
    "seed": Kind(zero=True, whole=True, limit=2**64 - 1),
    "max_time": Kind("s"),
    "duration": Kind("s"),
    "sample_every": Kind("s"),
    "rel_error": Kind(limit=1),
    "threshold": Kind("nm/s"),
    "initial_velocity": _VELOCITY,
    "imposed_velocity": _VELOCITY,
    "dt": Kind("s"),
    "switch_rate": Kind("1/s", zero=True),
    "noise": Kind("nm/s^1.5"),
    "mass": Kind("pN*s^2/nm"),
    "mesh_edge": _POSITION,
    "cells_below": Kind(whole=True, limit=10_000),
    "cells_above": Kind(whole=True, limit=10_000),
    "slots": Kind(whole=True, limit=262_144),
}

_NUMBER = re.compile(r"([+-]?(?:(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?))\s*(.*)", re.I | re.S)
# Names with small powers, multiplied and divided. pint would also evaluate arithmetic.
_POWER = r"(?:(?:\^|\*\*)\(?-?\d(?:\.\d+|/\d)?\)?|[⁻¹²³]+)?"
_UNIT = re.compile(rf"(?:1\s*/\s*)?\(?[^\W\d¹²³]+{_POWER}(?:[\s*/·()]+[^\W\d¹²³]+{_POWER})*\)?")


def quantity(name: str, value: Any, label: str | None = None) -> Any:
    """`value` as a checked number in the standard unit of `name`.

    It may be a number, text such as "0.8 um", or a pint quantity. Arrays are checked by element, and
    values traced by JAX pass unchecked. `label` is the user's own spelling of the name.
    """
    kind, label = KINDS[name], label or name
    if isinstance(value, jax.core.Tracer):
        return value
    said = f"{label} = {value!r}" if isinstance(value, str) else f"{label} = {value}"
    if hasattr(value, "magnitude"):
        value = value.magnitude * unit_factor(f"{value.units:D}", kind.unit, said)
    elif isinstance(value, str):
        value = _parse(value, kind, said)
    if isinstance(value, int) and not isinstance(value, bool):
        _check(value, kind, said)
        return value if kind.whole else float(value)
    if not isinstance(value, float | np.generic | np.ndarray | jax.Array) or np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{said} is not a number; give one number{_in(kind)}")
    for element in np.asarray(value).ravel().tolist():
        _check(element, kind, said if np.ndim(value) == 0 else f"{label} = {element}")
    if np.ndim(value):
        return value
    return int(value) if kind.whole else float(value)


def scalar(name: str, value: Any, label: str | None = None) -> Any:
    """Like `quantity`, where only one number makes sense."""
    number = quantity(name, value, label)
    if np.ndim(number):
        raise InputError(f"{label or name} has {np.size(number)} values; give one, or use a sweep")
    return number


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(getattr(value, "magnitude", value)) > 0


def several(name: str, values: Any) -> list[Any]:
    """One value or a sequence of them, as a list."""
    numbers = [scalar(name, value) for value in (values if is_sequence(values) else [values])]
    if not numbers:
        raise InputError(f"{name} is empty; give at least one value")
    return numbers


def unit_factor(text: str, unit: str, said: str) -> float:
    """How many of `unit` make one of `text`. `said` starts the message if none do."""
    text = text.strip()
    if text == unit:
        return 1.0
    if not unit:
        raise InputError(f"{said} takes no unit; give a plain number")
    spelled = "1" + text if text.startswith("/") else text
    if len(spelled) <= 80 and _UNIT.fullmatch(spelled):
        import pint

        try:
            return _round(_registry().Quantity(1.0, spelled).m_as(unit))
        except pint.DimensionalityError:
            raise InputError(f"{said}: {text} cannot be converted to {unit}; use a unit of that kind") from None
        except Exception:  # pint's parser raises anything from AssertionError to TokenError
            pass
    raise InputError(f"{said}: {text!r} is not a known unit; use {unit} or one of its kind")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _round(value: float) -> float:
    """Drop conversion noise, so that 0.8 um is the very same length as 800 nm."""
    return float(f"{value:.14g}")


def _parse(text: str, kind: Kind, said: str) -> float | int:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.search(r"\d,\d", text):
        raise InputError(f"{said} has a comma; write decimals with a point, and no thousands separator")
    match = _NUMBER.fullmatch(text)
    if not match:
        raise InputError(f"{said} is not a number; give one number{_in(kind)}")
    digits, unit = match[1].replace("_", ""), match[2]
    if unit:
        return _round(float(digits) * unit_factor(unit, kind.unit, said))
    return int(digits) if digits.isdigit() and len(digits) < 30 else float(digits)


def _check(value: float, kind: Kind, said: str) -> None:
    least = "zero or more" if kind.zero else "a positive value"
    if value != value or abs(value) == np.inf:
        raise InputError(f"{said} is not finite; give an ordinary number{_in(kind)}")
    if value < 0 and not kind.negative:
        raise InputError(f"{said} is negative; give {least}")
    if value == 0 and not kind.zero:
        raise InputError(f"{said} must not be zero; give {least}")
    if kind.whole and value != int(value):
        raise InputError(f"{said} is not a whole number; round it")
    if abs(value) > kind.limit:
        limit = f"{kind.limit:,}" if kind.whole else f"{kind.limit:g} {kind.unit}".strip()
        raise InputError(f"{said} is past the limit of {limit}; give a smaller value")
    if 0 < abs(value) < SMALLEST and not kind.negative:
        raise InputError(f"{said} is below the limit of {SMALLEST:g}{_in(kind)}; check its unit")


def _in(kind: Kind) -> str:
    return f" in {kind.unit}" if kind.unit else ""
