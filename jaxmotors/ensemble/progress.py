"""A progress bar on standard error, which appears once the work proves long."""

import sys
from typing import Self

from jaxmotors.console import Messages


class Bar:
    def __init__(self, total: float, label: str, shown: bool) -> None:
        from tqdm import tqdm

        stream = Messages()
        interactive = stream.isatty() or "ipykernel" in sys.modules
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
            bar_format="{percentage:3.0f}%|{bar:30}| {n:,.0f}/{total:,.0f} {desc} [{elapsed}<{remaining}]",
        )

    def advance(self, done: float) -> None:
        self._bar.update(max(min(done, self._bar.total - self._bar.n), -self._bar.n))

    def aim(self, left: float, label: str) -> None:
        """Revise how much is still to do."""
        self._bar.total, self._bar.desc = self._bar.n + max(left, 1), label

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()
