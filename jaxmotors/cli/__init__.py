"""The command line: flags in, one study, and its result out."""

import gc
import os
import signal
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """The entry point. Without `arguments` this process is the command, and is set up for it."""
    is_the_process = arguments is None
    hears_ctrl_c = is_the_process and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if hears_ctrl_c:  # An import that is interrupted fails with any error, and there is nothing to save yet.
        signal.signal(signal.SIGINT, lambda *_: exit_interrupted())
    if is_the_process:  # Importing JAX makes a million objects and no garbage.
        gc.disable()
    from jaxmotors.cli.process import run

    if is_the_process:
        gc.freeze()  # Spare it searching those for garbage, even at exit,
        gc.set_threshold(50_000)  # and searching every few steps of a trace.
        gc.enable()
    if hears_ctrl_c:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    run(arguments)


def exit_interrupted(advice: str = "") -> NoReturn:
    """An ordinary exit would wait for any compilation."""
    with suppress(OSError):
        os.write(2, os.fsencode(f"error: interrupted{advice}\n"))
    os._exit(130)
