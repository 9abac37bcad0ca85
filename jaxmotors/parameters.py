"""The physical parameters, in nm, s and pN. The defaults are those of Park, Singh and Fai."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jax
import numpy as np

from jaxmotors.errors import InputError, located, unknown
from jaxmotors.profile import Profile
from jaxmotors.quantities import quantity

T = TypeVar("T")

FORCE_LAWS = ("linear", "exponential")
GEOMETRY = ("vesicle_radius", "viscosity", "neck_radius", "neck_length", "head_radius", "flare_length")
SYMBOLS = {
    "N": "motors",
    "alpha": "attach_rate",
    "beta": "detach_rate",
    "A": "attach_extension",
    "B": "yield_extension",
    "p1": "force_scale",
    "gamma": "force_steepness",
    "zeta": "drag",
}


def _pytree(cls: type[T]) -> type[T]:
    """Register a dataclass with JAX so that rebuilding it skips validation.

    JAX fills pytrees with gradients, axis numbers and placeholders, which no check would pass.
    """
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    static = [f.name for f in fields if f.metadata.get("static")]
    traced = [f.name for f in fields if f.name not in static]
    keys = [jax.tree_util.GetAttrKey(name) for name in traced]

    def flatten(self: T) -> tuple[list[Any], tuple[Any, ...]]:
        leaves = [getattr(self, name) for name in traced]
        if getattr(self, "_checked", False):  # A count as a float lets jax.grad take the whole object.
            leaves = [float(leaf) if type(leaf) is int else leaf for leaf in leaves]
        return leaves, tuple(getattr(self, name) for name in static)

    def flatten_with_keys(self: T) -> tuple[list[Any], tuple[Any, ...]]:
        leaves, fixed = flatten(self)
        return list(zip(keys, leaves, strict=True)), fixed

    def unflatten(fixed: tuple[Any, ...], leaves: Any) -> T:
        self = object.__new__(cls)
        self.__dict__.update(zip(static + traced, (*fixed, *leaves), strict=True))
        return self

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)
    return cls


def is_traced(*trees: Any) -> bool:
    """Whether any value is unknown because JAX is tracing it."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


@_pytree
@dataclass(frozen=True)
class Team:
    """One team of motors. Extensions are measured in its own pulling direction.

    Attributes:
        motors: N, the size of the team.
        attach_rate: α, in 1/s.
        detach_rate: β, in 1/s.
        attach_extension: A, the extension of a motor as it attaches, in nm.
        yield_extension: B, the extension at which it lets go, in nm.
        force_scale: p1, in pN.
        force_steepness: γ, in 1/nm.
    """

    motors: Any = 100
    attach_rate: Any = 14.0
    detach_rate: Any = 126.0
    attach_extension: Any = 5.0
    yield_extension: Any = 5.05
    force_scale: Any = 4.0
    force_steepness: Any = 0.322

    def __post_init__(self) -> None:
        for name in TEAM_NAMES:
            object.__setattr__(self, name, quantity(name, getattr(self, name)))
        object.__setattr__(self, "_checked", True)
        if not is_traced(self.slack) and np.any(np.asarray(self.slack) <= 0):
            raise InputError(
                f"yield_extension (B) = {self.yield_extension} is not above attach_extension (A) = "
                f"{self.attach_extension}; raise B or lower A"
            )

    @property
    def stiffness(self) -> Any:
        """k = p1·γ, in pN/nm."""
        return self.force_scale * self.force_steepness

    @property
    def slack(self) -> Any:
        """B − A, how far a new motor can be stretched, in nm."""
        return self.yield_extension - self.attach_extension


TEAM_NAMES = tuple(f.name for f in dataclasses.fields(Team))


