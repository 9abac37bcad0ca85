"""Make P and T smooth functions of a few parameters."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from jax import Array

from jaxmotors.analysis.polynomials import Box
from jaxmotors.ensemble.cluster import Client
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, located, warn
from jaxmotors.io.files import PathLike
from jaxmotors.methods.case import Case
from jaxmotors.methods.milestoning.legs import memory_for_legs
from jaxmotors.methods.regression.surfaces import train_surface
from jaxmotors.methods.regression.training import MOST_PARAMETERS, train
from jaxmotors.methods.regression.values import case_at
from jaxmotors.methods.trials.advice import warn_of_model
from jaxmotors.models.building import assumed_in, chosen_model
from jaxmotors.models.table import MODELS, exact_model
from jaxmotors.parameters.parameters import GEOMETRY, RANGE_NAMES, Parameters, geometry_of
from jaxmotors.parameters.passage import (
    RADIUS,
    checked_parameters,
    checked_start,
    lengths_in,
    one_start,
    own_heads,
)
from jaxmotors.parameters.teams import by_team
from jaxmotors.quantities import as_list, bare_name, long_names, optional, scalar
from jaxmotors.results.emulator import EmulatorRun
from jaxmotors.studies.emulator import Emulator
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
    scheduler: str | Client = None,
    work: PathLike | None = None,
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
        model, scheduler, work, options: as for `translocate`.
    """
    context = Context(seed, key, workers, device, progress, scheduler, work)
    params = checked_parameters(params)
    names, box = _checked_box(ranges)
    asked_for = model
    model, params = chosen_model(model, params, names)
    if not MODELS[model].takes_fractions and any(bare_name(name) == "motors" for name in names):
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
        case_at(Case(params, model, options=options), dict(zip(names, corner, strict=True)), end, origin)
        for corner in itertools.product(*zip(box.low.tolist(), box.high.tolist(), strict=True))
    ]
    _check_room(corners)
    if asked_for is None:  # The temperature may have a range.
        model = exact_model(corners[-1].params, bool(corners[-1].params.temperature))
    case, last = Case(params, model, context.seed, options=options), corners[-1].replace(model=model)
    built, forgets = last.build(), memory_for_legs(last) is not None
    is_chained = forgets and not last.plan.varies
    if is_chained and "length" in names:
        raise InputError("in a cylinder an emulator takes any length when it is called; remove that range")
    for corner in [] if is_chained else corners:
        one_start(corner.params, origin, corner.lengths)
        last.check_passage(corner.lengths[0], corner.starts[0])
    with context:
        if is_chained:
            trained = train(case, names, box, events, context)
        else:
            trained = train_surface(
                case, forgets and not params.along, names, box, end, origin, events, context
            )
    if trained.poor_fit:
        warn(f"the emulator's fit is poor: {trained.poor_fit}; narrow the box")
    legs, work, seconds = trained.spent.tolist()
    run = EmulatorRun(
        model=model,
        options={name: value for name, value in built.options.items() if name in options} or None,
        method=trained.method,
        base=trained.base or None,
        parameters=params,
        assumed=assumed_in(model, params, names),
        simulated_seconds=seconds,
        names=names,
        length=None if is_chained and length is None else end,
        start=corners[0].starts[0] if len({corner.starts[0] for corner in corners}) == 1 else RADIUS,
        legs=int(legs),
        events=work,
        misfit=trained.misfit,
        poor_fit=trained.poor_fit,
    )
    warn_of_model(model)
    return Emulator(context.stamped(run), box, trained.polynomials)


def _one_length(params: Parameters, length: Quantity | None, names: Sequence[str]) -> float | None:
    """None if each point of the box is run to its own head."""
    first, *others = lengths_in(params, length)
    if others:
        raise InputError("an emulator takes one length; give one, or a range of lengths among the ranges")
    return None if own_heads(length, names) else first


def _check_room(corners: Sequence[Case]) -> None:
    """The gap is narrowest and widest at corners of the box."""
    channels = [(own, corner.lengths[0]) for corner in corners if (own := geometry_of(corner.params))]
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
        own = [scalar(bare_name(name), value, spelling) for value in as_list(ranges[spelling])]
        if len(own) != 2 or not own[0] < own[1]:
            raise InputError(
                f"the range of {spelling} is not a lower and a higher value; write it as LOW,HIGH, with "
                "a point for decimals"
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
    parts = [part.replace("yield_extension", "slack") for name in spellings for part in by_team(name)]
    if repeated := [part for part in parts if parts.count(part) > 1]:
        raise InputError(f"two ranges both set {repeated[0]}; keep one")
    low, high = np.array(ends, float).T
    return list(spellings), Box(low, high, (low > 0) & np.array([name != "load" for name in spellings]))
