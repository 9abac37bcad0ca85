"""The models by name, and the checks that they all share."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.models._agents import Agents
from jaxmotors.models._agents_euler import EulerAgents
from jaxmotors.models._agents_thermal import ThermalAgents
from jaxmotors.models._langevin import Langevin
from jaxmotors.models._master import Master
from jaxmotors.models._master_published import PublishedMaster
from jaxmotors.models._master_upwind import UpwindMaster
from jaxmotors.models._mean_field import MeanField
from jaxmotors.models._telegraph import Telegraph
from jaxmotors.models.kernel import Conditions, Kernel, Options
from jaxmotors.numerics import Real, is_traced
from jaxmotors.parameters import Parameters, check_no_temperature
from jaxmotors.plan import Plan
from jaxmotors.quantities import (
    KINDS,
    SWITCHES,
    as_list,
    is_sequence,
    optional,
    scalar,
    several,
    true_or_false,
    word,
)
from jaxmotors.theory.laws import feels_strain

AnyKernel = Kernel[Any]
"""A kernel whose state is any pytree."""

MODELS: dict[str, type[AnyKernel]] = {
    "agents": Agents,
    "agents-euler": EulerAgents,
    "agents-thermal": ThermalAgents,
    "master": Master,
    "master-upwind": UpwindMaster,
    "master-published": PublishedMaster,
    "langevin": Langevin,
    "mean-field": MeanField,
    "telegraph": Telegraph,
}


class _Unnamed(str):
    """A default in a signature, which can be told from the same name given by a caller."""


DEFAULT_MODEL: str = _Unnamed("agents")


def model_for(model: object, params: Parameters) -> str:
    """If none is named, the exact model that suits the temperature."""
    return "agents-thermal" if model is DEFAULT_MODEL and params.temperature else model_name(model)


def model_name(model: object) -> str:
    return word("model", model, MODELS)


def options_of(model: str) -> dict[str, object]:
    """A model's options, and their defaults."""
    parameters = inspect.signature(MODELS[model].build).parameters.values()
    return {
        parameter.name: parameter.default
        for parameter in parameters
        if parameter.kind is parameter.KEYWORD_ONLY
    }


def all_options() -> list[str]:
    return list(dict.fromkeys(name for model in MODELS for name in options_of(model)))


def those(condition: Callable[[type[AnyKernel]], bool]) -> str:
    return ", ".join(model for model, kind in MODELS.items() if condition(kind))


def checked_option(name: str, value: object, label: str | None = None) -> float | list[float]:
    if name == "switch_rate" and is_sequence(value) and len(as_list(value)) == 2:
        return several(name, value)
    if name in SWITCHES:
        return true_or_false(label or name, value)
    return scalar(name, value, label) if name in KINDS else value  # type: ignore[return-value]


def checked_options(model: str, options: Mapping[str, object]) -> Options:
    """The options that are set, as numbers. One that the model cannot use is refused."""
    checked: Options = {}
    for spelling, value in options.items():
        name = word("option", spelling, all_options())
        if value is not None and name not in options_of(model):
            users = ", ".join(other for other in MODELS if name in options_of(other))
            raise InputError(
                f"{model} has no use for {name}, which applies only to {users}; remove it or change the model"
            )
        if value is not None:
            checked[name] = checked_option(name, value)
    return checked


def check_follows(model: str, plan: Plan, imposed: bool = False) -> None:
    """Refuse a setting that the model would otherwise ignore."""
    kind, params = MODELS[model], plan.motors
    if not kind.takes_temperature:
        check_no_temperature(model, plan.params)
    if (
        imposed
        and kind.has_motors
        and (not kind.takes_imposed or (not is_traced(plan.temperature) and plan.temperature))
    ):
        raise InputError(
            "an imposed velocity leaves no room for thermal motion; use agents, without a temperature"
        )
    if params.force_law not in kind.force_laws:
        raise InputError(
            f"{model} rests on a linear force and cannot take force_law = {params.force_law}; "
            f"use one of {those(lambda other: params.force_law in other.force_laws)}"
        )
    if not kind.takes_strain and (feels_strain(params.up) or feels_strain(params.down)):
        raise InputError(
            f"{model} rests on a constant detachment rate and cannot take detach_force; "
            f"use one of {those(lambda other: other.takes_strain)}"
        )
    if not kind.takes_load and not is_traced(params.load) and params.load != 0:
        raise InputError(f"{model} cannot take a load; use one of {those(lambda other: other.takes_load)}")
    if imposed and not kind.has_motors:
        raise InputError(
            f"{model} has no motors to impose a velocity on; use one of "
            f"{those(lambda other: other.has_motors and other.takes_imposed)}"
        )
    if plan.shaped and not kind.takes_shape:
        raise InputError(
            f"{model} runs at a constant drag and cannot take a shaped spine; "
            f"use one of {those(lambda other: other.takes_shape)}, with compare for the telegraph theory"
        )


class Built(NamedTuple):
    """A kernel, the options that it uses, and the drag and velocity at its start."""

    kernel: AnyKernel
    options: Options
    drag: Real
    velocity: float


def build(
    model: str,
    plan: Plan,
    options: Mapping[str, object],
    *,
    start: float = 0.0,
    initial_velocity: object = None,
    imposed_velocity: object = None,
    recoverable: bool = True,
) -> Built:
    """Check a model against its settings and build it.

    A run by the runner is `recoverable` after an overflow.
    """
    checked, imposed = checked_options(model, options), optional("imposed_velocity", imposed_velocity)
    check_follows(model, plan, imposed is not None)
    if initial_velocity is None:
        initial_velocity = "up" if imposed is None else imposed
    drag = plan.drag(start)
    velocity = plan.velocity(initial_velocity, drag)
    kernel, used = MODELS[model].build(Conditions(plan, velocity, imposed, recoverable), **checked)
    return Built(kernel, used, drag, velocity)
