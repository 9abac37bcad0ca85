"""How many lanes to run, and for how long at a time. None of it can change a result."""

import math

import numpy as np

from jaxmotors.ensemble.lanes import Setup

LEAST_WIDTH = 32
"""Much narrower batches are compiled to scalar code, which rounds differently."""

_CHUNK_SECONDS = 0.05
"""Long enough to hide the host's work, and short enough to stop promptly."""


class Sizes:
    """What suits one shape of simulation, with so many words of state and of record, on a CPU or an accelerator."""

    def __init__(self, setup: Setup, state: int, record: int, cpu: bool) -> None:
        self.cpu, self.one_kernel = cpu, cpu and setup.kernel.one_kernel
        self.block = setup.observer.block(setup.kernel)
        self._observer = setup.observer
        self._words = state + 16 + record // self.block  # what one step of one lane works through
        most_lanes, most_words = (512, 2**15) if cpu else (2**15, 2**23)
        fitting = 1 << (most_words // self._words).bit_length() >> 1
        self.widest = int(np.clip(fitting, LEAST_WIDTH, most_lanes))
        self.starts = max(LEAST_WIDTH, self.widest // 2)

    def first_width(self, trials: float) -> int:
        """The lanes for one thread's share of the trials."""
        power = math.ceil(math.log2(trials))
        # More lanes share the fixed costs, but more of them idle behind the last long trials.
        if self.one_kernel and trials > LEAST_WIDTH:
            power = max(round(math.log2(trials) / 2), 7 if self._words <= 64 else 0)  # Narrower is slower to compile.
        elif self.cpu and not self._observer.equal_trials:
            power = round(math.log2(trials) / 2 + 1)
        return int(np.clip(2**power, LEAST_WIDTH, self.widest))

    def saving(self, width: int, narrower: int, ages: np.ndarray) -> float:
        """The time that a narrower batch would save on the last trials, given each one's time so far."""
        # Long trials end like an exponential, whose time constant is about half of their mean age.
        left = ages.mean() * (0.25 if self._observer.equal_trials else math.log(len(ages) + 1) / 2)
        fixed = 500 if self.one_kernel else 3000 if self.cpu else 2**21  # the cost of a step, in words of state
        return float(left * (1 - (fixed + self._words * narrower) / (fixed + self._words * width)))

    def columns(self, width: int) -> int:
        """The trials in a chunk's table. Those past `width` are spares, which take the place of any that finish.

        They are swapped in one at a time, which would not suit an accelerator.
        """
        # Rows whose length is a power of two would compete for the same lines of the cache.
        return 4 * width + 16 if self.cpu and not self._observer.streams else width

    def blocks(self, width: int, block_seconds: float, trial_blocks: float) -> int:
        """The most blocks in the next chunk, from the time of one and their mean number in a trial."""
        seconds = _CHUNK_SECONDS
        if self.columns(width) == width:
            # Each chunk costs the host some time, and each trial idles its lane for half a chunk. Minimise the sum.
            host_seconds = 5e-4 + 1e-6 * width
            seconds = min(math.sqrt(2 * trial_blocks * block_seconds * host_seconds), 10 * seconds)
        return max(1, round(seconds / block_seconds))

    def streamed_blocks(self, width: int) -> int | None:
        """The blocks in every chunk, if its steps go to the host: they are an array, whose size is compiled in."""
        if not self._observer.streams:
            return None
        work, most = (2**25, 16 * (512 / width) ** 0.5) if self.cpu else (2**31, 16)
        return int(np.clip(work // (self._words * self.block * width), 1, most))
