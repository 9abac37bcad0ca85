"""Whether the tuned form gives right answers on a release of JAX that is newer than this package.

It is put to `jaxmotors check` once, and the verdict is kept in the cache. The check runs in a process of its
own, since a compiler that is steered wrongly may abort.
"""

import functools
import hashlib
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import jax
import jaxlib.version
from jax import Device

from jaxmotors.compiler.target import describe_target
from jaxmotors.errors import warn
from jaxmotors.io import cache
from jaxmotors.io.console import note
from jaxmotors.io.files import replacing
from jaxmotors.versions import __version__

_PASSED = "passed"
_COMMAND = "-P", "-m", "jaxmotors", "check", "--seed=1", "--device=cpu"
_MOST_SECONDS = 900
_CRASHES = -signal.SIGABRT, -signal.SIGSEGV, -signal.SIGILL, -signal.SIGFPE
"""Any other status, such as that of a kill, says nothing of the tuning."""


def tuning_passes(device: Device) -> bool:
    """If it does not, the user is told why, once."""
    versions = __version__, jax.__version__, jaxlib.version.__version__
    name = hashlib.sha256(repr([versions, describe_target(device)]).encode()).hexdigest()[:32]
    folder = cache.verdict_folder()
    return _passes(name, folder and folder / f"{name}.verdict")


@functools.cache
def _passes(name: str, path: Path | None) -> bool:
    verdict = ""
    with suppress(OSError, ValueError):
        verdict = path.read_text("utf-8") if path else ""
    if not verdict:
        note(f"JAX {jax.__version__} is new to jaxmotors, so its tuning is tested once; that takes a while")
        verdict, is_final = _checked()
        with suppress(OSError):
            if path and is_final:
                cache.make_folder(path.parent)
                with replacing(path, text=True) as file:
                    file.write(verdict)
    if verdict != _PASSED:
        warn(
            f"the tuning did not pass its test on JAX {jax.__version__} ({verdict}), so the portable path "
            "runs: it is as exact, but slower; set JAXMOTORS_TUNING=off to silence this"
        )
    return verdict == _PASSED


def _checked() -> tuple[str, bool]:
    """The verdict, and whether another try would give the same."""
    variables = {"JAXMOTORS_TUNING": "on", "JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        done = subprocess.run(
            [sys.executable, *_COMMAND],
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_MOST_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"the test could not be run: {error}", False
    if done.returncode:
        is_wrong = b"FAILED" in done.stdout
        cause = "its answers were wrong" if is_wrong else f"the test ended with status {done.returncode}"
        return cause, is_wrong or done.returncode in _CRASHES
    return _PASSED if b"on the tuned path" in done.stdout else "it did not compile", True
