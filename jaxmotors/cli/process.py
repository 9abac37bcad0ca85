"""The process around a command: its messages and its exit status."""

import gc
import glob
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import click
import jax

from jaxmotors import interrupts
from jaxmotors.cli.commands import cause_of, cli
from jaxmotors.console import Messages
from jaxmotors.ensemble.devices import share_gpu_memory
from jaxmotors.errors import InputError, SimulationError

_CACHE_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([^']*)'")


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 2 for bad input, 1 for a run or a check that failed, and 130 after Ctrl-C."""
    if arguments is None:  # This process is the command.
        gc.freeze()  # Spare it searching JAX's modules for garbage, even at exit,
        gc.set_threshold(50_000)  # and searching every few steps of a trace.
    share_gpu_memory()
    with warnings.catch_warnings():
        warnings.simplefilter("default")  # No setting may turn a warning into the loss of a result.
        for category in DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning:
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("always", _CACHE_TROUBLE.pattern)
        warnings.showwarning = lambda message, *_, **__: _show_warning(str(message))
        try:
            _run(arguments)
        finally:
            if arguments is None:
                _drop_what_cannot_be_written()


def _run(arguments: Sequence[str] | None) -> None:
    try:
        interrupts.started()
        cli.main(arguments, "jaxmotors", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(f"{error.format_message()} See --help.", 2)
    except InputError as error:
        _fail(error, 2)
    except SimulationError as error:
        _fail(error, 1)
    except OSError as error:
        _fail(cause_of(error), 1)
    except BaseException as error:
        if interrupts.was_interrupted(error):
            interrupts.exit_at_once()  # Every file is closed by now.
        raise


def _cache_location() -> str | None:
    return getattr(jax.config, "jax_compilation_cache_dir", None)


def _show_warning(message: str) -> None:
    if not (trouble := _CACHE_TROUBLE.match(message)):
        _say("warning", message)
    elif folder := _cache_location():
        # JAX never replaces an entry, so a damaged one is removed. The compilation that follows writes it
        # anew.
        with suppress(OSError):
            for entry in Path(folder).glob(f"{glob.escape(trouble[2])}-*-cache"):
                entry.unlink()


def _say(kind: str, message: object) -> None:
    stream = Messages()
    stream.write(f"{kind}: {' '.join(str(message).split())}\n")
    stream.flush()


def _fail(message: object, status: int) -> NoReturn:
    _say("error", message)
    sys.exit(status)


def _drop_what_cannot_be_written() -> None:
    """Python flushes both streams as it exits, and would turn a failure there into the exit status."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        except (AttributeError, ValueError):
            pass
