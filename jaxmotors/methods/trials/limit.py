"""When a trial that has not ended counts as unfinished."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxmotors.analysis.outcomes import UNFINISHED
from jaxmotors.numerics import Floats, Integers

HOUR = 3600.0
EVENTS = 4e6
"""One trial takes some seconds of computing for so many."""
SCOUTS = 32
"""The first so many trials show whether the vesicle is stuck."""
_STUCK_SCOUTS = 4
_SHARE_ONCE_STUCK, _MARGIN = 1 / 64, 4


class Limit(NamedTuple):
    """A trial is unfinished once it has both lasted `time` seconds and taken so many `events`.

    So by default the limit is one of work, and a slow trial ends if it is cheap. `deadline` is the latest
    time that a study asks about, in s.
    """

    time: float = HOUR
    events: float = EVENTS
    deadline: float = 0.0

    @classmethod
    def of(cls, max_time: float | None, deadlines: Sequence[float] = ()) -> "Limit":
        """A user's `max_time` is a limit of time alone."""
        return cls(max_time, 0.0) if max_time else cls(deadline=max(deadlines, default=0.0))

    def after_scouts(self, outcome: Integers, time: Floats) -> "Limit":
        """The limit for all later trials, given the scouts' outcomes and times by length.

        If several scouts are stuck, the whole work for every trial would take long and tell little. The rest
        are then followed well past the last scout that ended, and through the deadlines.
        """
        is_stuck = outcome == UNFINISHED
        if is_stuck.any(0).sum() < _STUCK_SCOUTS:
            return self
        latest = max(_MARGIN * float(time[~is_stuck].max(initial=0)), self.deadline)
        return Limit(min(self.time, latest), _SHARE_ONCE_STUCK * self.events)
