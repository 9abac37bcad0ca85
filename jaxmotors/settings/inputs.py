"""The checks of input that the studies share."""

from collections.abc import Sequence
from typing import TypeVar

import jax
import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.numerics import is_traced
from jaxmotors.parameters import Parameters
from jaxmotors.quantities import as_list, scalar, spelled

T = TypeVar("T")

MAX_VALUES = 200_000_000
"""The most numbers that one result may hold, at four bytes each."""
MAX_POINTS = 200
"""The most lengths, and the most starts, in one call."""
DEFAULT_LENGTH = 200.0
HEAD = "head"
DEFAULT_TRIALS = 10_000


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


def checked_length(length: object, label: str | None = None) -> float | str:
    return HEAD if spelled(length) == HEAD else scalar("length", length, label)


def lengths_in(params: Parameters, length: object, says_so: bool = True) -> list[float]:
    """Each length in nm. By default it is the head of a mesh, and otherwise 200."""
    profile = params.profile
    if length is None:
        length = HEAD if profile and profile.from_mesh else DEFAULT_LENGTH
        if says_so and profile and not profile.from_mesh and len(profile.z) > 1 and profile.z[-1] != length:
            warn(
                f"the profile ends at z = {profile.z[-1]:g} nm, but no length is given, so the default of "
                "200 nm is used; give a length, or head for the widest section of the head"
            )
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


def start_in(params: Parameters, start: T | None) -> T | float:
    """A rough path from the base returns at once. So at a temperature the default is the vesicle's radius."""
    if start is not None:
        return start
    return float(params.vesicle_radius or 0) if params.temperature else 0.0


def _head_of(params: Parameters) -> float:
    channel = params.channel
    if channel is None or not params.shaped or channel.head_position <= 0:
        raise InputError(
            "length = head needs a shaped spine that has a head beyond z = 0; give a profile, or a number"
        )
    return channel.head_position


def check_starts(lengths: Sequence[float], starts: Sequence[float]) -> None:
    if max(len(lengths), len(starts)) > MAX_POINTS:
        raise InputError(f"more than {MAX_POINTS} lengths or starts are past the limit; give fewer")
    shortest = min(lengths)
    for start in starts:
        if not 0 <= start <= shortest:
            raise InputError(
                f"start = {start:g} nm is outside [0, {shortest:g}] nm; give a start within every length"
            )


def check_size(values: int, what: str, fix: str) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{what} would hold {values:,} numbers, past the limit of {MAX_VALUES:,}; {fix}")


def given(**values: float | str | None) -> dict[str, float | str] | None:
    """The settings that are not None, for a result to echo."""
    return {name: value for name, value in values.items() if value is not None} or None
