"""The one converter: from numbers, text and other libraries' quantities to plain numbers in a given unit.

pint converts the units, but it parses no user's number: it would evaluate arithmetic, and loading it adds
0.4 s to a command.
"""

import datetime
import functools
import inspect
import numbers
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, ParamSpec, SupportsFloat, TypeAlias, TypeVar

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxmotors.compiler.forms import usual_settings
from jaxmotors.errors import InputError
from jaxmotors.numerics import Real, is_traced

Quantity: TypeAlias = float | str | SupportsFloat
"""A number in the standard unit, text such as "0.8 um", or a pint, astropy or unyt quantity."""
Quantities: TypeAlias = Quantity | Sequence[Quantity] | NDArray[np.number]

P = ParamSpec("P")
T = TypeVar("T")

_NUMBER = re.compile(
    r"([+-]?(?:(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?))\s*(.*)", re.I | re.S
)
# Names with small powers, multiplied and divided. pint would also evaluate arithmetic.
_POWER = r"(?:(?:\^|\*\*)\(?-?\d(?:\.\d+|/\d)?\)?|[⁻¹²³]+)?"
_UNIT = re.compile(rf"(?:1\s*/\s*)?\(?[^\W\d¹²³]+{_POWER}(?:[\s*/·()]+[^\W\d¹²³]+{_POWER})*\)?")
_DEGREES = re.compile(r"(?:°|º|deg(?:rees?)?)?[ _]?(?:(c|celsius)|f|fahrenheit)", re.I)
_PIXELS = re.compile(r"(?<![a-z])(px|pix|(css_)?pixel|vox|voxel)s?(?![a-z])", re.I)
"""pint takes px for 1/96 inch."""
_MICROMETRES = ("um", "µm", "μm")
"""The commonest unit by far. It is converted without pint."""
MARKS_OF_A_UNIT = ("unit", "units", "dim", "dimensionality", "magnitude")
_LOOKALIKES = {
    **{
        code: unicodedata.normalize("NFKC", chr(code))
        for code in (*range(0xFF01, 0xFF5F), *range(0x3380, 0x33E0))
    },
    **dict.fromkeys((0xA0, 0x2009, 0x202F, 0x3000), " "),
    **dict.fromkeys((0xFEFF, 0x200B), ""),
    0x212B: "Å",
    0x2212: "-",
    0x22C5: "·",
}


