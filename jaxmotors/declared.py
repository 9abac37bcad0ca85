"""Dataclasses of physical parameters, whose fields are declared with `number` or `choice`."""

import dataclasses
from collections.abc import Iterable
from typing import TypeVar

import jax

from jaxmotors.errors import warn
from jaxmotors.numerics import Real
from jaxmotors.quantities import KINDS, Declared, quantity, spelled, word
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
