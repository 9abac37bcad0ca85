"""The physical parameters, in nm, s and pN. The defaults are those of Park, Singh and Fai.

A field declared with `number` or `choice` is all that a new parameter needs to reach `--set`, settings files,
sweeps and saved results.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxmotors.errors import InputError, located, unknown, warn
from jaxmotors.numerics import Real, is_traced
from jaxmotors.quantities import KINDS, LENGTH, Kind, quantity, spelled, word
from jaxmotors.spine.drag import Geometry
from jaxmotors.spine.profile import Profile
from jaxmotors.units import has_unit, plain_text

T = TypeVar("T")

FORCE_LAWS = ("linear", "exponential")
DRAG_LAWS = ("lubrication", "wall")
GEOMETRY = ("vesicle_radius", "viscosity", "neck_radius", "neck_length", "head_radius", "flare_length")
DEFAULT_DRAG, DEFAULT_VISCOSITY = 0.4, 1.2
SIDES = ("up", "down")


class Declared(NamedTuple):
    """What a parameter is: a number of some `kind`, or one of a few `words`."""

    default: float | str | None
    meaning: str
    symbol: str = ""
    kind: Kind | None = None
    words: tuple[str, ...] = ()


def number(default: float | None, kind: Kind, meaning: str, symbol: str = "") -> Any:
    return field(default=default, metadata={"declared": Declared(default, meaning, symbol, kind)})


def choice(words: tuple[str, ...], meaning: str) -> Any:
    """One of `words`, of which the first is the default. It is compiled in."""
    return field(
        default=words[0], metadata={"declared": Declared(words[0], meaning, words=words), "static": True}
    )


def _pytree(cls: type[T]) -> type[T]:
    """Register a dataclass with JAX so that rebuilding it skips validation.

    JAX fills pytrees with gradients, axis numbers and placeholders, which no check would pass.
    """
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


@_pytree
@dataclass(frozen=True)
class Team:
    """One team of motors. Extensions are measured in its own pulling direction.

    Each value may be given as any quantity, and is kept as a number in nm, s and pN.
    """

    motors: Real = number(100, Kind(zero=True, whole=True, limit=100_000), "the size of a team", "N")
    attach_rate: Real = number(
        14.0, Kind("1/s", zero=True), "the rate at which a free motor attaches", "alpha"
    )
    detach_rate: Real = number(126.0, Kind("1/s"), "the rate at which an unstrained motor detaches", "beta")
    attach_extension: Real = number(5.0, Kind("nm", zero=True), "a motor's extension as it attaches", "A")
    yield_extension: Real = number(5.05, LENGTH, "the extension at which it lets go at once", "B")
    force_scale: Real = number(4.0, Kind("pN", zero=True), "the scale of a motor's force", "p1")
    force_steepness: Real = number(0.322, Kind("1/nm", zero=True), "the stiffness is p1 times this", "gamma")
    detach_force: Real | None = number(
        None, Kind("pN", negative=True), "positive for a slip bond, negative for a catch bond", "Fd"
    )

    def __post_init__(self) -> None:
        vars(self).update(
            {name: checked_parameter(name, getattr(self, name)) for name in TEAM_NAMES}, _checked=True
        )
        if not is_traced(self.attach_extension, self.yield_extension) and np.any(np.asarray(self.slack) <= 0):
            raise InputError(
                f"yield_extension (B) = {self.yield_extension} is not above attach_extension (A) = "
                f"{self.attach_extension}; raise B or lower A"
            )

    @property
    def stiffness(self) -> Real:
        """k = p1·γ, in pN/nm."""
        return self.force_scale * self.force_steepness

    @property
    def slack(self) -> Real:
        """B − A, how far a new motor can be stretched, in nm."""
        return self.yield_extension - self.attach_extension


@_pytree
@dataclass(frozen=True)
class Parameters:
    """The two teams and the vesicle.

    The drag is given directly (0.4 pN·s/nm by default), or follows from `vesicle_radius` and a channel: a
    cylinder (`neck_radius`), a neck and head (also `neck_length` and `head_radius`), or a `profile`. It is
    then None.

    Any name of `replace` is a keyword too. `Parameters(motors=80)` sets both teams, except one that is given
    with a value of its own.
    """

    up: Team = field(default_factory=Team)
    down: Team = field(default_factory=Team)
    drag: Real | None = number(
        None, Kind("pN*s/nm"), "the drag on the vesicle, unless a geometry sets it", "zeta"
    )
    force_law: str = choice(FORCE_LAWS, "a motor pulls with k*x, or with p1*(exp(gamma*x) - 1)")
    vesicle_radius: Real | None = number(None, LENGTH, "with a channel, it sets the drag")
    viscosity: Real | None = number(None, Kind("Pa*s"), "of the fluid in the channel")
    neck_radius: Real | None = number(None, LENGTH, "the radius of a cylindrical channel, or of a neck")
    neck_length: Real | None = number(None, Kind("nm", zero=True), "where the neck begins to widen")
    head_radius: Real | None = number(None, LENGTH, "the radius beyond the neck")
    flare_length: Real | None = number(
        None, LENGTH, "the length of the widening; by default the vesicle's radius"
    )
    profile: Profile | None = field(default=None, metadata={"static": True})
    drag_law: str = choice(DRAG_LAWS, "the drag in a channel: for a narrow gap, or for any gap")
    load: Real = number(0.0, Kind("pN", zero=True, negative=True), "a constant force toward the base")
    temperature: Real = number(
        0.0, Kind("K", zero=True), "of the vesicle's Brownian motion; 0 leaves that out"
    )

    if TYPE_CHECKING:

        def __init__(self, *fields: object, **values: object) -> None: ...

    def __post_init__(self) -> None:
        for name in SIDES:
            if not isinstance(getattr(self, name), Team):
                raise InputError(f"{name} = {getattr(self, name)!r} is not a Team; use Team(...)")
        if self.profile is not None and not isinstance(self.profile, Profile):
            raise InputError("profile is not a Profile; use Profile(z, radius) or read_profile(path)")
        vars(self).update({name: checked_parameter(name, getattr(self, name)) for name in _VESICLE})
        given = [name for name in (*GEOMETRY, "profile") if getattr(self, name) is not None]
        if given:
            self._check_geometry(given)
            if self.viscosity is None:
                vars(self)["viscosity"] = DEFAULT_VISCOSITY
        elif self.drag is None:
            vars(self)["drag"] = DEFAULT_DRAG

    def _check_geometry(self, given: list[str]) -> None:
        head = [name for name in given if name in ("neck_length", "head_radius", "flare_length")]
        if self.drag is not None:
            raise InputError(
                f"both drag and {given[0]} are given, but the geometry sets the drag; remove one"
            )
        if self.profile is not None and (head or "neck_radius" in given):
            raise InputError(f"both profile and {[*head, 'neck_radius'][0]} describe the channel; remove one")
        needed = ["vesicle_radius"]
        if self.profile is None:
            needed.append("neck_radius")
        if head:
            needed += ["neck_length", "head_radius"]
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"{given[0]} is given without {' and '.join(missing)}; set that too")

    @property
    def shaped(self) -> bool:
        """Whether the drag may depend on position."""
        return self.profile is not None or self.head_radius is not None

    @property
    def channel(self) -> Profile | None:
        """The wall's profile, however it was given; None when only a drag was."""
        geometry = geometry_of(self)
        return self.profile or (geometry.channel if geometry else None)

    def replace(self, changes: Mapping[str, object] | None = None, /, **more: object) -> "Parameters":
        """A copy with other values, named as on the command line.

        `replace(motors=50)` changes both teams, and `replace({"up.N": 105})` one. A geometry
        replaces the drag, and a drag the geometry.
        """
        values: dict[str, Any] = expand({**(changes or {}), **more})
        for name in SIDES:
            own = {key: values.pop(f"{name}.{key}") for key in TEAM_NAMES if f"{name}.{key}" in values}
            with located(f"{name} team"):
                values[name] = dataclasses.replace(getattr(self, name), **own)
        geometry = dict.fromkeys((*GEOMETRY, "profile"))
        dropped: dict[str, Any] = {"drag": None} if values.keys() & geometry else {}
        if "drag" in values:
            dropped = {**geometry, "drag_law": DRAG_LAWS[0]}
        return dataclasses.replace(self, **{**dropped, **values})


