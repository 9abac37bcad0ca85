"""Dataclasses of physical parameters, whose fields are declared with `number` or `choice`."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeVar

import jax

from jaxmotors.errors import warn
from jaxmotors.numerics import Real
from jaxmotors.quantities import KINDS, Declared, long_names, quantity, spelled, word
from jaxmotors.units import has_unit

T = TypeVar("T")


def checked_pytree(cls: type[T]) -> type[T]:
    """Register a dataclass with JAX so that rebuilding it skips validation.

    JAX fills pytrees with gradients, axis numbers and placeholders, which no check would pass.
    """
    KINDS.update({name: declared.kind for name, declared in declared_in(cls).items() if declared.kind})
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    static = [f.name for f in fields if f.metadata.get("static")]
    traced = [f.name for f in fields if f.name not in static]
    keys = [jax.tree_util.GetAttrKey(name) for name in traced]

    def flatten(self: T) -> tuple[list[object], tuple[object, ...]]:
        leaves = [getattr(self, name) for name in traced]
        if getattr(self, "_checked", False):  # A count as a float lets jax.grad take the whole object.
            leaves = [float(leaf) if type(leaf) in (int, _Kelvin) else leaf for leaf in leaves]
        return leaves, tuple(getattr(self, name) for name in static)

    def flatten_with_keys(self: T) -> tuple[list[tuple[object, object]], tuple[object, ...]]:
        leaves, fixed = flatten(self)
        return list(zip(keys, leaves, strict=True)), fixed

    def unflatten(fixed: tuple[object, ...], leaves: Iterable[object]) -> T:
        self = object.__new__(cls)
        self.__dict__.update(zip(static + traced, (*fixed, *leaves), strict=True))
        return self

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls


def takes_every_spelling(
    resolve: Callable[[dict[str, object]], dict[str, object]],
) -> Callable[[type[T]], type[T]]:
    """Have a dataclass pass its arguments through `resolve`, if any of them is not the name of a field.

    An instance remembers the names that it was given. A copy is given them all, which tells nothing.
    """

    def decorate(cls: type[T]) -> type[T]:
        plain_init = cls.__init__
        names = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]

        @functools.wraps(plain_init)
        def init(self: T, *fields: object, **values: object) -> None:
            placed = dict(zip(names, fields, strict=False))
            if len(fields) > len(names) or placed.keys() & values.keys():
                return plain_init(self, *fields, **values)  # It raises Python's own error.
            values = placed | values
            if values.keys() - set(names):
                values = resolve(values)
            plain_init(self, **values)
            vars(self)["_given"] = frozenset(() if values.keys() >= set(names) else values)

        cls.__init__ = init  # type: ignore[method-assign,assignment]
        return cls

    return decorate


def by_long_name(
    values: Mapping[str, object], declared: Mapping[str, Declared], *others: str
) -> dict[str, object]:
    """Values whose names may be symbols, or in another letter case. `others` are names of no field."""
    known = spellings_of(declared) | {name: name for name in others}
    return {name: values[spelling] for name, spelling in long_names(values, known).items()}


def spellings_of(declared: Mapping[str, Declared]) -> dict[str, str]:
    """Each field's name and symbol, with the name that it stands for."""
    return {
        spelling: name for name, field in declared.items() for spelling in (name, field.symbol) if spelling
    }


def declared_in(cls: type) -> dict[str, Declared]:
    return {f.name: f.metadata["declared"] for f in dataclasses.fields(cls) if "declared" in f.metadata}


def checked_value(
    name: str, declared: Declared, value: object, label: str | None = None
) -> Real | str | None:
    """One parameter in its standard form. One that is absent by default may be None, or the word none."""
    if declared.words:
        return word(name, value, declared.words)
    if declared.default is None and (value is None or spelled(value) == "none"):
        return None
    if name == "temperature":
        return _checked_temperature(value, label or name)
    return quantity(name, value, label)


class _Kelvin(float):
    """A low temperature that has been checked. Unmarked, each copy of "20 K" would pass for Celsius."""


def _checked_temperature(value: object, label: str) -> Real:
    kelvin = quantity("temperature", value, label)
    if not isinstance(kelvin, float) or not 1 <= kelvin <= 100:
        return kelvin
    if not isinstance(value, _Kelvin) and not has_unit(value):
        warn(
            f"{label} = {kelvin:g} is taken as kelvin, but looks like Celsius; write {kelvin:g} degC, or "
            f"{kelvin:g} K if that is meant"
        )
    return _Kelvin(kelvin)


class Traits(NamedTuple):
    """What a kind of motor is called, what it does, and the conditions that it has by default.

    The `drag` is in pN·s/nm, the `temperature` in K and the `start` in nm. `derived` are the names that can
    be set, but are no fields.
    """

    title: str
    nature: str
    drag: float
    temperature: float
    start: float
    derived: tuple[str, ...] = ()


INSIDE = 50.0
"""In nm. It is every vesicle's default start where the base will not do. P is nearly in proportion to it."""
