"""Make P and T smooth functions of a few parameters."""

from collections.abc import Mapping

import numpy as np
from jax import Array

from jaxmotors.analysis.polynomials import Box
from jaxmotors.ensemble.context import Context
from jaxmotors.ensemble.devices import DeviceChoice
from jaxmotors.errors import InputError, warn
from jaxmotors.parameter_space.training import MOST_PARAMETERS, Trained, train
from jaxmotors.parameter_space.values import check_exact_model, parts_of, with_values
from jaxmotors.parameters import CONTINUOUS_NAMES, Parameters, check_no_temperature, long_names
from jaxmotors.quantities import as_list, optional, scalar
from jaxmotors.results.emulator import Emulator, EmulatorRun
from jaxmotors.settings.inputs import checked_parameters
from jaxmotors.units import Quantities, Quantity


def emulate(
    ranges: Mapping[str, Quantities],
    params: Parameters | None = None,
    *,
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
        params: the other parameters. The spine must be a cylinder.
        max_events: the work. By default it is 1.6e10 for three parameters, or a third of that if the teams
            are equal throughout. Four times as much halves the errors.
        model: only the exact one, "agents", can be used.
    """
    context, params = Context(seed, key, workers, device, progress), checked_parameters(params)
    check_exact_model("an emulator", model, options)
    if params.shaped:
        raise InputError(
            "an emulator is for a cylinder, and cannot take a shaped spine; use sensitivity or a sweep"
        )
    names, box = _checked_box(ranges)
    for corner in box.low, box.high:
        own = with_values(params, dict(zip(names, corner.tolist(), strict=True)))
        check_no_temperature("an emulator", own)
        if own.shaped:
            raise InputError(
                "an emulator is for a cylinder, and these ranges give the spine a shape; remove them"
            )
    trained = train(params, names, box, optional("max_events", max_events), context)
    if poor_fit := _what_is_poor(trained):
        warn(f"the emulator's fit is poor: {poor_fit}; narrow the box")
    run = EmulatorRun(
        model="agents",
        parameters=params,
        simulated_seconds=float(trained.tally.time.sum()),
        names=names,
        legs=int(trained.tally.launched.sum()),
        events=float(trained.tally.work.sum()),
        misfit=trained.misfit,
        poor_fit=poor_fit,
    )
    return Emulator(context.stamped(run), box, trained.polynomials)


def _checked_box(ranges: Mapping[str, Quantities]) -> tuple[list[str], Box]:
    if not isinstance(ranges, Mapping) or not 1 <= len(ranges) <= MOST_PARAMETERS:
        raise InputError(
            f"an emulator takes the ranges of 1 to {MOST_PARAMETERS} parameters; write them as "
            "{'drag': (0.2, 0.9)}"
        )
    spellings, ends = long_names(ranges, CONTINUOUS_NAMES), []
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
        ends.append(own)
    parts = [part.replace("yield_extension", "slack") for name in spellings for part in parts_of(name)]
    if repeated := [part for part in parts if parts.count(part) > 1]:
        raise InputError(f"two ranges both set {repeated[0]}; keep one")
    low, high = np.array(ends, float).T
    return list(spellings), Box(low, high, (low > 0) & np.array([name != "load" for name in spellings]))


def _what_is_poor(trained: Trained) -> str | None:
    stalled = 1 - trained.polynomials.runs.mean()
    if stalled:
        return (
            f"at {stalled:.1%} of its points the vesicle stalls or runs only one way, so it gives NaN there "
            "and may be wrong nearby"
        )
    if trained.is_poor:
        return (
            f"the polynomials miss the legs by χ² = {trained.misfit:.1f} for each degree of freedom, so the "
            "errors may be too small"
        )
    onward, tried = trained.tally.number[0], trained.tally.launched > 0
    if np.mean(onward[tried] < 3) > 0.02:
        return "in part of the box next to no leg went onward, which more events would mend"
    return None
