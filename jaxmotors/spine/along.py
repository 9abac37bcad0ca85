"""Parameters that vary along a spine."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike, escaped, user_path
from jaxmotors.io.spreadsheet import tidy
from jaxmotors.io.toml import flatten
from jaxmotors.numerics import Floats, Real
from jaxmotors.quantities import as_list, is_sequence
from jaxmotors.spine.by_position import MAX_POINTS, check_positions, number_from, read_by_position
from jaxmotors.spine.headings import Column, places_of

OF_A_TEAM = ("attach_rate", "detach_rate", "speed")
NAMES = (*(f"{side}{name}" for name in OF_A_TEAM for side in ("", "up.", "down.")), "load", "viscosity")
"""What may vary. A name with no side is for both teams."""
_POSITIONS = ("z", "fraction")
_SYMBOLS = {"alpha": "attach_rate", "beta": "detach_rate", "vF": "speed"}
_HEADINGS = {name: name for name in (*_POSITIONS, *NAMES)} | {
    side + symbol: side + name for symbol, name in _SYMBOLS.items() for side in ("", "up.", "down.")
}
_OF_A_PROFILE = ("radius", "diameter", "largest_ball", "beyond_fork")
_NEEDS = f"z (or fraction) and any of {', '.join(OF_A_TEAM)}, load and viscosity"


@dataclass(frozen=True, repr=False)
class Along:
    """Values by position: linear between the points, and constant beyond the ends.

    Attributes:
        positions: ascending, in nm. If they are `in_fractions`, they are shares of the spine's length.
        names, values: for each column. A team's is named for it, as in "up.attach_rate".
        name: it labels a point of a sweep.
    """

    positions: tuple[float, ...]
    names: tuple[str, ...]
    values: tuple[tuple[float, ...], ...]
    in_fractions: bool = False
    name: str = field(default="", compare=False)

    @classmethod
    def of(cls, given: object, folder: Path = Path()) -> "Along":
        """From a file's path, a mapping from headings to values, or a DataFrame."""
        if isinstance(given, Along):
            return given
        if isinstance(given, str | os.PathLike):
            return _read(folder / user_path(given))
        with located("along"):
            return _from_mapping(_as_mapping(given))

    @property
    def columns(self) -> dict[str, tuple[float, ...]]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def shared_columns(self) -> dict[str, tuple[float, ...]]:
        """Two teams' columns that are alike are one here, with no side in its name."""
        columns = self.columns
        for name in OF_A_TEAM:
            if f"up.{name}" in columns and columns[f"up.{name}"] == columns.get(f"down.{name}"):
                columns[name] = columns.pop(f"up.{name}")
                del columns[f"down.{name}"]
        return dict(sorted(columns.items()))

    def with_columns(self, columns: Mapping[str, Sequence[float]]) -> "Along":
        names = tuple(sorted(columns))
        return dataclasses.replace(self, names=names, values=tuple(tuple(columns[name]) for name in names))

    def over(self, length: float | None) -> "Along":
        """With its positions in nm, in a spine of this length."""
        if not self.in_fractions:
            return self
        if length is None:
            raise InputError(
                "along gives its positions as fractions of a length, and there is none here; add a length, "
                "or give the positions as z"
            )
        return dataclasses.replace(
            self, positions=tuple(length * share for share in self.positions), in_fractions=False
        )

    def at(self, z: Real) -> dict[str, Floats]:
        positions = self.over(None).positions
        return {name: np.asarray(np.interp(z, positions, values)) for name, values in self.columns.items()}

    def to_json(self) -> dict[str, list[float]]:
        positions = {_POSITIONS[self.in_fractions]: list(self.positions)}
        return positions | {name: list(values) for name, values in self.shared_columns.items()}

    def __repr__(self) -> str:
        return f"Along({', '.join(self.shared_columns)} at {len(self.positions)} points)"


