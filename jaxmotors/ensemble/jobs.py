"""Work for the runner, and the queue that its threads share."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxmotors.ensemble.lanes import Setup
from jaxmotors.theory.landscape import Landscape


class Job(NamedTuple):
    """Some trials of one simulation.

    Attributes:
        listener: receives (trial numbers, their lanes, the steps of all lanes) if the observer streams. It
            may be given the same steps twice, and is called from several threads for different trials.
    """

    setup: Setup
    landscape: Landscape | None
    trials: range
    listener: Callable[[np.ndarray, np.ndarray, Any], None] | None = None


@dataclass
class Usage:
    """Steps computed in all lanes, and those that belong to finished trials."""

    steps: int = 0
    useful_steps: int = 0


class Tickets:
    """Hands out trials in order, as a matrix whose rows are the job's index and the trial's number."""

    def __init__(self, jobs: Sequence[Job], indices: Sequence[int]) -> None:
        self._jobs = np.asarray(indices)
        self._ends = np.cumsum([len(jobs[index].trials) for index in indices])
        self._shifts = np.array([jobs[index].trials.stop for index in indices]) - self._ends
        self._next, self._lock = 0, threading.Lock()
        self.first_job, self.total = indices[0], int(self._ends[-1])

    def take(self, most: int, takers: int) -> np.ndarray:
        """Up to `most` trials; fewer toward the end, so that no thread is left with a queue of its own."""
        with self._lock:
            count = min(most, max(16, (self.total - self._next) // (2 * takers)))
            begin, self._next = self._next, min(self._next + count, self.total)
            serial = np.arange(begin, self._next)
        owner = np.searchsorted(self._ends, serial, side="right")
        return np.stack([self._jobs[owner], serial + self._shifts[owner]])
