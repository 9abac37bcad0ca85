"""Print and save a result, so that a failure of one costs none of the others."""

import json
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, check_writable, user_path
from jaxmotors.io.netcdf import Json
from jaxmotors.results.result import PLOT_SUFFIXES, SUFFIXES, AnyResult


class Picture(NamedTuple):
    path: str
    dpi: int


class Printable(Protocol):
    def to_dict(self) -> dict[str, Json]: ...


def check_outputs(out: Sequence[str], plot: Picture | None, inputs: Sequence[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a file that could not be written or that is an input."""
    sources = {user_path(name).resolve() for name in inputs if name}
    for path in out:
        if check_writable(path, SUFFIXES).resolve() in sources:
            raise InputError(f"--out {path} would replace an input file; choose another name")
    if plot is not None:
        check_writable(plot.path, PLOT_SUFFIXES)


def print_result(result: Printable, as_json: bool, check: Printable | None = None) -> None:
    if as_json:
        text = json.dumps(result.to_dict() | ({"check": check.to_dict()} if check else {}), allow_nan=False)
    else:
        text = f"{result!r}\n\n{check!r}" if check else repr(result)
    if sys.stdout is not None:
        try:
            print(text, flush=True)
        except OSError as error:
            raise OSError(error.errno, error.strerror, "standard output") from None


def report(
    result: AnyResult,
    out: Sequence[str],
    plot: Picture | None,
    as_json: bool,
    check: Printable | None = None,
) -> None:
    # The files come first: a full pipe can block for ever.
    steps: list[Callable[[], None]] = [partial(result.save, path) for path in out]
    steps.append(partial(print_result, result, as_json, check))
    if plot:
        steps.append(partial(result.save_plot, *plot))
    failures = []
    for step in steps:
        try:
            step()
        except (OSError, InputError) as error:
            failures.append(error)
    if failures:
        raise failures[0]
