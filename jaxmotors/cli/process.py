"""The process around a command: its messages and its exit status."""

import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import click

from jaxmotors.cli import exit_interrupted
from jaxmotors.cli.commands import cause_of, cli
from jaxmotors.ensemble.devices import share_gpu_memory
from jaxmotors.errors import InputError, Interrupted, SimulationError
from jaxmotors.io.console import note


def run(arguments: Sequence[str] | None) -> None:
    """Exit with 2 for bad input, 1 for a run or a check that failed, and 130 after Ctrl-C."""
    share_gpu_memory()
    with warnings.catch_warnings():
        warnings.simplefilter("default")  # No setting may turn a warning into the loss of a result.
        for category in DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning:
            warnings.simplefilter("ignore", category)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            _run(sys.argv[1:] if arguments is None else arguments)
        finally:
            if arguments is None:
                _drop_what_cannot_be_written()


def _run(arguments: Sequence[str]) -> None:
    try:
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
    except ModuleNotFoundError as error:
        _fail(f"the package {error.name} is missing; install it, or install jaxmotors again with pip", 1)
    except BaseException as error:
        if interrupt := _interrupt_behind(error):
            exit_interrupted(_how_to_resume(interrupt, arguments))  # Every file is closed by now.
        raise


def _interrupt_behind(error: BaseException | None) -> BaseException | None:
    """A library that is interrupted, such as click or one that is being imported, raises its own error."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error


def _how_to_resume(interrupt: BaseException, arguments: Sequence[str]) -> str:
    if not isinstance(interrupt, Interrupted):
        return ""
    has_seed = any(argument.partition("=")[0] == "--seed" for argument in arguments)
    seed = [] if has_seed else ["--seed", str(interrupt.seed)]
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    command = join(["jaxmotors", *arguments[:1], *seed, *arguments[1:]])
    return f"; the finished work is kept, and this command resumes it:\n{command}"


def _say(kind: str, message: object) -> None:
    note(" ".join(str(message).split()), kind)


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
