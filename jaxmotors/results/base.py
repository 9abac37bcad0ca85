"""What all results share: their description, and the ways to show and save them."""

import abc
import html
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import jax
import numpy as np

from jaxmotors._version import __version__
from jaxmotors.analysis.estimates import Estimate
from jaxmotors.io.files import PathLike, check_writable, write_csv
from jaxmotors.io.netcdf import Contents, Variable
from jaxmotors.parameters import GEOMETRY, TEAM_NAMES, Parameters, Team
from jaxmotors.profile import Profile
from jaxmotors.theory.lubrication import unchecked_drag

SUFFIXES = (".nc", ".csv")
VERSIONS = {"jaxmotors_version": __version__, "jax_version": jax.__version__}

Table = Sequence[Sequence[str]]


def describe(params: Parameters) -> dict[str, Any]:
    """The parameters as plain values. The drag is that of a cylinder, or None in a shaped spine."""
    values: dict[str, Any] = {
        side: {name: getattr(getattr(params, side), name) for name in TEAM_NAMES} for side in ("up", "down")
    }
    values["drag"] = params.drag or (None if params.shaped else float(unchecked_drag(params, np.zeros(()))))
    values["force_law"] = params.force_law
    values |= {name: getattr(params, name) for name in GEOMETRY if getattr(params, name) is not None}
    if params.profile is not None:
        values["profile"] = {"z": params.profile.z, "radius": params.profile.radius}
    return values


def strict(value: Any) -> Any:
    """`value` in plain JSON types, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def fields(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: estimate.value, f"{name}_se": estimate.se, f"{name}_interval": estimate.interval}


def columns_of(row: Mapping[str, Any]) -> dict[str, Any]:
    """A summary with each interval as two numbers."""
    flat: dict[str, Any] = {}
    for name, value in row.items():
        if name.endswith("_interval"):
            flat |= {name.replace("_interval", end): bound for end, bound in zip(("_low", "_high"), value, strict=True)}
        else:
            flat[name] = value
    return flat


def unit_of(name: str) -> str:
    """The unit of an entry of a summary."""
    if name.startswith(("mean_time", "mean_wait", "wait_sd")) and not name.endswith("bound"):
        return "s"
    return "1/s" if name.startswith("rate_") else "1"


class Result(abc.ABC):
    """The outcome of a study. It prints as a table, in a terminal and in a notebook."""

    kind: ClassVar[str]

    def __init__(self, run: Mapping[str, Any], data: Mapping[str, Variable]) -> None:
        # By way of JSON, so that a new result is exactly what loading it would give.
        self._run: dict[str, Any] = json.loads(json.dumps(strict({**VERSIONS, **run})))
        self._data = dict(data)

    @property
    def model(self) -> str | None:
        return self._run.get("model")

    @property
    def seed(self) -> int | None:
        """Passing it as `seed` repeats the run."""
        return self._run.get("seed")

    @property
    def options(self) -> dict[str, Any]:
        """The model's options as used, defaults included."""
        return dict(self._run.get("options", {}))

    @property
    def simulated_seconds(self) -> float | None:
        return self._run.get("simulated_seconds")

    @property
    def wall_seconds(self) -> float | None:
        return self._run.get("wall_seconds")

    @property
    def parameters(self) -> Parameters:
        values = dict(self._run["parameters"])
        values |= {side: Team(**values[side]) for side in ("up", "down")}
        if "profile" in values:
            values["profile"] = Profile(**values["profile"])
        if "vesicle_radius" in values:
            del values["drag"]
        return Parameters(**values)

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints."""
        return strict({name: value for name, value in self._run.items() if name[0] != "_"} | self._summary())

    def to_xarray(self) -> Any:
        """The whole result as an `xarray.Dataset`, with units."""
        return self._contents().to_dataset()

    def save(self, path: PathLike) -> None:
        """Write the whole result to a .nc file, or its rows to a .csv file."""
        path = check_writable(path, SUFFIXES)
        if path.suffix.lower() == ".nc":
            self._contents().write(path)
        else:
            write_csv(path, *self._csv())

    def plot(self, ax: Any = None) -> Any:
        """Draw the result and return the axes. `ax` is one axes for each panel; None, or too few, skips some."""
        from jaxmotors import plot

        return plot.draw(self, ax)

    def __repr__(self) -> str:
        blocks = [self._title()]
        for table in self._tables():
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
            blocks.append("\n".join(lines))
        return "\n\n".join([*blocks, "\n".join(self._footer())]).rstrip()

    def _repr_html_(self) -> str:
        def cells(tag: str, row: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        tables = (cells("th", table[0]) + "".join(cells("td", row) for row in table[1:]) for table in self._tables())
        body = "".join(f"<table>{table}</table>" for table in tables)
        return f"<p><b>{html.escape(self._title())}</b></p>{body}<p>{'<br>'.join(map(html.escape, self._footer()))}</p>"

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable of `to_xarray()`, as a plain array."""
        return (self._data[name] if name in self._data else self._derived()[name]).values

    def __contains__(self, name: str) -> bool:
        return name in self._data or name in self._derived()

    def _contents(self) -> Contents:
        return Contents.of(self.kind, self._run, self._data, self._derived())

    def _title(self) -> str:
        parts = [f"{name} {self._run[name]}" for name in ("model", "seed") if self._run.get(name) is not None]
        for name, value in self.options.items():
            parts.append(f"{name} {' and '.join(f'{number:.4g}' for number in np.ravel(value))}")
        return ", ".join([type(self).__name__, *parts])

    def _footer(self) -> list[str]:
        if self.simulated_seconds is None:
            return []
        simulated = (
            f"{self.simulated_seconds:,.0f}" if self.simulated_seconds >= 100 else f"{self.simulated_seconds:.3g}"
        )
        return [f"Simulated {simulated} s in {self.wall_seconds:.1f} s."]

    def _derived(self) -> dict[str, Variable]:
        """Variables that follow from the stored ones."""
        return {}

    @abc.abstractmethod
    def _summary(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def _tables(self) -> list[Table]: ...

    @abc.abstractmethod
    def _csv(self) -> tuple[Sequence[str], Iterable[Sequence[Any]]]:
        """A header and rows."""