def geometry_of(params: Parameters) -> Geometry | None:
    """The vesicle in its channel, however that was given; None when only a drag was."""
    size, neck, viscosity = params.vesicle_radius, params.neck_radius, params.viscosity
    if size is None or viscosity is None:
        return None
    z: Sequence[Real]
    radius: Sequence[Real]
    if params.profile is not None:
        z, radius = params.profile.z, params.profile.radius
    elif params.head_radius is None or params.neck_length is None:
        assert neck is not None
        z, radius = [0.0], [neck]
    else:
        assert neck is not None
        flare = size if params.flare_length is None else params.flare_length
        z, radius = [params.neck_length, params.neck_length + flare], [neck, params.head_radius]
    return Geometry(z, radius, size, viscosity, params.drag_law, params.shaped, params.profile)


def motors_of(params: Parameters) -> Parameters:
    """The parameters without the spine, the drag and the temperature."""
    return Parameters(params.up, params.down, force_law=params.force_law, load=params.load)


def _declared(cls: type[Team | Parameters]) -> dict[str, Declared]:
    return {f.name: f.metadata["declared"] for f in dataclasses.fields(cls) if "declared" in f.metadata}


_TEAM, _VESICLE = _declared(Team), _declared(Parameters)
DECLARED = _TEAM | _VESICLE
TEAM_NAMES = tuple(_TEAM)
KINDS.update({name: declared.kind for name, declared in DECLARED.items() if declared.kind})

