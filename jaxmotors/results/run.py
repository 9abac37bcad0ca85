"""What every result says about how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmotors.io.netcdf import Json
from jaxmotors.local_values import names_along
from jaxmotors.parameters import (
    DECLARED,
    DEFAULT_DRAG,
    DEFAULT_VISCOSITY,
    OF_A_TEAM,
    SIDES,
    Parameters,
    Team,
    Walkers,
    geometry_of,
)
from jaxmotors.results.records import Settings, setting
from jaxmotors.spine.profile import Profile
from jaxmotors.teams import own_values, values_of
from jaxmotors.versions import Versions

_VESICLE_NAMES = [name for name in DECLARED if name not in OF_A_TEAM]
_ALWAYS_STORED = (
    *("motors", "attach_rate", "detach_rate", "attach_extension", "yield_extension"),
    *("force_scale", "force_steepness", "drag", "force_law"),
)
"""Any other parameter is stored only if it is set, so that adding one leaves every stored study the same
study.
"""


def describe(params: Parameters) -> dict[str, Json]:
    """The parameters as plain values. The drag is that of a cylinder, or None if it varies."""

    def those_set(values: Mapping[str, Json]) -> dict[str, Json]:
        if "preset" in values:  # A preset's numbers may change between releases.
            return dict(values)
        return {
            name: value
            for name, value in values.items()
            if name in _ALWAYS_STORED or value != DECLARED[name].default
        }

    stored: dict[str, Json] = {side: those_set(values_of(getattr(params, side))) for side in SIDES}
    stored |= those_set({name: getattr(params, name) for name in _VESICLE_NAMES})
    geometry = geometry_of(params)
    if geometry and not geometry.shaped and "viscosity" not in names_along(params):
        stored["drag"] = float(geometry.drag(0.0))
    if params.profile is not None:
        stored["profile"] = describe_profile(params.profile)
    if params.along is not None:
        stored["along"] = params.along.to_json()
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
    up, down = _changed_in(params.up), _changed_in(params.down)
    values: dict[str, object] = {}
    for name in sorted(up | down, key=list(values_of(params.up)).index):
        own = {
            f"{side}.{name}": team[name] for side, team in zip(SIDES, (up, down), strict=True) if name in team
        }
        values |= {name: up[name]} if len(own) == 2 and up[name] == down[name] else own
    implied = {"drag": DEFAULT_DRAG, "viscosity": DEFAULT_VISCOSITY}
    for name in _VESICLE_NAMES:
        if (value := getattr(params, name)) not in (None, implied.get(name, DECLARED[name].default)):
            values[name] = value
    return values | {name: own for name in ("profile", "along") if (own := getattr(params, name)) is not None}


def _changed_in(team: Team | Walkers) -> dict[str, object]:
    if isinstance(team, Walkers):
        own = {name: "none" if value is None else value for name, value in own_values(team).items()}
        return {"preset": team.preset} | own
    return {name: value for name, value in values_of(team).items() if value != DECLARED[name].default}


@dataclass(frozen=True, kw_only=True)
class Run(Settings):
    """`device` is "cpu" or "gpu". `devices` names each one that was used, and `tuned` is whether on the
    tuned path. `assumed` names the values from presets that it rests on, for which no measurement was found.
    """

    jaxmotors_version: str = setting(Versions().jaxmotors_version)
    jax_version: str = setting(Versions().jax_version)
    model: str | None = setting()
    seed: int | None = setting()
    parameters: Parameters = setting(Parameters(), store=describe, load=restore)
    assumed: list[str] | None = setting()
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
