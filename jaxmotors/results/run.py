"""What every result says about how it was made."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmotors.io.netcdf import Json
from jaxmotors.parameters import (
    DECLARED,
    DEFAULT_DRAG,
    DEFAULT_VISCOSITY,
    SIDES,
    TEAM_NAMES,
    Parameters,
    Team,
    geometry_of,
)
from jaxmotors.results.records import Settings, setting
from jaxmotors.spine.profile import Profile
from jaxmotors.versions import Versions

_VESICLE_NAMES = [name for name in DECLARED if name not in TEAM_NAMES]
_ALWAYS_STORED = (
    *("motors", "attach_rate", "detach_rate", "attach_extension", "yield_extension"),
    *("force_scale", "force_steepness", "drag", "force_law"),
)
"""Any other parameter is stored only if it is set, so that adding one leaves every stored study the same
study.
"""


def describe(params: Parameters) -> dict[str, Json]:
    """The parameters as plain values. The drag is that of a cylinder, or None in a shaped spine."""

    def values_of(owner: Team | Parameters, names: Collection[str]) -> dict[str, Json]:
        values = {name: getattr(owner, name) for name in names}
        return {
            name: value
            for name, value in values.items()
            if name in _ALWAYS_STORED or value != DECLARED[name].default
        }

    stored: dict[str, Json] = {
        side: values_of(getattr(params, side), TEAM_NAMES) for side in SIDES
    } | values_of(params, _VESICLE_NAMES)
    geometry = geometry_of(params)
    if geometry and not geometry.shaped:
        stored["drag"] = float(geometry.drag(0.0))
    if params.profile is not None:
        stored["profile"] = describe_profile(params.profile)
    return stored


def describe_profile(profile: Profile) -> dict[str, Json]:
    return {"z": profile.z, "radius": profile.radius}


def restore(stored: Mapping[str, Json]) -> Parameters:
    values: dict[str, Json] = dict(stored) | {side: Team(**stored[side]) for side in SIDES}
    if "profile" in values:
        values["profile"] = Profile(**stored["profile"])
    if "temperature" in values:
        values["temperature"] = f"{values['temperature']!r} K"
    if "vesicle_radius" in values:
        del values["drag"]
    return Parameters(**values)


def changed(params: Parameters) -> dict[str, object]:
    """Every parameter that differs from its default, under its name for `--set`."""
    values: dict[str, object] = {}
    for name in TEAM_NAMES:
        up, down = getattr(params.up, name), getattr(params.down, name)
        values |= {name: up} if up == down else {f"up.{name}": up, f"down.{name}": down}
    values |= {name: getattr(params, name) for name in _VESICLE_NAMES}
    defaults = {name: own.default for name, own in DECLARED.items()} | {
        "drag": DEFAULT_DRAG,
        "viscosity": DEFAULT_VISCOSITY,
    }
    values = {
        name: value
        for name, value in values.items()
        if value not in (None, defaults[name.rpartition(".")[2]])
    }
    return values | ({} if params.profile is None else {"profile": params.profile})


@dataclass(frozen=True, kw_only=True)
class Run(Settings):
    """`device` is "cpu" or "gpu". `devices` names each one that was used, and `tuned` is whether on the
    tuned path.
    """

    jaxmotors_version: str = setting(Versions().jaxmotors_version)
    jax_version: str = setting(Versions().jax_version)
    model: str | None = setting()
    seed: int | None = setting()
    parameters: Parameters = setting(Parameters(), store=describe, load=restore)
    options: Mapping[str, float | list[float] | None] | None = setting()
    simulated_seconds: float | None = setting()
    wall_seconds: float | None = setting()
    device: str | None = setting()
    devices: list[str] | None = setting()
    tuned: bool | None = setting()


class TelegraphRates(NamedTuple):
    """The rates behind a telegraph prediction, in 1/s, at each of a few drags."""

    measured: bool
    drag: list[float]
    up_to_down: list[float]
    down_to_up: list[float]

    @classmethod
    def from_json(cls, stored: Mapping[str, Json]) -> "TelegraphRates":
        return cls(**stored)

    def text(self) -> str:
        origin = "measured from the exact agents" if self.measured else "as given"
        spans = [
            " to ".join(dict.fromkeys(f"{rate:.4g}" for rate in (np.min(rates), np.max(rates))))
            for rates in (self.up_to_down, self.down_to_up)
        ]
        return f"Telegraph rates, {origin}: {spans[0]} /s up to down, {spans[1]} /s down to up."
