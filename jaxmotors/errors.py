"""What the package raises and warns."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

_MOST_LISTED = 20


class InputError(ValueError):
    """A value, name or file cannot be used. The message names it, the cause and the fix."""


class RegimeError(InputError):
    """The parameters are valid, but the question has no answer for them."""


class SimulationError(RuntimeError):
    """A run could not be completed, and no estimate was made from it."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a study whose finished work is kept."""

    def __init__(self, seed: int) -> None:
        super().__init__(f"the finished work is kept; the same call with seed={seed} resumes it")
        self.seed = seed


class SimulationWarning(UserWarning):
    """The result stands, with a caveat that belongs next to the numbers."""


def warn(message: str) -> None:
    """Warn on behalf of the nearest caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    with suppress(OSError, ValueError):  # A closed or narrow standard error must not cost the result.
        warnings.warn(message, SimulationWarning, stacklevel=level)


def warn_of_some(messages: Iterable[str], others: str = "points") -> None:
    """Pass on the first few of many warnings."""
    distinct = list(dict.fromkeys(messages))
    for message in distinct[:3]:
        warn(message)
    if len(distinct) > 3:
        warn(f"{len(distinct) - 3} more warnings concern other {others}")


def unknown(what: str, name: object, known: Iterable[str], listing: str = "") -> InputError:
    """The error for a name that is not among `known`, with the one that it may be a slip for.

    `listing` says where to find them all, in case they are too many to print.
    """
    by_case = {option.lower(): option for option in known}
    typed = str(name).lower()
    # Two names that only share a word, as stall_force and detach_force do, are different things.
    near = difflib.get_close_matches(typed, by_case, n=1, cutoff=0.7)
    near = near or difflib.get_close_matches(typed, [each for each in by_case if typed in each], 1, 0.4)
    if near:
        fix = f"did you mean {by_case[near[0]]!r}?"
    elif len(by_case) <= _MOST_LISTED:
        fix = f"use one of {', '.join(by_case.values())}"
    else:
        nearest = ", ".join(by_case[option] for option in difflib.get_close_matches(typed, by_case, 3, 0))
        fix = f"the nearest are {nearest}" + (f", and {listing} lists them all" if listing else "")
    return InputError(f"unknown {what} {name!r}; {fix}")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Say where the bad input of the enclosed code came from."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