@_pytree
@dataclass(frozen=True)
class Parameters:
    """The two teams and the vesicle.

    The drag is given directly, or follows from `vesicle_radius` and a channel: a cylinder
    (`neck_radius`), a neck and head (also `neck_length` and `head_radius`), or a `profile`.

    Attributes:
        drag: ζ in pN·s/nm; 0.4 by default, and None when it follows from the geometry.
        force_law: "linear" (k·x) or "exponential" (p1·(exp(γx) − 1)).
        viscosity: in Pa·s; 1.2 by default.
        flare_length: the distance over which the neck widens into the head, in nm; by default the
            vesicle's radius.
    """

    up: Team = field(default_factory=Team)
    down: Team = field(default_factory=Team)
    drag: Any = None
    force_law: str = field(default="linear", metadata={"static": True})
    vesicle_radius: Any = None
    viscosity: Any = None
    neck_radius: Any = None
    neck_length: Any = None
    head_radius: Any = None
    flare_length: Any = None
    profile: Profile | None = field(default=None, metadata={"static": True})

    def __post_init__(self) -> None:
        for name in ("up", "down"):
            if not isinstance(getattr(self, name), Team):
                raise InputError(f"{name} = {getattr(self, name)!r} is not a Team; use Team(...)")
        if self.force_law not in FORCE_LAWS:
            raise unknown("force_law", self.force_law, FORCE_LAWS)
        if self.profile is not None and not isinstance(self.profile, Profile):
            raise InputError("profile is not a Profile; use Profile(z, radius) or read_profile(path)")
        given = [name for name in (*GEOMETRY, "profile") if getattr(self, name) is not None]
        if given:
            self._check_geometry(given)
        default, value = ("viscosity", 1.2) if given else ("drag", 0.4)
        if getattr(self, default) is None:
            object.__setattr__(self, default, value)
        for name in ("drag", *GEOMETRY):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, quantity(name, getattr(self, name)))

    def _check_geometry(self, given: list[str]) -> None:
        head = [name for name in given if name in ("neck_length", "head_radius", "flare_length")]
        if self.drag is not None:
            raise InputError(f"both drag and {given[0]} are given, but the geometry sets the drag; remove one")
        if self.profile is not None and (head or "neck_radius" in given):
            raise InputError(f"both profile and {[*head, 'neck_radius'][0]} describe the channel; remove one")
        needed = ["vesicle_radius"] + ["neck_radius"] * (self.profile is None)
        needed += ["neck_length", "head_radius"] * bool(head)
        if missing := [name for name in needed if name not in given]:
            raise InputError(f"{given[0]} is given without {' and '.join(missing)}; set that too")

    @property
    def shaped(self) -> bool:
        """Whether the drag may depend on position."""
        return self.profile is not None or self.head_radius is not None

    @property
    def channel(self) -> Profile | None:
        """The wall's profile, however it was given; None when only a drag was."""
        if self.head_radius is not None:
            flare = self.flare_length or self.vesicle_radius
            return Profile([self.neck_length, self.neck_length + flare], [self.neck_radius, self.head_radius])
        return self.profile if self.neck_radius is None else Profile([0], [self.neck_radius])

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> "Parameters":
        """A copy with other values, named as on the command line.

        `replace(motors=50)` changes both teams, and `replace({"up.N": 105})` one. A geometry
        replaces the drag, and a drag the geometry.
        """
        values = expand({**(changes or {}), **more})
        for name in ("up", "down"):
            own = {key: values.pop(f"{name}.{key}") for key in TEAM_NAMES if f"{name}.{key}" in values}
            with located(f"{name} team"):
                values[name] = dataclasses.replace(getattr(self, name), **own)
        geometry = dict.fromkeys((*GEOMETRY, "profile"))
        dropped = geometry if "drag" in values else {"drag": None} if values.keys() & geometry else {}
        return dataclasses.replace(self, **{**dropped, **values})


VESICLE_NAMES = ("drag", "force_law", *GEOMETRY, "profile")
PARAMETER_NAMES = {
    **{name: name for name in (*TEAM_NAMES, *VESICLE_NAMES)},
    **SYMBOLS,
    **{
        f"{team}.{spelling}": f"{team}.{name}"
        for team in ("up", "down")
        for spelling, name in {**{name: name for name in TEAM_NAMES}, **SYMBOLS}.items()
        if name in TEAM_NAMES
    },
}
"""Every accepted spelling, and the long name that it stands for."""


def long_names(spellings: Any, known: Mapping[str, str] = PARAMETER_NAMES) -> dict[str, str]:
    """Each spelling by its long name. No parameter may be named twice."""
    found: dict[str, str] = {}
    for spelling in spellings:
        if spelling not in known:
            raise unknown("name", spelling, known)
        if known[spelling] in found:
            raise InputError(f"{found[known[spelling]]} and {spelling} are the same parameter; keep one")
        found[known[spelling]] = spelling
    return found


def expand(changes: Mapping[str, Any], known: Mapping[str, str] = PARAMETER_NAMES) -> dict[str, Any]:
    """The changes under long names, with each team's values named for it. A team's own value wins."""
    values = {name: changes[spelling] for name, spelling in long_names(changes, known).items()}
    shared = {f"{team}.{name}": values[name] for team in ("up", "down") for name in TEAM_NAMES if name in values}
    return shared | {name: value for name, value in values.items() if name not in TEAM_NAMES}
