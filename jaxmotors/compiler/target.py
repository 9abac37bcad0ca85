"""All about this process, besides the package's own code, that a compiled program depends on."""

import functools
import os
import platform
import subprocess
import sys

import jax
from jax import Device

from jaxmotors.compiler.forms import Form, toolkit

_PROCESSOR_FIELDS = (
    *("vendor_id", "cpu family", "model", "model name", "flags"),
    *("Features", "CPU implementer", "CPU part", "cpu", "isa"),
)
_NO_EFFECT = (
    "cache",
    "log",
    "dump",
    "debug_",
    "promotion",
    "transfer_guard",
    "traceback",
    "jax_platform",
    "num_cpu",
)
"""Parts of the names of JAX's settings that cannot change a program, or that the package sets aside."""


def describe_target(device: Device) -> str | None:
    """Text that differs wherever a program might not run, or might give other bits.

    None if that cannot be told.
    """
    processor = _processor()
    if processor is None:
        return None
    settings = {
        name: getattr(jax.config, name, value)  # The attribute follows a `with` block too.
        for name, value in sorted(jax.config.values.items())
        if not any(part in name for part in _NO_EFFECT)
    }
    flags = _flags_in_force(), os.environ.get("LIBTPU_INIT_ARGS")
    hardware = device.platform, device.device_kind, device.id, device.client.platform_version
    capability = getattr(device, "compute_capability", None)
    return repr([sys.version, platform.machine(), processor, hardware, capability, flags, settings])


def has_narrow_vectors() -> bool:
    """Whether this is known to be an x86 processor whose vectors, as XLA may use them, are under 512 bits."""
    features = (_processor() or "").split()
    return "avx2" in features and ("avx512f" not in features or toolkit(Form.TUNED).forgoes_wide_vectors())


def _flags_in_force() -> bytes | str | None:
    """XLA reads XLA_FLAGS once, as it starts, and a notebook may change the variable after that."""
    try:
        return toolkit(Form.TUNED).flags()
    except Exception:  # A name that is gone or has changed can fail in any way.
        return os.environ.get("XLA_FLAGS")


@functools.cache
def _processor() -> str | None:
    """Its model and features. A cluster's nodes share a home folder, and need not be alike."""
    try:
        if sys.platform == "linux":
            with open("/proc/cpuinfo") as file:
                lines = {line for line in file if line.partition(":")[0].strip() in _PROCESSOR_FIELDS}
            return "".join(sorted(lines)) or None
        if sys.platform == "darwin":
            command = ["/usr/sbin/sysctl", "machdep.cpu.brand_string", "hw.optional"]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return platform.processor() or None
    except (OSError, ValueError, subprocess.SubprocessError):
        return None
