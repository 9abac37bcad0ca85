"""Find the devices that were asked for, and say what is missing if they are not there."""

import functools
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import jax
from jax import Device

from jaxmotors.errors import InputError, SimulationError, unknown, warn

DeviceChoice: TypeAlias = str | Device | Sequence[str | Device] | None

_PLATFORMS = {"cpu": "cpu", "gpu": "gpu", "cuda": "gpu", "rocm": "gpu", "tpu": "tpu"}
_NVIDIA_DRIVERS = ("/proc/driver/nvidia/version", "/dev/nvidiactl", "/usr/lib/wsl/lib/libcuda.so.1")
_INSTALL = 'install JAX\'s build for it with pip install "jax[cuda13]" (jax[cuda12] for a driver before 580)'


def find_devices(choice: DeviceChoice) -> list[Device]:
    """JAX's default devices, or those named: "cpu", "gpu", "gpu:1", "gpu:0,gpu:2", JAX's own objects or a
    list.
    """
    try:
        default = _started_devices()
    except SimulationError:
        raise
    except (RuntimeError, AssertionError) as error:
        raise InputError(
            f"JAX cannot start its devices ({error}); check JAX_PLATFORMS and the driver"
        ) from None
    if choice is None:
        if default[0].platform == "cpu" and _has_nvidia_driver() and not _gpu_is_hidden():
            _notice_unused_gpu()
        chosen = jax.config.jax_default_device
        return default if chosen is None else find_devices(chosen)
    names: Sequence[object] = [choice]
    if isinstance(choice, str):
        names = choice.split(",")
    elif isinstance(choice, list | tuple):
        names = choice
    devices = list(dict.fromkeys(device for name in names for device in _named(name)))
    if len({device.platform for device in devices}) != 1:
        raise InputError(f"device = {choice!r} is not of one kind; give CPUs or GPUs, but not both")
    return devices


def host() -> Device | None:
    """JAX's CPU device, unless JAX_PLATFORMS leaves it out."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except (RuntimeError, AssertionError):
        return None


def share_gpu_memory() -> None:
    """Before JAX starts: have it take a GPU's memory as needed, and not 75% at once, unless the user has
    chosen.
    """
    if not any(name in os.environ for name in ("XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")):
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def describe(device: Device) -> str:
    """Such as "cpu:0" or "gpu:1 (NVIDIA A100)"."""
    kind = "" if device.device_kind == device.platform else f" ({device.device_kind})"
    return f"{device.platform}:{device.id}{kind}"


def _named(name: object) -> list[Device]:
    if isinstance(name, Device):
        return [name]
    match = re.fullmatch(r"([a-z]+)(?::(\d{1,6}))?", name.strip().lower()) if isinstance(name, str) else None
    if not match or match[1] not in _PLATFORMS:
        raise unknown("device", name, ("cpu", "gpu", "cpu:0", "gpu:0"))
    platform = _PLATFORMS[match[1]]
    try:
        present = jax.local_devices(backend=platform)
    except RuntimeError:
        fix = "leave device unset, or check JAX_PLATFORMS"
        if platform == "gpu" and not _gpu_is_hidden():
            fix = (
                _INSTALL if _has_nvidia_driver() else "no NVIDIA driver is present either, so use device cpu"
            )
        raise InputError(f"device = {name!r} is absent: JAX finds no {platform.upper()}; {fix}") from None
    if match[2] is None:
        return present
    if int(match[2]) >= len(present):
        raise InputError(f"device = {name!r} is absent; use one of {', '.join(map(describe, present))}")
    return [present[int(match[2])]]


def _has_nvidia_driver() -> bool:
    return any(os.path.exists(path) for path in _NVIDIA_DRIVERS)


def _gpu_is_hidden() -> bool:
    """Whether the user has told JAX or CUDA to leave the GPUs alone."""
    platforms = jax.config.jax_platforms
    return platforms == "cpu" or os.environ.get("CUDA_VISIBLE_DEVICES", "all").strip() in ("", "-1")


@functools.cache
def _notice_unused_gpu() -> None:
    warn(f"this machine has an NVIDIA driver, but JAX finds no GPU, so the CPU is used; {_INSTALL}")


@functools.cache
def _process_that_started_jax() -> int:
    return os.getpid()


def _thread_names() -> list[str]:
    """Only Linux tells them."""
    names = []
    for path in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # The thread has ended.
            names.append(path.read_text())
    return names


def _started_devices() -> list[Device]:
    """A forked process inherits JAX's state but not its threads, and would wait on them for ever.

    The user's own code may have started JAX. A child then has none of its threads, and starting adds none.
    """
    multiprocessing = sys.modules.get("multiprocessing")
    before = _thread_names() if multiprocessing and multiprocessing.parent_process() else []
    devices = jax.local_devices()
    lacks_threads = (
        before and not any(name.startswith("tf_") for name in before) and len(before) >= len(_thread_names())
    )
    if lacks_threads or _process_that_started_jax() != os.getpid():
        raise SimulationError(
            "this process was made by fork after JAX had started, and JAX cannot run in it; start "
            "processes with spawn, as in multiprocessing.get_context('spawn'), or let one call use "
            "every core"
        )
    return devices
