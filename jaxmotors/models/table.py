"""The models by name, and the checks that they all share."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxmotors.errors import InputError, unknown
from jaxmotors.models.counts import Master
from jaxmotors.models.euler import EulerAgents
from jaxmotors.models.exact import Agents
from jaxmotors.models.inertial import Langevin, MeanField
from jaxmotors.models.kernel import Conditions, Kernel
from jaxmotors.models.reversals import Telegraph
from jaxmotors.models.upwind import UpwindMaster
from jaxmotors.parameters import Parameters, is_traced
from jaxmotors.quantities import KINDS, scalar
from jaxmotors.theory.landscape import Landscape, tabulate
from jaxmotors.theory.lubrication import drag_at, warn_of_wide_gap
from jaxmotors.theory.mean_field import motor_force
from jaxmotors.theory.steady import outer, solve

MODELS: dict[str, type[Kernel]] = {
    "agents": Agents,
    "agents-euler": EulerAgents,
    "master": Master,
    "master-upwind": UpwindMaster,
    "langevin": Langevin,
    "mean-field": MeanField,
    "telegraph": Telegraph,
}


def options_of(model: str) -> list[str]:
    parameters = inspect.signature(kernel_type(model).build).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def kernel_type(model: str) -> type[Kernel]:
    if not isinstance(model, str) or model not in MODELS:
        raise unknown("model", model, MODELS)
    return MODELS[model]


OPTIONS = tuple(dict.fromkeys(name for model in MODELS for name in options_of(model)))


def _those(condition: Any) -> str:
    return ", ".join(model for model in MODELS if condition(model))


def checked_options(model: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, as numbers. One that the model cannot use is refused."""
    checked, usable = {}, options_of(model)
    for name, value in options.items():
        if name not in OPTIONS:
            raise unknown("option", name, OPTIONS)
        if value is not None and name not in usable:
            raise InputError(
                f"{model} has no use for {name}, which applies only to "
                f"{_those(lambda other, name=name: name in options_of(other))}; remove it or change the model"
            )
        if name == "switch_rate" and isinstance(value, tuple | list) and len(value) == 2:
            checked[name] = [scalar(name, rate) for rate in value]
        elif value is not None:
            checked[name] = scalar(name, value) if name in KINDS else value
    return checked


def start_velocity(params: Parameters, drag: Any, asked: Any) -> Any:
    """The velocity that "up", "down" or a quantity stands for."""
    if isinstance(asked, str) and asked in ("down", "up"):
        return outer(solve(params, drag))[asked == "up"]
    if isinstance(asked, str) and asked.isalpha():
        raise InputError(f"initial_velocity = {asked!r} is not known; use up, down or a number in nm/s")
    return scalar("initial_velocity", asked)


def _check_range(params: Parameters, drag: float) -> None:
    """Refuse parameters whose velocities or relaxation rates could overflow float32."""
    for team in params.up, params.down:
        with np.errstate(over="ignore"):
            pull = motor_force(team, team.yield_extension, params.force_law)
        if np.max(np.maximum(pull, team.stiffness) * np.maximum(team.motors, 1) / drag) > 1e18:
            raise InputError(
                f"a motor's force of {np.max(pull):.3g} pN against a drag of {np.max(drag):.3g} pN·s/nm is past the "
                "range of the simulation; check the units of force_scale, force_steepness and drag"
            )


class Built(NamedTuple):
    """A kernel, the options that it uses, and the drag and velocity at its start."""

    kernel: Kernel
    options: dict[str, Any]
    landscape: Landscape | None
    drag: Any
    velocity: Any


def build(
    model: str,
    params: Parameters,
    options: Mapping[str, Any],
    *,
    start: Any = 0.0,
    length: float | None = None,
    initial_velocity: Any = None,
    imposed_velocity: Any = None,
    recoverable: bool = False,
) -> Built:
    """Check a model against its settings and build it, for the spine [0, length] or the whole line."""
    kind, options = kernel_type(model), checked_options(model, options)
    if params.force_law not in kind.force_laws:
        raise InputError(
            f"{model} rests on a linear force and cannot take force_law = {params.force_law}; "
            f"use one of {_those(lambda other: params.force_law in MODELS[other].force_laws)}"
        )
    if imposed_velocity is not None:
        imposed_velocity = scalar("imposed_velocity", imposed_velocity)
        if not kind.has_motors:
            raise InputError(
                f"{model} has no motors to impose a velocity on; use one of {_those(lambda m: MODELS[m].has_motors)}"
            )
    landscape = None
    if params.shaped:
        if not kind.takes_shape:
            raise InputError(
                f"{model} runs at a constant drag and cannot take a shaped spine; "
                "use another model, with compare for the telegraph theory"
            )
        if is_traced(params):
            raise InputError("a shaped spine's drag is tabulated in advance, so its parameters cannot be traced")
        landscape = tabulate(params, length)
    if not is_traced(params):
        warn_of_wide_gap(params, *((-np.inf, np.inf) if length is None else (0, length)))
    drag = drag_at(params, start)[()]
    drags = (drag, drag) if landscape is None else (float(landscape.drags.min()), float(landscape.drags.max()))
    if not is_traced(params, drags):
        _check_range(params, drags[0])
    if initial_velocity is None:
        initial_velocity = "up" if imposed_velocity is None else imposed_velocity
    velocity = start_velocity(params, drag, initial_velocity)
    kernel, used = kind.build(Conditions(params, velocity, drags, imposed_velocity, recoverable), **options)
    return Built(kernel, used, landscape, drag, velocity)
