"""A study as it was asked for: what to measure, what is fixed, and what is swept."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxmotors.errors import InputError, located, unknown
from jaxmotors.io import settings
from jaxmotors.io.files import PathLike
from jaxmotors.models.table import OPTIONS
from jaxmotors.parameters import PARAMETER_NAMES, TEAM_NAMES, Parameters, expand, long_names
from jaxmotors.profile import Profile
from jaxmotors.quantities import is_sequence
from jaxmotors.results.base import describe
from jaxmotors.studies import common
from jaxmotors.studies.switching import trials_for
from jaxmotors.studies.translocation import MAX_POINTS as MAX_LENGTHS

MAX_POINTS = 10_000
MAX_TRIALS = 500_000_000

_SWEEPABLE = {
    "translocate": ("model", "initial_velocity", "max_time", "length", "start"),
    "switching": ("model", "initial_velocity", "max_time", "threshold"),
}
_FIXED = {"translocate": ("trials", "seed"), "switching": ("trials", "waits", "seed")}


class Study:
    """A checked study.

    Attributes:
        axes: the swept values, by long name.
        fixed: the other settings and the model's options.
        changes: fixed changes to `params`, which may be incomplete without a swept value.
    """

    def __init__(
        self,
        grid: Mapping[str, Any],
        params: Parameters | None,
        values: Mapping[str, Any],
        folder: Path = Path(),
    ) -> None:
        values = {name: value for name, value in values.items() if value is not None}
        self.measure = values.pop("measure", "translocate")
        if not isinstance(self.measure, str) or self.measure not in _SWEEPABLE:
            raise unknown("measure", self.measure, _SWEEPABLE)
        sweepable = settings.MODEL_NAMES | {name: name for name in _SWEEPABLE[self.measure]}
        known = sweepable | {name: name for name in _FIXED[self.measure]}
        if not isinstance(grid, Mapping):
            raise InputError("the grid is not a table; give a list of values for each name")
        for name in (name for name in [*values, *grid] if name in settings.RUN_SETTINGS and name not in known):
            raise InputError(f"{name} does not apply to a sweep that measures {self.measure}; remove it")
        for name in grid.keys() & set(_FIXED[self.measure]):
            raise InputError(f"{name} cannot be swept; give one value outside the grid")
        listed = {name: values.pop(name) for name in ("length", "start") if is_sequence(values.get(name))}
        self.axes = _axes({**listed, **grid}, sweepable, folder)

        values = settings.checked(values, known, folder)
        self.seed, self.params = values.pop("seed", None), common.checked_parameters(params)
        if "trials" in values and "waits" in values:
            raise InputError("both trials and waits are given; keep one")
        self.trials, self.waits = values.pop("trials", None), values.pop("waits", None)
        self.trials = self.trials or (10_000 if self.measure == "translocate" else trials_for(self.waits or 10_000))
        if (total := self.trials * math.prod(len(v) for n, v in self.axes.items() if n != "length")) > MAX_TRIALS:
            raise InputError(f"the study has {total:,} trials, past the limit of {MAX_TRIALS:,}; make it smaller")
        common.check_size(3 * self.trials * len(self.axes.get("length", [0])), "one point", "lower trials")
        self.changes = {name: values.pop(name) for name in list(values) if name in PARAMETER_NAMES}
        defaults = {"model": "agents"} | ({"length": 200.0, "start": 0.0} if self.measure == "translocate" else {})
        self.fixed = {name: value for name, value in (defaults | values).items() if name not in self.axes}

    @classmethod
    def read(cls, path: PathLike, params: Parameters | None, overrides: Mapping[str, Any]) -> "Study":
        """A study file. `overrides` take the place of its fixed settings."""
        with located(path):
            table = settings.read_toml(path)
            grid = table.pop("sweep", {})
            for name in (name for name, value in table.items() if isinstance(value, dict)):
                if name not in (tables := ("sweep", "parameters", "up", "down")):
                    raise unknown("table", name, tables)
            grid, values = settings.flatten(grid) if isinstance(grid, dict) else grid, settings.flatten(table)
            folder = Path(path).expanduser().parent
            study = cls(grid, params, values, folder)
        if overrides := {name: value for name, value in overrides.items() if value is not None}:
            known = settings.ALL_NAMES | {"measure": "measure"}
            overrides = expand(overrides, known)
            values = {k: v for k, v in expand(values, known).items() if not (k == "waits" and "trials" in overrides)}
            study = cls(grid, params, values | overrides, folder)
        return study

    def point(self, swept: Mapping[str, Any]) -> tuple[Parameters, dict[str, Any], dict[str, Any]]:
        """The parameters, the model's options and the other settings at one point of the grid."""
        values = self.fixed | dict(swept)
        changes = expand({name: values.pop(name) for name in swept if name in PARAMETER_NAMES})
        # A team's own fixed value outranks a swept value for both teams, as it would on a command line.
        for name in swept.keys() & set(TEAM_NAMES):
            own = [key for key in (f"up.{name}", f"down.{name}") if key in self.changes and key not in swept]
            if len(own) == 1 and len({f"up.{name}", f"down.{name}"} & self.changes.keys()) == 1:
                del changes[own[0]]
        options = {name: values.pop(name) for name in OPTIONS if name in values}
        return self.params.replace(self.changes | changes), options, values

    def identity(self) -> dict[str, Any]:
        """All that a trial depends on besides the seed, as plain values."""

        def plain(value: Any) -> Any:
            return {"z": value.z, "radius": value.radius} if isinstance(value, Profile) else value

        return {
            "measure": self.measure,
            "parameters": [
                describe(self.params),
                {name: plain(value) for name, value in self.changes.items()},
            ],
            "sweep": [[name, [plain(value) for value in values]] for name, values in self.axes.items()],
            **self.fixed,
        }


def _axes(grid: Mapping[str, Any], known: Mapping[str, str], folder: Path) -> dict[str, list[Any]]:
    names = long_names(grid, known)
    if not names:
        raise InputError("nothing is swept; give at least one list of values, as in [sweep] drag = [0.2, 0.4]")
    for spelling in (key for key, values in grid.items() if not is_sequence(values) or not len(values)):
        raise InputError(f"the swept {spelling} is not a list of values; write {spelling} = [first, second, ...]")
    if (points := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {points:,} points, past the limit of {MAX_POINTS:,}; sweep fewer values")
    if len(grid.get("length", ())) > MAX_LENGTHS:
        raise InputError(f"more than {MAX_LENGTHS} lengths are past the limit; give fewer")
    axes = {}
    for name, spelling in names.items():
        axes[name] = [settings.checked_value(name, value, spelling, folder) for value in grid[spelling]]
        if any(np.ndim(value) for value in axes[name]):
            raise InputError(f"the swept {spelling} holds a list inside its list; give plain values")
        if len(set(axes[name])) < len(axes[name]):
            raise InputError(f"the swept {spelling} repeats a value; give each once, with a point for decimals")
    return axes
