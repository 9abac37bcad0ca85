"""A study as it was asked for: what to measure, what is fixed, and what is swept."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, cast

from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, located, unknown
from jaxmotors.io import toml
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.io.netcdf import Json
from jaxmotors.local_values import check_not_along, with_along_settled
from jaxmotors.milestoning.method import checked_method
from jaxmotors.models import registry
from jaxmotors.parameters import (
    OF_A_TEAM,
    PARAMETER_NAMES,
    SIDES,
    Parameters,
    Walkers,
    expand,
    implied_names,
    long_names,
    with_family,
)
from jaxmotors.populations.vesicles import Vesicles
from jaxmotors.quantities import as_list, is_sequence, optional, whole, word
from jaxmotors.results.run import describe, describe_profile
from jaxmotors.results.timing import checked_questions
from jaxmotors.settings import config, inputs
from jaxmotors.settings.config import Setting
from jaxmotors.spine.along import Along
from jaxmotors.spine.profile import Profile
from jaxmotors.sweeps import earlier as old
from jaxmotors.teams import FAMILIES, INSIDE, kind_for, kind_of, own_values
from jaxmotors.trials.waits import trials_for
from jaxmotors.walkers.presets import PRESETS, numbers_of

MAX_POINTS = 10_000
MAX_TRIALS = 500_000_000

_SWEEPABLE = {
    "translocate": ("model", "initial_velocity", "max_time", "length", "start", "spacing", "run_up"),
    "switching": ("model", "initial_velocity", "max_time", "threshold"),
    "theory": ("length",),
}
_FIXED = {
    "translocate": (
        *("trials", "seed", "device", "method", "rel_error", "max_events"),
        *("within", "retry", "pause", "draw", "vesicles", "sample_size"),
    ),
    "switching": ("trials", "waits", "seed", "device"),
    "theory": ("seed", "device", "model"),
}
_EFFORT = ("rel_error", "max_events")
"""Like the number of trials, these say how far to go, and not what the study is."""


class Place(NamedTuple):
    """One point of a grid: the parameters, the model's options and the other settings."""

    params: Parameters
    options: dict[str, Setting]
    settings: dict[str, Setting]


