"""A sweep's folder that was begun with 0.4.0 or before resumes with the defaults of that release."""

import copy
from collections.abc import Collection, Mapping, Sequence

from jaxmotors.io.netcdf import Json
from jaxmotors.parameters import DRAG_LAWS, Parameters, implied_names, with_fields
from jaxmotors.results.run import IF_NOT_STORED
from jaxmotors.settings.config import Setting
from jaxmotors.settings.inputs import DEFAULT_LENGTH, RADIUS

MARK = "defaults"
"""Every later folder has this key in its study."""
_PARAMETERS = IF_NOT_STORED | {"drag": 0.4}
_MAX_TIME = 3600.0


def parameters(params: Parameters) -> Parameters:
    """With the earlier value of each that nobody gave."""
    return with_fields(
        params, **{name: _PARAMETERS[name] for name in implied_names(params) & _PARAMETERS.keys()}
    )


def default_start(
    radii: Sequence[Setting], temperatures: Sequence[Setting], drawn: Collection[str]
) -> dict[str, Setting]:
    """At a temperature it was the vesicle's radius, and so could differ between the points."""
    starts = {radius if radius and temperature else 0.0 for radius in radii for temperature in temperatures}
    if len(starts) == 1 and not ({"vesicle_radius", "temperature"} & set(drawn) and any(starts)):
        return {"start": starts.pop()}
    return {"each_start": "the vesicle's radius at a temperature"}


def settings(
    values: Mapping[str, Setting], params: Parameters, by_legs: bool, walkers: bool
) -> dict[str, Setting]:
    """Those of one point of a sweep of `translocate`, with the earlier defaults filled in."""
    defaults: dict[str, Setting] = {"start": RADIUS if params.temperature and params.vesicle_radius else 0.0}
    if walkers or not by_legs:
        defaults["max_time"] = _MAX_TIME
    if not (params.profile and params.profile.from_mesh):
        defaults["length"] = DEFAULT_LENGTH
    return defaults | {name: value for name, value in values.items() if value is not None}


def as_stored(identity: Mapping[str, Json], stored: Mapping[str, Json]) -> dict[str, Json]:
    """A study as that release described it. It is the same study whether or not a default is spelled out."""
    study = copy.deepcopy(dict(identity))
    (base, changes), (_, stored_changes) = study["parameters"], stored.get("parameters", ({}, {}))
    base.setdefault("drag_law", DRAG_LAWS[0])  # Without a channel, today's default is left out.
    for name, value in _PARAMETERS.items():
        if changes.get(name) == value == base.get(name, value) and name not in stored_changes:
            del changes[name]
        if name in IF_NOT_STORED and base.get(name) == value:
            del base[name]
    if study.get("max_time") == _MAX_TIME and "max_time" not in stored:
        del study["max_time"]
    return study
