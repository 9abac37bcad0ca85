"""The form in which a program is traced, and the setting JAXMOTORS_TUNING that chooses it."""

import enum
import functools
import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

import jax

from jaxmotors.compiler import portable
from jaxmotors.errors import unknown, warn

TESTED = ("0.10.2", "0.11.0", "0.11.1", "0.11.2", "0.12.0", "0.12.0.1", "0.12.1")
"""The releases of JAX on which the tuned form has passed `jaxmotors check`. Any other is tested once."""


class Form(enum.Enum):
    TUNED = "tuned"
    PORTABLE = "portable"
    ACCELERATOR = "accelerator"
    """What a GPU runs. It needs nothing undocumented, and a CPU can run it too."""


_tracing: ContextVar[Form | None] = ContextVar("form", default=None)


def _setting() -> str:
    setting = os.environ.get("JAXMOTORS_TUNING", "").strip().lower() or "auto"
    if setting not in ("auto", "on", "off"):
        raise unknown("JAXMOTORS_TUNING", setting, ("auto", "on", "off"))
    return setting


def is_untested() -> bool:
    """Whether the tuned form must pass a test on this release of JAX before it is used."""
    return _setting() == "auto" and jax.__version__ not in TESTED


def wants_tuning() -> bool:
    """Whether it may be used with no test."""
    return _setting() != "off" and not is_untested()


def form_for(platform: str) -> Form:
    """The form that suits a kind of device."""
    if platform != "cpu":
        return Form.ACCELERATOR
    return Form.TUNED if wants_tuning() and _tuned_loads() else Form.PORTABLE


@contextmanager
def usual_settings() -> Iterator[None]:
    """Set aside, in this thread and for the package's own code, the strict modes that a user may have turned
    on.

    That code broadcasts and mixes number types on purpose, and uses NaN and infinity for what is undefined.
    """
    with (
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


@contextmanager
def tracing(form: Form) -> Iterator[None]:
    """Trace the enclosed code in `form`.

    JAX knows nothing of it, so no trace may be cached across two forms.
    """
    token = _tracing.set(form)
    try:
        with usual_settings():
            yield
    finally:
        _tracing.reset(token)


def current() -> Form:
    """The form being traced. A user's own `jit` gets the one that suits the default device."""
    return _tracing.get() or form_for(jax.default_backend())


def toolkit(form: Form) -> ModuleType:
    """The module whose `once`, `lower` and `options` serve `form`."""
    return importlib.import_module("jaxmotors.compiler.tuned") if form is Form.TUNED else portable


def warn_of_fallback(error: Exception) -> None:
    cause = f"{type(error).__name__}: {str(error).strip()[:200]}"
    warn(
        f"the tuned compilation failed on JAX {jax.__version__} ({cause}), so the portable path runs "
        "instead: it is as exact, but slower; set JAXMOTORS_TUNING=off to skip the attempt"
    )


@functools.cache
def _tuned_loads() -> bool:
    try:
        toolkit(Form.TUNED)
    except Exception as error:  # A name that is gone or has changed can fail in any way.
        warn_of_fallback(error)
        return False
    return True
