"""The lengths and the starts of a passage, as users give them, and the checks that the studies share."""

from collections.abc import Collection, Sequence
from typing import TypeAlias

import jax
import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.numerics import is_traced
from jaxmotors.parameters.fields import INSIDE
from jaxmotors.parameters.parameters import Parameters
from jaxmotors.quantities import as_list, scalar, spelled

Start: TypeAlias = float | str
"""In nm, or `RADIUS`."""

MAX_VALUES = 200_000_000
"""The most numbers that one result may hold, at four bytes each."""
MAX_LENGTHS = 200
"""The most lengths, and the most starts, in one call."""
DEFAULT_LENGTH = 200.0
HEAD, RADIUS = "head", "radius"


def checked_parameters(params: Parameters | None) -> Parameters:
    """Plain numbers, checked again in case JAX rebuilt the parameters without checking them."""
    if params is None:
        return Parameters()
    if not isinstance(params, Parameters):
        raise InputError(f"params = {params!r} is not a Parameters; use Parameters(...)")
    if is_traced(params):
        raise InputError(
            "a study cannot run under jit, vmap or grad; use jaxmotors.models or jaxmotors.theory there"
        )
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(params)):
        raise InputError("the parameters hold arrays; give one number for each, or use a sweep")
    return params.replace()


def checked_length(length: object) -> float | str:
    return HEAD if spelled(length) == HEAD else scalar("length", length)


def checked_start(start: object) -> Start:
    return RADIUS if spelled(start) == RADIUS else scalar("start", start)


def lengths_in(params: Parameters, length: object) -> list[float]:
    """Each length in nm. By default a shaped spine is run to its head, or to its end if it has none."""
    if length is None:
        channel = params.channel if params.shaped else None
        length = (channel and channel.passage_length) or DEFAULT_LENGTH
    lengths = [
        _head_of(params) if isinstance(each, str) else each for each in map(checked_length, as_list(length))
    ]
    if not lengths:
        raise InputError("length is empty; give at least one value")
    if params.along and params.along.in_fractions and len(set(lengths)) > 1:
        raise InputError(
            "along gives its positions as fractions, so each length is a spine of its own; give one length, "
            "or put the lengths in a sweep"
        )
    return lengths


def own_heads(length: object, varied: Collection[str]) -> list[int]:
    """The places among the lengths that end at the head, if the `varied` parameters move that."""
    if not {"neck_length", "flare_length"} & set(varied):
        return []
    return [place for place, each in enumerate(as_list(length)) if each is None or spelled(each) == HEAD]


def start_in(params: Parameters, start: object) -> float:
    """In nm. A rough path from the base returns at once, so at a temperature the default is inside."""
    if start is None:
        return INSIDE if params.temperature else params.up.traits.start
    if not isinstance(start := checked_start(start), str):
        return start
    if params.vesicle_radius is None:
        raise InputError("start = radius needs the vesicle's size; give vesicle_radius, or a number")
    return float(params.vesicle_radius)


def starts_in(params: Parameters, start: object, lengths: Sequence[float]) -> list[float]:
    """Each start in nm, checked against the lengths."""
    starts = [start_in(params, each) for each in as_list(start)]
    if not starts:
        raise InputError("start is empty; give at least one value")
    if start is None and starts[0] >= min(lengths):
        raise InputError(
            f"the default start of {starts[0]:g} nm leaves no way to go in a length of {min(lengths):g} nm; "
            f"give a start inside the spine, such as {min(lengths) / 10:.2g} nm"
        )
    if max(len(lengths), len(starts)) > MAX_LENGTHS:
        raise InputError(f"more than {MAX_LENGTHS} lengths or starts are past the limit; give fewer")
    for start in starts:
        if not 0 <= start <= min(lengths):
            raise InputError(
                f"start = {start:g} nm is outside [0, {min(lengths):g}] nm; give a start within every length"
            )
    return starts


def one_start(params: Parameters, start: object, lengths: Sequence[float]) -> float:
    return starts_in(params, None if start is None else checked_start(start), lengths)[0]


def _head_of(params: Parameters) -> float:
    channel = params.channel
    if channel is None or not params.shaped or channel.head_position <= 0:
        raise InputError(
            "length = head needs a shaped spine that has a head beyond z = 0; give a profile, or a number"
        )
    return channel.head_position


def check_size(values: int, what: str, fix: str) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{what} would hold {values:,} numbers, past the limit of {MAX_VALUES:,}; {fix}")


def given(**values: float | str | None) -> dict[str, float | str] | None:
    """The settings that are not None, for a result to echo."""
    return {name: value for name, value in values.items() if value is not None} or None
