"""Ctrl-C while the command is still starting.

An import that is interrupted fails with any error at all, and there is nothing to save yet.
"""

import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn


def exit_until_started() -> None:
    """A notebook or a script that imports the package keeps its own handling."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module that it was asked to run.
        program = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    is_command = os.path.basename(program) in ("jaxmotors", "jaxmotors.exe")
    if is_command and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        with suppress(ValueError):  # Only the main thread may.
            signal.signal(signal.SIGINT, exit_at_once)


def started() -> None:
    """From here on Ctrl-C is an exception, so that files are closed."""
    if signal.getsignal(signal.SIGINT) is exit_at_once:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def exit_at_once(*_: object) -> NoReturn:
    """An ordinary exit would wait for any compilation."""
    with suppress(OSError):
        os.write(2, b"error: interrupted\n")
    os._exit(130)


def was_interrupted(error: BaseException | None) -> bool:
    """A library that is interrupted as it is imported raises an error of its own."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
