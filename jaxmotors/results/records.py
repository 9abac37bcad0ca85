"""The three kinds of typed record that a result is made of, and how each maps to what is stored.

A field that is declared in one of them reaches JSON, CSV, netCDF and `result[name]` with no other change.
"""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from jaxmotors.analysis.estimates import UNDEFINED, Estimate
from jaxmotors.io.netcdf import Json, Variable

Cell = float | int | bool | str | None
_PARTS = ("", "_se", "_low", "_high")


class Names(tuple[str, ...]):
    """A list in JSON. In a table it is one cell, with semicolons between the names."""


def strict(value: object) -> Json:
    """`value` in plain JSON types, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return strict(value._asdict())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def estimate_json(name: str, estimate: Estimate) -> dict[str, Json]:
    return strict({name: estimate.value, f"{name}_se": estimate.se, f"{name}_interval": estimate.interval})


def setting(
    default: object = None,
    *,
    key: str = "",
    store: Callable[[Any], Json] = strict,
    load: Callable[[Json], object] = lambda stored: stored,
    null: bool = False,
) -> Any:
    """A field of `Settings`.

    None is left out unless `null`, and a `key` that starts with _ is not printed.
    """
    return dataclasses.field(
        default=default, metadata={"key": key, "store": store, "load": load, "null": null}
    )


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Single values that describe a run. They are stored as one JSON object."""

    def to_json(self) -> dict[str, Json]:
        stored = {}
        for field in dataclasses.fields(self):
            value, about = getattr(self, field.name), field.metadata
            if value is not None or about["null"]:
                stored[about["key"] or field.name] = None if value is None else strict(about["store"](value))
        return stored

    @classmethod
    def from_json(cls, stored: Mapping[str, Json]) -> Self:
        found = (
            (field, stored.get(field.metadata["key"] or field.name)) for field in dataclasses.fields(cls)
        )
        return cls(
            **{field.name: field.metadata["load"](value) for field, value in found if value is not None}
        )


def array(
    *dims: str,
    units: str = "1",
    codes: Sequence[str] = (),
    optional: bool = False,
    missing: int | None = None,
) -> Any:
    """A field of `Data`. Among whole numbers, `missing` stands for none."""
    metadata = {"dims": dims, "units": units, "codes": codes, "missing": missing}
    return dataclasses.field(default=None if optional else dataclasses.MISSING, metadata=metadata)


@dataclass(frozen=True, kw_only=True, eq=False)
class Data:
    """Arrays with named axes. They are stored as netCDF variables."""

    def to_variables(self) -> dict[str, Variable]:
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {
            f.name: Variable(values=np.asarray(value), **f.metadata)
            for f, value in values
            if value is not None
        }

    @classmethod
    def from_variables(cls, variables: Mapping[str, Variable]) -> Self:
        return cls(
            **{f.name: variables[f.name].values for f in dataclasses.fields(cls) if f.name in variables}
        )


def entry(units: str = "1", default: object = None) -> Any:
    """A field of `Row`: an `Estimate`, a number, a flag, text or `Names`.

    The default stands for what is undefined.
    """
    return dataclasses.field(default=default, metadata={"units": units})


def estimate(units: str = "1") -> Any:
    return entry(units, UNDEFINED)


@dataclass(frozen=True, kw_only=True)
class Row:
    """The summary of one point.

    An estimate `x` becomes `x`, `x_se` and either `x_interval` or `x_low` and `x_high`. The columns that
    are `FIRST` come before the others, and a class's own before those that it inherits.
    """

    FIRST: ClassVar[tuple[str, ...]] = ()
    LEFT_OUT: ClassVar[tuple[str, ...]] = ()

    def to_json(self) -> dict[str, Json]:
        printed: dict[str, Json] = {}
        for name, kind in _kinds(type(self)).items():
            value = getattr(self, name)
            printed |= estimate_json(name, value) if kind is Estimate else {name: strict(value)}
        return printed

    def columns(self) -> dict[str, Cell]:
        cells: dict[str, Cell] = {}
        for name, kind in _kinds(type(self)).items():
            value = getattr(self, name)
            if isinstance(value, Names):
                value = ";".join(value)
            parts = (value.value, value.se, *value.interval) if kind is Estimate else (value,)
            cells |= {name + ending: part for ending, part in zip(_PARTS, parts, strict=False)}
        return cells

    @classmethod
    def to_variables(
        cls,
        rows: Sequence[Self],
        dims: tuple[str, ...],
        shape: tuple[int, ...],
        floats: bool = False,
        prefix: str = "",
    ) -> dict[str, Variable]:
        """A variable for each column. Counts and flags become floats if `floats` or if any is undefined."""
        variables, cells = {}, [row.columns() for row in rows]
        units = {field.name: field.metadata["units"] for field in dataclasses.fields(cls)}
        for field, kind in _kinds(cls).items():
            for name in _column_names(field, kind):
                values = [row[name] for row in cells]
                if kind is Names and None in values:  # It is from a release that did not know them.
                    continue
                if kind in (str, Names):
                    column = np.array([value or "" for value in values], str)
                else:
                    column = np.array(values, float if floats or None in values else None)
                variables[prefix + name] = Variable(dims, column.reshape(shape), units[field])
        return variables

    @classmethod
    def from_variables(cls, variables: Mapping[str, Variable], prefix: str = "") -> list[Self]:
        """The rows, in the arrays' own order. A field that the variables lack keeps its default."""
        fields: dict[str, list[object]] = {}
        for name, kind in _kinds(cls).items():
            if prefix + name in variables:
                columns = [variables[column].values for column in _column_names(prefix + name, kind)]
                parts = zip(*(column.ravel().tolist() for column in columns), strict=True)
                if kind is Estimate:
                    fields[name] = [Estimate(value, se, (low, high)) for value, se, low, high in parts]
                elif kind is Names:
                    fields[name] = [Names(filter(None, value.split(";"))) for (value,) in parts]
                else:
                    fields[name] = [
                        None if value == "" or value != value else kind(value) for (value,) in parts
                    ]
        return [
            cls(**dict(zip(fields, values, strict=True))) for values in zip(*fields.values(), strict=True)
        ]


def _column_names(name: str, kind: type) -> list[str]:
    return [name + ending for ending in _PARTS] if kind is Estimate else [name]


def _read_kinds(cls: type[Row]) -> dict[str, type]:
    """Each field's type, without its `| None`."""
    hints = typing.get_type_hints(cls)
    fields = [field.name for field in dataclasses.fields(cls) if field.name not in cls.LEFT_OUT]
    names = (*cls.FIRST, *(name for name in inspect.get_annotations(cls) if name in fields), *fields)
    return {name: (typing.get_args(hints[name]) or [hints[name]])[0] for name in names}


_kinds = typing.cast("Callable[[type[Row]], dict[str, type]]", functools.cache(_read_kinds))
