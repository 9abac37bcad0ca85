"""What the studies share: seeds, the setup of a simulation, and the progress bar."""

import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxmotors.ensemble.lanes import Setup
from jaxmotors.ensemble.observers import Observer
from jaxmotors.errors import InputError
from jaxmotors.models.table import Built
from jaxmotors.numerics import single
from jaxmotors.parameters import Parameters, is_traced
from jaxmotors.quantities import scalar
from jaxmotors.results.base import describe

MAX_VALUES = 200_000_000
"""The most numbers that one result may hold, at four bytes each."""


def checked_parameters(params: Parameters | None) -> Parameters:
    """Plain numbers, checked again in case JAX rebuilt the parameters without checking them."""
    if params is None:
        return Parameters()
    if not isinstance(params, Parameters):
        raise InputError(f"params = {params!r} is not a Parameters; use Parameters(...)")
    if is_traced(params):
        raise InputError("a study cannot run under jit, vmap or grad; use jaxmotors.models or jaxmotors.theory there")
    if any(np.ndim(leaf) for leaf in jax.tree.leaves(params)):
        raise InputError("the parameters hold arrays; give one number for each, or use a sweep")
    return params.replace()


def resolve_seed(seed: Any, key: Any = None) -> int:
    """The seed given, the one that makes `key`, or a new one."""
    if key is None:
        return secrets.randbits(32) if seed is None else scalar("seed", seed)
    if seed is not None:
        raise InputError("both key and seed are given; keep one")
    try:
        words = jax.random.key_data(key)
        if words.shape != (2,):
            words = jax.random.bits(key, (2,), np.uint32)
    except (TypeError, ValueError):
        raise InputError(f"key = {key!r} is not one JAX key; use jax.random.key(0), or seed=0") from None
    high, low = np.asarray(words).tolist()
    return high << 32 | low


def optional(name: str, value: Any) -> Any:
    return None if value is None else scalar(name, value)


def check_size(values: int, what: str, fix: str) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{what} would hold {values:,} numbers, past the limit of {MAX_VALUES:,}; {fix}")


def make_setup(built: Built, observer: Observer, seed: int, start: float, thresholds: tuple[float, float]) -> Setup:
    key = np.uint32(seed >> 32), np.uint32(seed & 0xFFFFFFFF)
    observer, start, drag, thresholds = single((observer, start, built.drag, thresholds))
    return Setup(built.kernel, observer, key, start, drag, thresholds, np.int32(np.sign(built.velocity)))


def description(model: str, seed: int, params: Parameters, built: Built) -> dict[str, Any]:
    return {"model": model, "seed": seed, "parameters": describe(params), "options": built.options}


@contextmanager
def progress_bar(trials: int, shown: bool, label: str = "trials") -> Iterator[Callable[[float], Any]]:
    """A function that advances a bar on standard error, which appears once the work proves long."""
    from tqdm import tqdm

    interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
    with tqdm(
        total=trials,
        disable=not shown,
        leave=False,
        delay=0.5 if interactive else 2,
        mininterval=0.2 if interactive else 5,  # A log file keeps every update.
        miniters=0,
        smoothing=0,
        bar_format="{percentage:3.0f}%|{bar:30}| {n:,.0f}/{total:,.0f} " + label + " [{elapsed}<{remaining}]",
    ) as bar:
        yield lambda done: bar.update(min(done, trials - bar.n))