def plain_text(text: str) -> str:
    """`text` with full-width and other look-alike characters as the ordinary ones."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_LOOKALIKES)


def convert(value: object, unit: str, label: str) -> Real:
    """`value` as a number or an array in `unit`. Its range is not checked. `label` names it in an error."""
    if type(value) in (float, int) or isinstance(value, Array):
        return value  # type: ignore[return-value]
    if unit == "K" and (kelvin := _from_degrees(value, label)) is not None:
        return kelvin
    if isinstance(value, str):
        return _parse(value, unit, said(label, value))
    if isinstance(value, list | tuple | range):
        return _stack([convert(item, unit, label) for item in value], label)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return _scaled(value / np.timedelta64(1, "s"), unit_factor("s", unit, said(label, value)))
    if any(getattr(value, mark, None) is not None for mark in MARKS_OF_A_UNIT):
        magnitude, factor = _taken_apart(value, unit, said(label, value))
        return _scaled(convert(magnitude, unit, label), factor)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | np.generic):
        return float(value)
    if hasattr(value, "__array__") and not np.ma.is_masked(value):
        array = np.asarray(value)
        if array.dtype.kind in "OUTm" and array.ndim:
            return convert(list(array), unit, label)
        if array.dtype.kind in "iuf":
            # By its shortest decimal, so that the float32 nearest 0.1 is 0.1.
            array = array.astype(str).astype(float) if array.dtype in (np.float16, np.float32) else array
            return array if array.ndim else array.item()
    raise InputError(f"{said(label, value)} is not a number; give one number{in_unit(unit)}")


def has_unit(value: object) -> bool:
    if isinstance(value, str):
        match = _NUMBER.fullmatch(plain_text(value).strip())
        return bool(match and match[2])
    return any(getattr(value, mark, None) is not None for mark in MARKS_OF_A_UNIT)


def _from_degrees(value: object, label: str) -> Real | None:
    """Kelvin, if it is in Celsius or Fahrenheit.

    Those have a zero of their own, so no factor converts them.
    """
    if isinstance(value, str):
        match = _NUMBER.fullmatch(plain_text(value).strip())
        magnitude, own = (match[1], match[2]) if match else ("", "")
    else:
        own = str(getattr(value, "unit", None) or getattr(value, "units", ""))
        magnitude = getattr(value, "magnitude", getattr(value, "value", getattr(value, "data", "")))
    scale = _DEGREES.fullmatch(own.replace("℃", "C").replace("℉", "F"))
    if not scale:
        return None
    degrees = convert(magnitude, "", label)
    celsius = degrees if scale[1] else (degrees - 32) / 1.8
    return celsius + 273.15 if np.ndim(celsius) or is_traced(celsius) else _rounded(float(celsius) + 273.15)


def takes_units(**units: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Let a public function take any quantity for these arguments, and run under any of JAX's strict
    modes.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        names = list(inspect.signature(function).parameters)

        def plain(name: str, value: object) -> Any:
            return convert(value, units[name], name) if name in units else value

        @functools.wraps(function)
        def converting(*arguments: P.args, **keywords: P.kwargs) -> T:
            converted = [*map(plain, names, arguments), *arguments[len(names) :]]
            with usual_settings():
                return function(*converted, **{name: plain(name, value) for name, value in keywords.items()})  # type: ignore[arg-type]

        return converting

    return decorate


def unit_factor(text: str, unit: str, said: str) -> float:
    """How many of `unit` make one of `text`. `said` starts the message if none do."""
    text = plain_text(text).strip()
    if text == unit or (not unit and text in ("1", "dimensionless")):
        return 1.0
    if unit == "nm" and text in _MICROMETRES:
        return 1000.0
    if not unit and text not in ("%", "percent"):
        raise InputError(f"{said} takes no unit; give a plain number")
    if _PIXELS.search(text):
        raise InputError(f"{said}: a pixel or a voxel has no size of its own; convert it to {unit}")
    one = _one(text)
    if one is None:
        raise InputError(f"{said}: {text[:80]!r} is not a known unit; use {unit} or one of its kind")
    if isinstance(factor := _factor_of_text(text, unit), str):
        raise InputError(f"{said}: {text} {factor}")
    return factor


def said(label: str, value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return f"{label} = {text if len(text) <= 80 else text[:77] + '...'}"


def in_unit(unit: str) -> str:
    return f" in {unit}" if unit else ""


def _taken_apart(value: Any, unit: str, said: str) -> tuple[object, float]:
    """The magnitude of another library's quantity, and how many of `unit` make one of its own."""
    libraries = {cls.__module__.partition(".")[0] for cls in type(value).__mro__}
    own: Any = getattr(value, "units", None) if getattr(value, "unit", None) is None else value.unit
    factor: float | str = f"cannot be converted to {unit or 'a plain number'}; use a unit of that kind"
    if "pint" in libraries:
        magnitude, factor = value.magnitude, _pint_factor(type(value)(1.0, own), unit)
    elif "xarray" in libraries and isinstance(own, str):
        return value.data, unit_factor(own, unit, said)
    elif libraries & {"astropy", "unyt"}:
        magnitude, target = value.value, unit.replace("^1.5", "^(3/2)").replace("^", "**")
        try:
            one = own.to(target, 1.0, None) if "astropy" in libraries else (1.0 * own).to_value(target or "1")
            factor = _tidied(float(one))
        except Exception:  # Each library has its own exceptions.
            pass
    else:
        raise InputError(
            f"{said} carries a unit that cannot be read; give a plain number{in_unit(unit)}, "
            "text with a unit, or a pint, astropy or unyt quantity"
        )
    if isinstance(factor, str):
        raise InputError(f"{said}: {own} {factor}")
    return magnitude, factor


