"""The user's settings for milestoning."""

import math
from typing import NamedTuple

from jaxmotors.errors import InputError
from jaxmotors.quantities import optional, word
from jaxmotors.results.milestoning import DEFAULT_REL_ERROR
from jaxmotors.settings.config import METHODS

DEFAULT_MAX_EVENTS = 5e10


class Method(NamedTuple):
    """It stops at `rel_error`, or else at a limit.

    `max_time` is for one leg. None leaves a choice to the motors.
    """

    rel_error: float
    max_events: float = DEFAULT_MAX_EVENTS
    max_legs: float = math.inf
    spacing: float | None = None
    run_up: float | None = None
    max_time: float | None = None


def checked_method(
    method: object,
    *,
    trials: object = None,
    rel_error: object = None,
    spacing: object = None,
    run_up: object = None,
    max_events: object = None,
    max_time: float | None = None,
    check: bool = False,
) -> Method | None:
    """The settings of milestoning, or None for direct trials."""
    if word("method", method, METHODS) == "direct":
        own = {"spacing": spacing, "run_up": run_up, "max_events": max_events, "check": check or None}
        for name, value in own.items():
            if value is not None:
                raise InputError(f"{name} applies only to milestoning; add method milestones, or remove it")
        return None
    return Method(
        rel_error=optional("rel_error", rel_error) or DEFAULT_REL_ERROR,
        max_events=optional("max_events", max_events) or DEFAULT_MAX_EVENTS,
        max_legs=optional("trials", trials) or math.inf,
        spacing=optional("spacing", spacing),
        run_up=optional("run_up", run_up),
        max_time=max_time,
    )


def overrun(events: float, max_events: float) -> str | None:
    """A last round may pass the limit a little. A first round is run whatever the limit is."""
    if events <= 1.2 * max_events:
        return None
    return (
        f"the run took {events:.2g} events, past max_events = {max_events:g}, since it needs a few legs of "
        "every kind, and a leg that has begun is not cut short"
    )