class Study:
    """A checked study.

    Attributes:
        axes: the swept values, by long name.
        fixed: the other settings and the model's options.
        changes: fixed changes to `params`, which may be incomplete without a swept value.
        default_length, default_start: whether none was given.
        earlier: whether it has the defaults of 0.4.0, as a folder that was begun with those must.
        questions, vesicles: what is asked of the times, and the population if there is one.
    """

    def __init__(
        self,
        grid: object,
        params: Parameters | None,
        given: Mapping[str, object],
        folder: Path = Path(),
        earlier: bool = False,
    ) -> None:
        values = {name: value for name, value in given.items() if value is not None}
        self.measure = word("measure", values.pop("measure", "translocate"), _SWEEPABLE)
        names = PARAMETER_NAMES if self.measure == "theory" else config.model_names()
        sweepable = names | {name: name for name in _SWEEPABLE[self.measure]}
        known = sweepable | {name: name for name in _FIXED[self.measure]}
        if not isinstance(grid, Mapping):
            raise InputError("the grid is not a section of names; give a list of values for each name")
        for name in [*values, *grid]:
            if name in config.RUN_SETTINGS and name not in known:
                raise InputError(f"{name} does not apply to a sweep that measures {self.measure}; remove it")
            if name in grid and name in _FIXED[self.measure]:
                raise InputError(f"{name} cannot be swept; give one value outside the grid")
        listed = {name: values.pop(name) for name in ("length", "start") if is_sequence(values.get(name))}
        self.axes = _axes({**listed, **grid}, sweepable, folder)

        values = config.checked(values, known, folder)
        self.questions = checked_questions(*(values.pop(name, None) for name in ("within", "retry", "pause")))
        self.vesicles = Vesicles.of(*(values.pop(name, None) for name in ("draw", "vesicles", "sample_size")))  # type: ignore[arg-type]
        if self.vesicles:
            self.questions = self.questions._replace(varied=self.vesicles.names)
            if both := expand(self.vesicles.typical).keys() & expand(dict.fromkeys(self.axes), sweepable):
                raise InputError(f"{min(both)} is both swept and different for each vesicle; keep one")
            values |= config.checked(self.vesicles.typical, known)
        self.seed = optional("seed", values.pop("seed", None))
        self.device = cast(DeviceChoice, values.pop("device", None))
        self.params, self.earlier = inputs.checked_parameters(params), earlier
        if earlier:
            self.params = old.parameters(self.params)
        self.milestones = values.get("method") == "milestones"
        self._read_effort(values)
        self.changes = {name: values.pop(name) for name in list(values) if name in PARAMETER_NAMES}
        self.default_length = self.measure == "translocate" and "length" not in values | self.axes
        self.default_start = self.measure == "translocate" and "start" not in values | self.axes
        temperatures = self.axes.get("temperature") or [
            self.changes.get("temperature", self.params.temperature)
        ]
        defaults: dict[str, Setting] = {}
        usual = registry.exact_model(self._usual_motors(values), any(temperatures))
        if self.measure != "theory":
            defaults["model"] = usual
        self._models = [str(model) for model in self.axes.get("model", [values.get("model", usual)])]
        if self._has_walkers:  # Their presets have bonds, so that none is a change.
            self.changes = (
                expand({name: None for name in given if _is_bond(name) and given[name] is None})
                | self.changes
            )
        self._picks_models = "model" in defaults and "model" not in values | self.axes and any(temperatures)
        if self.measure == "translocate":
            defaults |= {"length": inputs.DEFAULT_LENGTH} | self._default_start(temperatures)
        self.fixed = {name: value for name, value in (defaults | values).items() if name not in self.axes}

    def _usual_motors(self, values: Mapping[str, Setting]) -> Parameters:
        """Those of the family that the names and the model ask for."""
        names = [name for name in (*self.changes, *self.axes) if name in PARAMETER_NAMES]
        names += [name for along in self._alongs for name in along.names]
        if "model" in self.axes:
            return self.params
        params = with_family(self.params, kind_for(names, kind_of(self.params.up)))
        return registry.in_family_of(values.get("model"), params)

    @property
    def _alongs(self) -> list[Along]:
        given = self.axes.get("along") or [self.changes.get("along", self.params.along)]
        return [along for along in given if isinstance(along, Along)]

    @property
    def shares_paths(self) -> bool:
        """Whether one simulation answers every length."""
        return not any(along.in_fractions for along in self._alongs)

    @property
    def own_heads(self) -> list[int]:
        """As for a population. The head is never among swept lengths."""
        if self.earlier or "length" in self.axes:
            return []
        return inputs.own_heads(
            None if self.default_length else self.fixed.get("length"), self.questions.varied
        )

    @property
    def _has_walkers(self) -> bool:
        return any(registry.MODELS[model].team_kind is Walkers for model in self._models)

    @property
    def presets(self) -> dict[str, Json]:
        """The numbers of each swept preset."""
        swept = [value for name, values in self.axes.items() if name.endswith("preset") for value in values]
        return {str(name): numbers_of(str(name)) for name in swept}

    def _default_start(self, temperatures: Sequence[Setting]) -> dict[str, Setting]:
        """It follows from the motors and the temperature, and so may differ between the points."""
        if not self.default_start:
            return {}
        if self.earlier:
            radii = self.axes.get("vesicle_radius") or [
                self.changes.get("vesicle_radius", self.params.vesicle_radius)
            ]
            return old.default_start(radii, temperatures, self.questions.varied)
        starts = {
            INSIDE if temperature else FAMILIES[registry.MODELS[model].team_kind].start
            for model in self._models
            for temperature in temperatures
        }
        if len(starts) == 1:
            return {"start": starts.pop()}
        return {"each_start": f"{INSIDE:g} nm for walkers or at a temperature, and else 0"}

    def _read_effort(self, values: dict[str, Setting]) -> None:
        if "trials" in values and "waits" in values:
            raise InputError("both trials and waits are given; keep one")
        trials, waits = values.pop("trials", None), values.pop("waits", None)
        self.max_legs, self.waits = trials, None if waits is None else whole("waits", waits)
        default = inputs.DEFAULT_TRIALS if self.measure == "translocate" else trials_for(self.waits or 10_000)
        self.trials = default if trials is None else whole("trials", trials)
        if self.milestones:
            return
        values.pop(
            "method", None
        )  # Direct is the default, and a folder is the same study with or without it.
        get = (values | self.axes).get
        checked_method("direct", spacing=get("spacing"), run_up=get("run_up"), max_events=get("max_events"))
        if "rel_error" in values:
            raise InputError(
                "rel_error does not apply to a sweep of direct trials; give trials, or method milestones"
            )
        total = self.trials * math.prod(len(swept) for name, swept in self.axes.items() if name != "length")
        if total > MAX_TRIALS:
            raise InputError(
                f"the study has {total:,} trials, past the limit of {MAX_TRIALS:,}; make it smaller"
            )
        inputs.check_size(3 * self.trials * len(self.axes.get("length", [0])), "one point", "lower trials")

    @classmethod
    def read(
        cls, path: PathLike, params: Parameters | None, overrides: Mapping[str, object], earlier: bool = False
    ) -> "Study":
        """A study file. `overrides` take the place of its fixed settings."""
        with located(path):
            top = toml.read_toml(path)
            grid = top.pop("sweep", {})
            for name, value in top.items():
                if isinstance(value, dict) and name not in toml.SECTIONS:
                    raise unknown("section", name, ("sweep", *toml.SECTIONS))
            if isinstance(grid, dict):
                grid = toml.flatten(grid)
            values, folder = toml.flatten(top), user_path(path).parent
            overrides = {
                name: value for name, value in overrides.items() if value is not None or _is_bond(name)
            }
            if "method" in overrides:  # It decides which of the file's settings are valid.
                values["method"] = overrides["method"]
            study = cls(grid, params, values, folder, earlier)
        if overrides:
            known = config.all_names() | {"measure": "measure"}
            overrides = expand(overrides, known)
            values = expand(values, known)
            if "trials" in overrides:
                values.pop("waits", None)
            study = cls(grid, params, values | overrides, folder, earlier)
        return study

    def place(self, swept: Mapping[str, Setting]) -> Place:
        values = self.fixed | dict(swept)
        changes = expand({name: values.pop(name) for name in swept if name in PARAMETER_NAMES})
        # A team's own fixed value outranks a swept value for both teams, as it would on a command line.
        for name in swept.keys() & set(OF_A_TEAM):
            fixed = [key for side in SIDES if (key := f"{side}.{name}") in self.changes]
            if len(fixed) == 1 and fixed[0] not in swept:
                del changes[fixed[0]]
        options = {name: values.pop(name) for name in registry.all_options() if name in values}
        params = self.params.replace(self.changes | changes)
        if self._picks_models and not params.temperature:  # It then equals the single call.
            values["model"] = registry.exact_model(params, warm=False)
            options.pop("idle_events", None)
        varied = [*swept, *self.questions.varied]
        check_not_along(params, varied)
        if "model" in values:
            _, params = registry.chosen(values["model"], params)
        else:
            params = with_along_settled(params)
        if self.default_length:
            values["length"] = None
        if self.earlier and self.measure == "translocate":
            values = old.settings(values, params, self.milestones, self._has_walkers)
        return Place(params, options, {"start": None} | values)

    def by_family(self, places: Sequence[Place]) -> dict[str, list[float]] | None:
        """The defaults that differ between these points, because their families of motors do."""
        found: dict[str, set[float]] = defaultdict(set)
        for place in places:
            for name in implied_names(place.params):
                found[name].add(getattr(place.params, name))
        return {name: sorted(values) for name, values in sorted(found.items()) if len(values) > 1} or None

    def assumed(self, places: Iterable[Place], model: str | None = None) -> list[str] | None:
        """The assumed values that any of these points rests on."""
        drawn = self.questions.varied
        each = [
            registry.assumed_in(model or str(place.settings["model"]), place.params, drawn)
            for place in places
        ]
        found = [names for names in each if names is not None]
        return list(dict.fromkeys(name for names in found for name in names)) if found else None

    def identity(self) -> dict[str, Json]:
        """All that a trial depends on besides the seed, as plain values."""

        def plain(value: Setting) -> Json:
            if isinstance(value, Along):
                return value.to_json()
            if not isinstance(value, Profile):
                return value
            described = describe_profile(value)
            if value.from_mesh and self.default_length:
                described["from_mesh"] = True
            return described

        own_mesh = self.default_length and self.params.profile is not None and self.params.profile.from_mesh
        return {
            "measure": self.measure,
            "parameters": [
                describe(self.params),
                {name: plain(value) for name, value in self.changes.items()},
            ],
            "sweep": [[name, [plain(value) for value in values]] for name, values in self.axes.items()],
            **{name: value for name, value in self.fixed.items() if name not in _EFFORT},
            **({"length": inputs.HEAD} if own_mesh else {}),
            **({"vesicles": self.vesicles.identity()} if self.vesicles else {}),
            **({"walkers": self._walkers()} if self._has_walkers else {}),
            **({} if self.earlier else {old.MARK: self._defaults()}),
        }

    def _defaults(self) -> list[str]:
        """The settings that nobody gave, where that makes a difference beyond their values."""
        given = self.changes | self.axes
        names = implied_names(self.params) - {"viscosity", "drag_law", *given} if self._has_walkers else ()
        shapes = self.params.shaped or given.keys() & {"profile", "head_radius"}
        return sorted(names) + (["length"] if self.default_length and shapes else [])

    def _walkers(self) -> Json:
        """Every number that a preset may give, and the values that outlast one."""
        numbers = {name: list(numbers_of(name).values()) for name in PRESETS}
        return [numbers, [own_values(getattr(self.params, side)) for side in SIDES]]