@functools.lru_cache(maxsize=256)
def _factor_of_text(text: str, unit: str) -> float | str:
    return _pint_factor(_one(text), unit)


def _pint_factor(one: Any, unit: str) -> float | str:
    """The factor, or why there is none.

    Root units are compared, so that no context of pint's can bridge two kinds.
    """
    if _PIXELS.search(str(one.units)):
        return f"is a pixel, which has no size of its own; convert it to {unit}"
    try:
        given, wanted = one.to_root_units(), type(one)(1.0, unit).to_root_units()
        is_linear = type(one)(0.0, one.units).to_root_units().magnitude == 0
        extra = dict((given / wanted).unit_items()).keys() - {"count"}
    except Exception:  # pint raises anything from AssertionError to TokenError
        is_linear, extra = False, set()
    if is_linear and not extra:
        return _tidied(float(given.magnitude / wanted.magnitude))
    if extra == {"radian"}:
        return (
            f"holds an angle, so it could mean either of two values 2π apart; use {unit or 'a plain number'}"
        )
    return f"cannot be converted to {unit or 'a plain number'}; use a unit of that kind"


@functools.lru_cache(maxsize=256)
def _one(text: str) -> Any:
    """One of a unit as a pint quantity, or None if it is not known."""
    spelled = "percent" if text == "%" else text
    if spelled.startswith("/"):
        spelled = "1" + spelled
    spelled = re.sub(r"(?<=[^\W\d])-(\d)\b", r"^-\1", spelled)  # as in s-1
    spelled = re.sub(r"(?<=\S)\.(?=[^\W\d])", "*", spelled)  # as in Pa.s
    registry = _registry()  # If pint is missing, that is no fault of the unit.
    try:
        return registry.Quantity(1.0, spelled) if len(spelled) <= 80 and _UNIT.fullmatch(spelled) else None
    except Exception:
        return None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _rounded(value: float) -> float:
    """Drop conversion noise, so that 0.8 um is the very same length as 800 nm."""
    return float(f"{value:.14g}")


def _tidied(factor: float) -> float:
    """A factor without its noise if it is a round number, and otherwise with every digit, as 1/60 needs."""
    return rounded if abs((rounded := float(f"{factor:.10g}")) - factor) <= 1e-14 * abs(factor) else factor


def _scaled(magnitude: Real, factor: float) -> Real:
    if isinstance(magnitude, Array):
        return (
            magnitude * factor
            if is_traced(magnitude)
            else _scaled(convert(np.asarray(magnitude), "", ""), factor)
        )
    if factor == 1:
        return magnitude
    if np.ndim(magnitude) == 0:
        return _rounded(float(magnitude) * factor)
    return np.reshape(
        [_rounded(number * factor) for number in np.ravel(magnitude).tolist()], np.shape(magnitude)
    )


def _stack(items: list[Real], label: str) -> Real:
    if any(isinstance(item, Array) for item in items):
        import jax.numpy as jnp

        return jnp.asarray(items)
    try:
        return np.array(items, float)
    except (ValueError, OverflowError):
        raise InputError(f"{label} is not an array of numbers; give rows of one length") from None


def _parse(text: str, unit: str, said: str) -> Real:
    text = plain_text(text).strip()
    if re.search(r"\d,\d", text):
        raise InputError(f"{said} has a comma; write decimals with a point, and no thousands separator")
    match = _NUMBER.fullmatch(text)
    if not match:
        raise InputError(f"{said} is not a number; give one number{in_unit(unit)}")
    digits, own = match[1].replace("_", ""), match[2]
    if own:
        return _scaled(float(digits), unit_factor(own, unit, said))
    return int(digits) if digits.isdigit() and len(digits) < 30 else float(digits)
