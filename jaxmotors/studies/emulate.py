"""Make P and T smooth functions of a few parameters."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array

from jaxmotors.analysis.polynomials import Box
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, located, warn
from jaxmotors.milestoning.cases import Case
from jaxmotors.milestoning.legs import memory_for_legs
from jaxmotors.models import registry
from jaxmotors.parameter_space.surfaces import train_surface
from jaxmotors.parameter_space.training import MOST_PARAMETERS, train
from jaxmotors.parameter_space.values import case_at, parts_of
from jaxmotors.parameters import GEOMETRY, RANGE_NAMES, Parameters, geometry_of, long_names
from jaxmotors.plan import Plan
from jaxmotors.quantities import as_list, optional, scalar
from jaxmotors.results.emulator import EmulatorRun
from jaxmotors.settings.inputs import (
    RADIUS,
    checked_parameters,
    checked_start,
    lengths_in,
    one_start,
    own_heads,
)
from jaxmotors.studies.emulator import Emulator
from jaxmotors.trials import advice
from jaxmotors.trials.simulation import Simulation
from jaxmotors.units import Quantities, Quantity


def emulate(
    ranges: Mapping[str, Quantities],
    params: Parameters | None = None,
    *,
    length: Quantity | None = None,
    start: Quantity | None = None,
    max_events: Quantity | None = None,
    model: str | None = None,
    key: Array | None = None,
    seed: Quantity | None = None,
    workers: Quantity | None = None,
    device: DeviceChoice = None,
    progress: bool = True,
    **options: object,
) -> Emulator:
    """Run milestoning's legs all over a box of parameters, and fit a function that JAX can differentiate.

    Args:
        ranges: the least and the greatest value of up to five parameters, such as `{"drag": (0.2, 0.9),
            "up.motors": (85, 110)}`. "slack" is B − A, which stays fixed as "attach_extension" varies.
            "width" scales every radius of the channel.
        params: the other parameters.
        length, start: in nm. In a cylinder they are only the defaults of a call. Where the spine varies, or
            whole trials serve as legs, the emulator holds for these alone, unless "length" has a range.
        max_events: the work. By default it is 1.6e10 for three parameters, or a third of that if the teams
            are equal throughout. Four times as much halves the errors.
        model, options: as for `translocate`.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    names, box = _checked_box(ranges)
    asked_for = model
    model, params = registry.chosen(model, params, names)
    if not registry.MODELS[model].takes_fractions and any(name.endswith("motors") for name in names):
        raise InputError(
            f"{model} has only whole motors, so a team's size cannot have a range; make an emulator for "
            "each size"
        )
    if length is not None and "length" in names:
        raise InputError("length is given and has a range too; remove one")
    lows = {name: low for name, low in zip(names, box.low.tolist(), strict=True) if name in GEOMETRY}
    params = params.replace({name: lows[name] for name in lows if getattr(params, name) is None})
    end = None if "length" in names else _one_length(params, length, names)
    origin, events = None if start is None else checked_start(start), optional("max_events", max_events)
    corners = [
        case_at(params, dict(zip(names, corner, strict=True)), end, origin)
        for corner in itertools.product(*zip(box.low.tolist(), box.high.tolist(), strict=True))
    ]
    _check_room(corners)
    own = corners[-1].params
    if asked_for is None:  # The temperature may have a range.
        model = registry.exact_model(own, bool(own.temperature))
    simulation = Simulation(Plan(own, corners[-1].length, warns=False), context.seed, model, options)
    built = simulation.build()
    is_chained = memory_for_legs(simulation) is not None and not simulation.plan.varies
    if is_chained:
        if "length" in names:
            raise InputError(
                "in a cylinder an emulator takes any length when it is called; remove that range"
            )
        trained = train(simulation._replace(plan=Plan(params, warns=False)), names, box, events, context)
    else:
        for corner in corners:
            one_start(corner.params, origin, [corner.length])
            simulation.check_passage(corner.length, corner.start)
        trained = train_surface(simulation, params, names, box, end, origin, events, context)
    if trained.poor_fit:
        warn(f"the emulator's fit is poor: {trained.poor_fit}; narrow the box")
    legs, work, seconds = trained.spent.tolist()
    run = EmulatorRun(
        model=simulation.model,
        options={name: value for name, value in built.options.items() if name in options} or None,
        method=trained.method,
        base=trained.base or None,
        parameters=params,
        assumed=registry.assumed_in(model, params, names),
        simulated_seconds=seconds,
        names=names,
        length=None if is_chained and length is None else end,
        start=corners[0].start if len({corner.start for corner in corners}) == 1 else RADIUS,
        legs=int(legs),
        events=work,
        misfit=trained.misfit,
        poor_fit=trained.poor_fit,
    )
    advice.warn_of_model(simulation.model)
    return Emulator(context.stamped(run), box, trained.polynomials)


def _one_length(params: Parameters, length: Quantity | None, names: Sequence[str]) -> float | None:
    """None if each point of the box is run to its own head."""
    first, *others = lengths_in(params, length)
    if others:
        raise InputError("an emulator takes one length; give one, or a range of lengths among the ranges")
    return None if own_heads(length, names) else first


def _check_room(corners: Sequence[Case]) -> None:
    """The gap is narrowest and widest at corners of the box."""
    channels = [(own, corner.length) for corner in corners if (own := geometry_of(corner.params))]
    with located("at a corner of the box"):
        for geometry, length in channels:
            geometry.check_fit(0, length)
    if wide := next((each for each in channels if each[0].shaped and each[0].widest_gap(0, each[1])), None):
        wide[0].warn_of_wide_gap(0, wide[1])


def _checked_box(ranges: Mapping[str, Quantities]) -> tuple[list[str], Box]:
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= MOST_PARAMETERS:
        raise InputError(
            f"an emulator takes the ranges of 1 to {MOST_PARAMETERS} parameters; write them as "
            "{'drag': (0.2, 0.9)}"
        )
    spellings, ends = long_names(ranges, RANGE_NAMES), []
    for name, spelling in spellings.items():
        own = [scalar(name.rpartition(".")[2], value, spelling) for value in as_list(ranges[spelling])]
        if len(own) != 2 or not own[0] < own[1]:
            raise InputError(
                f"the range of {spelling} is not a lower and a higher value; write it as LOW,HIGH"
            )
        if name.endswith("detach_force") and own[0] < 0 < own[1]:
            raise InputError(
                f"the range of {spelling} goes through 0, where the bond is infinitely sensitive; keep to "
                "one sign"
            )
        if name == "temperature" and own[0] == 0:
            raise InputError(
                "the range of temperature begins at 0, where the path is of another kind; raise it"
            )
        ends.append(own)
    parts = [part.replace("yield_extension", "slack") for name in spellings for part in parts_of(name)]
    if repeated := [part for part in parts if parts.count(part) > 1]:
        raise InputError(f"two ranges both set {repeated[0]}; keep one")
    low, high = np.array(ends, float).T
    return list(spellings), Box(low, high, (low > 0) & np.array([name != "load" for name in spellings]))