def _is_bond(name: str) -> bool:
    return PARAMETER_NAMES.get(name, "").endswith("detach_force")


def _axes(grid: Mapping[str, object], known: Mapping[str, str], folder: Path) -> dict[str, list[Setting]]:
    names = long_names(grid, known)
    if not names:
        raise InputError(
            "nothing is swept; give at least one list of values, as in [sweep] drag = [0.2, 0.4]"
        )
    sizes = {key: len(values) if is_sequence(values) else 0 for key, values in grid.items()}  # type: ignore[arg-type]
    for spelling, size in sizes.items():
        if not size:
            raise InputError(
                f"the swept {spelling} is not a list of values; write {spelling} = [first, second, ...]"
            )
    if (points := math.prod(sizes.values())) > MAX_POINTS:
        raise InputError(
            f"the grid has {points:,} points, past the limit of {MAX_POINTS:,}; sweep fewer values"
        )
    if sizes.get(names.get("length", ""), 0) > inputs.MAX_POINTS:
        raise InputError(f"more than {inputs.MAX_POINTS} lengths are past the limit; give fewer")
    axes = {}
    for name, spelling in names.items():
        if any(map(is_sequence, values := as_list(grid[spelling]))):
            raise InputError(f"the swept {spelling} holds a list inside its list; give plain values")
        axes[name] = [config.checked_value(name, value, spelling, folder) for value in values]
        if len(set(axes[name])) < len(axes[name]):
            raise InputError(
                f"the swept {spelling} repeats a value; give each once, with a point for decimals"
            )
    for name, rule in ("length", inputs.HEAD), ("start", inputs.RADIUS):
        if rule in axes.get(name, ()):
            raise InputError(
                f"{rule} cannot be one of several swept {name}s; give it alone, outside the grid"
            )
    return axes
