"""The command line: flags in, one study, and its result out."""

import gc
import inspect
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import click
import jax

import jaxmotors as jm
from jaxmotors.analysis.fits import DEFAULT_FAMILIES
from jaxmotors.errors import InputError, SimulationError, SimulationWarning
from jaxmotors.io import settings
from jaxmotors.io.files import check_writable
from jaxmotors.models.table import MODELS
from jaxmotors.parameters import PARAMETER_NAMES
from jaxmotors.results.base import SUFFIXES, Result

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _flag(name: str, metavar: str, text: str, **more: Any) -> Decorator:
    return click.option(name, metavar=metavar, help=text, **more)


def _all(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


_MODEL = _all(
    _flag("--model", "NAME", f"One of {', '.join(MODELS)}. [default: agents]"),
    _flag("--dt", "S", "The time step, for the models that have one."),
)
_SETTINGS = _all(
    _flag(
        "--switch-rate",
        "RATE",
        "The telegraph rate, in 1/s; give it twice for up to down, then down to up.",
        multiple=True,
    ),
    _flag("--initial-velocity", "V", "up, down or a number in nm/s. [default: up]"),
    click.option("--set", "assignments", metavar="NAME=VALUE", multiple=True, help="A parameter or model option."),
    _flag("--config", "FILE.toml", "Settings, which flags override."),
    _flag("--profile", "FILE.csv", "The spine's shape: columns z and radius. It needs vesicle_radius."),
    _flag("--seed", "N", "Repeats a run. [default: drawn and printed]"),
    _flag("--workers", "N", "Threads. [default: one for each core or accelerator]"),
)
_OUT = _flag("--out", "FILE", "Save the whole result (.nc) or its rows (.csv).", multiple=True)
_SHOW = _all(
    _flag("--plot", "FILE", "Save a picture, such as x.png or x.pdf."),
    click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the table."),
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(jm.__version__, prog_name="jaxmotors")
def cli() -> None:
    """Simulate myosin motors hauling a vesicle into a dendritic spine.

    Numbers are in nm, s and pN unless they carry a unit, as in --length 0.8um.
    """


@cli.command()
@_flag("--length", "NM", "The spine's length; repeatable. [default: 200]", multiple=True)
@_flag("--start", "NM", "The starting position; repeatable. [default: 0]", multiple=True)
@_flag("--trials", "N", "[default: 10000; with --rel-error, at most 1000000]")
@_flag("--max-time", "S", "Simulated seconds for each trial. [default: 3600]")
@_flag("--rel-error", "E", "Stop when every standard error is at most this share of its estimate.")
@click.option("--compare", is_flag=True, help="Add the telegraph prediction.")
@click.option("--residence/--no-residence", default=None, help="Record residence times. [default: if shaped]")
@_all(_MODEL, _SETTINGS, _OUT, _SHOW)
def translocate(**flags: Any) -> None:
    """The probability and mean time of translocation."""
    _study(jm.translocate, **flags)


@cli.command()
@_flag("--waits", "N", "[default: 10000]")
@_flag("--threshold", "V", "The speed that counts as a switch, in nm/s. [default: the steady velocities]")
@_flag("--max-time", "S", "Simulated seconds for each trial of ten waits. [default: 300; langevin: 50000]")
@_flag("--fit", "FAMILY", "A scipy.stats family to fit besides expon and genexpon; repeatable.", multiple=True)
@_all(_MODEL, _SETTINGS, _OUT, _SHOW)
def switching(fit: Sequence[str], **flags: Any) -> None:
    """The waits between switches of direction."""
    _study(jm.switching, fit=(*DEFAULT_FAMILIES, *fit), **flags)


@cli.command()
@_flag("--duration", "S", "[default: 1]")
@_flag("--trials", "N", "[default: 1]")
@_flag("--sample-every", "S", "[default: a thousandth of the duration]")
@_flag("--start", "NM", "The starting position. [default: 0]")
@_flag("--imposed-velocity", "V", "Move the vesicle at this velocity, and record the motors' extensions.")
@_all(_MODEL, _SETTINGS, _OUT, _SHOW)
def trajectory(**flags: Any) -> None:
    """Position and velocity against time."""
    _study(jm.trajectory, **flags)


@cli.command()
@_flag("--length", "NM", "The spine's length. [default: 200]", multiple=True)
@_flag("--start", "NM", "The starting position. [default: 0]", multiple=True)
@click.option("--calibrate", is_flag=True, help="Measure the telegraph rates from short exact runs.")
@_all(_SETTINGS, _OUT, _SHOW)
def theory(**flags: Any) -> None:
    """The drag, the steady velocities and the telegraph theory."""
    for name in (name for name in ("length", "start") if len(flags[name]) > 1):
        raise InputError(f"--{name} is given {len(flags[name])} times, but theory takes one; keep one")
    _study(jm.predict, **flags)


@cli.command()
@click.argument("study", metavar="STUDY.toml")
@_flag("--out", "FOLDER", "Where the work is saved. The same command resumes from it.", required=True)
@_flag("--scheduler", "ADDRESS", "A Dask scheduler whose workers run the trials.")
@_flag("--trials", "N", "In place of the study's.")
@_all(_MODEL, _SETTINGS, _SHOW)
def sweep(study: str, out: str, scheduler: str | None, plot: str | None, as_json: bool, **flags: Any) -> None:
    """A grid of measurements that is saved as it goes."""
    values = _gather(**flags)[1]
    if plot and Path(plot).resolve().parent == Path(out).resolve():
        check_writable(Path(out).resolve().with_name(Path(plot).name), PLOT_SUFFIXES)  # The folder may be new.
    elif plot:
        check_writable(plot, PLOT_SUFFIXES)
    try:
        result = jm.sweep(study, out=out, scheduler=scheduler, **values)
    except OSError as error:
        raise SimulationError(f"{_cause(error)}; finished blocks are kept, so mend that and run it again") from None
    _report(result, (), plot, as_json)


@cli.command()
@click.argument("path", metavar="FILE_OR_FOLDER")
@_all(_OUT, _SHOW)
def show(path: str, out: Sequence[str], plot: str | None, as_json: bool) -> None:
    """Print, plot or convert a saved result."""
    _check_outputs(out, plot, ())
    _report(jm.load(path), out, plot, as_json)


def _gather(config: str | None, assignments: Sequence[str], **flags: Any) -> tuple[set[str], dict[str, Any]]:
    """The names that come only from the config file, and all settings with the flags on top."""
    stored = settings.read_config(config) if config else {}
    given = settings.read_assignments(assignments)
    for name, value in flags.items():
        if value is not None and value != ():
            value = value[0] if isinstance(value, tuple) and len(value) == 1 else value
            given[name] = settings.checked_value(name, value, name) if name in settings.ALL_NAMES else value
    return stored.keys() - given.keys(), stored | given


def _study(function: Callable[..., Result], out: Sequence[str], plot: str | None, as_json: bool, **flags: Any) -> None:
    _check_outputs(out, plot, [flags["profile"]])
    from_file, values = _gather(**flags)
    params = jm.Parameters().replace({name: values.pop(name) for name in list(values) if name in PARAMETER_NAMES})
    # One config file may serve several commands, each of which takes its own settings from it.
    accepted = inspect.signature(function).parameters
    for name in values.keys() - accepted.keys():
        if name in from_file and (name in settings.RUN_SETTINGS or "options" not in accepted):
            del values[name]
        elif "options" not in accepted:
            raise InputError(f"theory runs no model, so it has no use for {name}; remove it")
    _report(function(params, **values), out, plot, as_json)


def _check_outputs(out: Sequence[str], plot: str | None, inputs: Sequence[str | None]) -> None:
    for path in out:
        if check_writable(path, SUFFIXES).resolve() in [Path(name).expanduser().resolve() for name in inputs if name]:
            raise InputError(f"--out {path} would replace an input file; choose another name")
    if plot is not None:
        check_writable(plot, PLOT_SUFFIXES)


def _report(result: Result, out: Sequence[str], plot: str | None, as_json: bool) -> None:
    """Print and save. A failure of either does not cost the other."""
    try:
        click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else repr(result))
    finally:
        for path in out:
            result.save(path)
        if plot:
            from jaxmotors.plot import save

            save(result, Path(plot).expanduser())


def _cause(error: OSError) -> str:
    return f"cannot write {error.filename} ({error.strerror})" if error.filename else str(error)


def _cache_compilations() -> None:
    """Keep compiled programs between commands, unless the user has configured JAX's cache."""
    if jax.config.values["jax_compilation_cache_dir"] is None and jax.config.values["jax_enable_compilation_cache"]:
        import platformdirs

        folder = platformdirs.user_cache_path("jaxmotors")
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        except OSError:
            return
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: {' '.join(str(message).split())}", err=True)


def _fail(message: object, status: int) -> NoReturn:
    _say("error", message)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 2 for bad input, 1 for a run that failed, and 130 after Ctrl-C."""
    if arguments is None:  # This process is the command. Spare it searching JAX's modules for garbage, even at exit.
        gc.freeze()
    _cache_compilations()
    if hasattr(sys.stdout, "reconfigure"):  # A legacy console cannot show ≥.
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", SimulationWarning)
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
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
            _fail(_cause(error), 1)
        except (click.Abort, KeyboardInterrupt):
            _say("error", "interrupted")
            os._exit(130)  # Every file is closed by now, and an ordinary exit would wait for any compilation.