def with_sides(name: str) -> list[str]:
    return [f"up.{name}", f"down.{name}"] if name in OF_A_TEAM else [name]


def varying_headings(header: Sequence[str]) -> list[str]:
    """The names of what may vary, of those among a table's headings."""
    return list(places_of(header, NAMES, {}))


def _read(path: PathLike) -> Along:
    with located(path):
        table = read_by_position(path, _columns_among, _NEEDS)
        along = _from_numbers(table.numbers, Path(path).stem)
    _warn_of_unused(str(path), table.header, table.columns)
    return along


def _columns_among(header: Sequence[str]) -> dict[str, list[Column]] | None:
    """The position comes first."""
    found: dict[str, list[Column]] = {}
    for heading, columns in places_of(header, _HEADINGS, {}).items():
        found.setdefault(_HEADINGS[heading], []).extend(columns)
    return found if found.keys() & set(_POSITIONS) and found.keys() & set(NAMES) else None


def _as_mapping(given: object) -> Mapping[str, object]:
    if isinstance(given, Mapping):
        return flatten({str(heading): values for heading, values in given.items()})
    import pandas

    if not isinstance(given, pandas.DataFrame):
        raise InputError(f"is a {type(given).__name__}; give a CSV file's path, a mapping or a DataFrame")
    frame: pandas.DataFrame = given
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    if frame.columns.has_duplicates:
        raise InputError(f"has two columns named {frame.columns[frame.columns.duplicated()][0]}; keep one")
    return {str(heading): frame[heading].tolist() for heading in frame.columns}


def _from_mapping(given: Mapping[str, object]) -> Along:
    header, values = list(given), list(given.values())
    found = _columns_among(header)
    if found is None:
        raise InputError(f"needs the columns {_NEEDS}, and has {escaped(', '.join(header[:30])) or 'none'}")
    numbers = {}
    for name, (column, *others) in found.items():
        if others:
            raise InputError(f"has two columns for {name}; keep one")
        own = values[column.place]
        if not is_sequence(own) or not 0 < len(own) <= MAX_POINTS:  # type: ignore[arg-type]
            raise InputError(f"{name} is not a list of 1 to {MAX_POINTS:,} values; give one for each point")
        numbers[name] = [number_from(name, each, column.unit) for each in as_list(own)]
    sizes = {name: len(own) for name, own in numbers.items()}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} for {name}" for name, size in sizes.items())
        raise InputError(f"has unequal numbers of values ({listed}); give one for each point")
    position, places = next(iter(numbers.items()))
    check_positions(position, places, range(1, len(places) + 1))
    _warn_of_unused("along", header, {name: columns[0] for name, columns in found.items()})
    return _from_numbers(numbers, "")


def _from_numbers(numbers: Mapping[str, Sequence[float]], name: str) -> Along:
    if numbers.keys() >= set(_POSITIONS):
        raise InputError("has both z and fraction; keep one")
    in_fractions = "fraction" in numbers
    order = np.argsort(positions := numbers[_POSITIONS[in_fractions]]).tolist()
    # A team's own column comes later, and wins.
    columns = {
        own: [float(numbers[shared][i]) for i in order]
        for shared in NAMES
        if shared in numbers
        for own in with_sides(shared)
    }
    return Along(tuple(float(positions[i]) for i in order), (), (), in_fractions, name).with_columns(columns)


def _warn_of_unused(source: str, header: Sequence[str], columns: Mapping[str, Column]) -> None:
    used = {column.place for column in columns.values()}
    used |= {column.place for found in places_of(header, _OF_A_PROFILE, {}).values() for column in found}
    if unused := [tidy(heading) for place, heading in enumerate(header) if place not in used and heading]:
        warn(
            f"{source}: these columns play no part: {escaped(', '.join(unused[:10]))}; only "
            f"{', '.join(OF_A_TEAM)}, load and viscosity can vary along a spine"
        )
