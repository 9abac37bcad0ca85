"""Print and save a result, so that a failure of one costs none of the others."""

import json
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from jaxmotors.errors import InputError
from jaxmotors.io.files import PathLike, check_writable, user_path
from jaxmotors.results.base import SUFFIXES, Result
from jaxmotors.results.run import Run

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


class Printable(Protocol):
    def to_dict(self) -> object: ...


def check_outputs(out: Sequence[str], plot: str | None, inputs: Sequence[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a file that could not be written or that is an input."""
    sources = {user_path(name).resolve() for name in inputs if name}
    for path in out:
        if check_writable(path, SUFFIXES).resolve() in sources:
            raise InputError(f"--out {path} would replace an input file; choose another name")
    if plot is not None:
        check_writable(plot, PLOT_SUFFIXES)


def print_result(result: Printable, as_json: bool) -> None:
    if sys.stdout is not None:
        try:
            print(json.dumps(result.to_dict(), allow_nan=False) if as_json else repr(result), flush=True)
        except OSError as error:
            raise OSError(error.errno, error.strerror, "standard output") from None


def report(result: Result[Run], out: Sequence[str], plot: str | None, as_json: bool) -> None:
    def draw(path: str) -> None:
        from jaxmotors.plot import save

        save(result, user_path(path))

    # The files come first: a full pipe can block for ever.
    steps: list[Callable[[], None]] = [partial(result.save, path) for path in out]
    steps.append(partial(print_result, result, as_json))
    if plot:
        steps.append(partial(draw, plot))
    failures = []
    for step in steps:
        try:
            step()
        except (OSError, InputError) as error:
            failures.append(error)
    if failures:
        raise failures[0]