_SPELLINGS = {
    spelling: name for name, declared in DECLARED.items() for spelling in (name, declared.symbol) if spelling
}
PARAMETER_NAMES = {
    **_SPELLINGS,
    "profile": "profile",
    **{
        f"{side}.{key}": f"{side}.{name}"
        for side in SIDES
        for key, name in _SPELLINGS.items()
        if name in _TEAM
    },
}
"""Every accepted spelling, and the long name that it stands for."""
CONTINUOUS_NAMES = {
    **{
        spelling: name
        for spelling, name in PARAMETER_NAMES.items()
        if name != "profile" and DECLARED[name.rpartition(".")[2]].kind
    },
    **{name: name for name in ("slack", "up.slack", "down.slack")},
}
"""Those that sensitivities and the emulator can vary. The slack is B − A."""


def checked_parameter(name: str, value: object, label: str | None = None) -> Real | str | None:
    """One parameter in its standard form. One that is absent by default may be None, or the word none."""
    declared = DECLARED[name]
    if declared.words:
        return word(name, value, declared.words)
    if declared.default is None and (value is None or spelled(value) == "none"):
        return None
    if name == "temperature":
        return _checked_temperature(value, label or name)
    return quantity(name, value, label)


class _Kelvin(float):
    """A low temperature that has been checked, so that a copy of the parameters does not warn of it again."""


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


def check_no_temperature(what: str, params: Parameters) -> None:
    if not is_traced(params.temperature) and np.any(params.temperature):
        raise InputError(
            f"{what} leaves out thermal motion, and cannot take a temperature; run direct trials of "
            "agents-thermal or agents-euler, or remove it"
        )


def long_names(spellings: Iterable[str], known: Mapping[str, str] = PARAMETER_NAMES) -> dict[str, str]:
    """Each spelling by its long name. No parameter may be named twice."""
    found: dict[str, str] = {}
    for spelling in spellings:
        name = known.get(spelling) or _loosely(spelling, known)
        if name in found:
            raise InputError(f"{found[name]} and {spelling} are the same parameter; keep one")
        found[name] = spelling
    return found


def _loosely(spelling: object, known: Mapping[str, str]) -> str:
    """The long name of a spelling in another letter case.

    A symbol of one letter keeps its own: n is not N.
    """
    for option, name in known.items():
        is_letter = len(option.rpartition(".")[2]) == 1
        if spelled(option) == spelled(spelling) and not (
            is_letter and plain_text(str(spelling))[-1] != option[-1]
        ):
            return name
    raise unknown("name", spelling, known)


def expand(changes: Mapping[str, T], known: Mapping[str, str] = PARAMETER_NAMES) -> dict[str, T]:
    """The changes under long names, with each team's values named for it. A team's own value wins."""
    values = {name: changes[spelling] for name, spelling in long_names(changes, known).items()}
    shared = {f"{side}.{name}": values[name] for side in SIDES for name in TEAM_NAMES if name in values}
    return shared | {name: value for name, value in values.items() if name not in TEAM_NAMES}


def _with_every_spelling(cls: type[T], resolve: Callable[[dict[str, object]], dict[str, object]]) -> None:
    """Have a dataclass pass its arguments through `resolve`, if any of them is not the name of a field."""
    plain_init = cls.__init__
    signature = inspect.signature(plain_init)

    @functools.wraps(plain_init)
    def init(self: T, *fields: object, **values: object) -> None:
        others = {name: values.pop(name) for name in list(values) if name not in signature.parameters}
        if not others:
            return plain_init(self, *fields, **values)
        _, *given = signature.bind(self, *fields, **values).arguments.items()
        plain_init(self, **resolve(dict(given) | others))

    cls.__init__ = init  # type: ignore[method-assign,assignment]


def _team_fields(values: dict[str, object]) -> dict[str, object]:
    known = {spelling: name for spelling, name in _SPELLINGS.items() if name in TEAM_NAMES}
    return {name: values[spelling] for name, spelling in long_names(values, known).items()}


def _parameter_fields(values: dict[str, object]) -> dict[str, object]:
    teams = {side: values.pop(side, Team()) for side in SIDES}
    fields, named = expand(values), long_names(values)
    for side, team in teams.items():
        changes = {name: fields.pop(f"{side}.{name}") for name in TEAM_NAMES if f"{side}.{name}" in fields}
        if isinstance(team, Team):
            for name in list(changes):
                has_its_own = getattr(team, name) != DECLARED[name].default
                if has_its_own and f"{side}.{name}" not in named:
                    del changes[name]
            team = dataclasses.replace(team, **changes)  # type: ignore[arg-type]
        fields[side] = team
    return fields


_with_every_spelling(Team, _team_fields)
_with_every_spelling(Parameters, _parameter_fields)
