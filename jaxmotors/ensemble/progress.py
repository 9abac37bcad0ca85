"""A progress bar on standard error, which appears once the work proves long."""

import sys
import time
from typing import Self

from jaxmotors.errors import warn
from jaxmotors.io.console import Messages

FEWER = "twice the error would take a quarter of the time"
_LOOK_SECONDS, _PACE_SECONDS, _LONG_SECONDS = 20, 8, 600


class Bar:
    """Shown or not, it warns once if the work will be long. `note` stands after it."""

    def __init__(self, total: float, label: str, shown: bool, note: str = "") -> None:
        from tqdm import tqdm

        stream = Messages()
        interactive = stream.isatty() or "ipykernel" in sys.modules
        self._began, self._done, self._total = time.monotonic(), 0.0, total
        self._first: tuple[float, float] | None = None
        self._faster, self._has_warned = FEWER, False
        self._bar = tqdm(
            total=total,
            desc=label,
            file=stream,
            disable=not shown,
            leave=False,
            delay=0.5 if interactive else 2,
            mininterval=0.2 if interactive else 5,  # A log file keeps every update.
            miniters=0,
            smoothing=0,
            bar_format="{percentage:3.0f}%|{bar:30}| {n:,.0f}/{total:,.0f} {desc} [{elapsed}<{remaining}] "
            + note,
        )

    def advance(self, done: float) -> None:
        self._bar.update(max(min(done, self._bar.total - self._bar.n), -self._bar.n))
        self._done, elapsed = self._done + done, time.monotonic() - self._began
        if self._first is None and self._done > 0:  # The time before that went into compiling.
            self._first = elapsed, self._done
        if (
            not self._has_warned
            and self._first
            and elapsed > max(_LOOK_SECONDS, self._first[0] + _PACE_SECONDS)
        ):
            pace = max(self._done - self._first[1], 1) / (elapsed - self._first[0])
            seconds = elapsed + (self._total - self._done) / pace
            if seconds > _LONG_SECONDS:
                warn(f"at this pace the run may take {duration_text(seconds)}; {self._faster}")
                self._has_warned = True

    def aim(self, left: float, label: str, faster: str = FEWER) -> None:
        """Revise how much is still to do. `faster` says how to shorten it."""
        self._faster = faster
        self._bar.total, self._bar.desc = self._bar.n + max(left, 1), label
        self._total = self._done + left

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()


def duration_text(seconds: float) -> str:
    for size, unit in (86400, "days"), (3600, "hours"), (60, "minutes"):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.2g} s"
