"""Keep two runs from writing to one folder, on local disks and on those of a cluster.

Lustre and some NFS mounts have no locks of the system's, so a run holds a lease: a file that names it, and
that it touches for as long as it lives.
"""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jaxmotors.errors import InputError

LEASE = ".claim"
_TOUCH_SECONDS, _STALE_SECONDS, _WAIT_SECONDS = 10.0, 120.0, 0.5


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and refuse it if another run is writing to it."""
    from filelock import SoftFileLease, Timeout

    lease = folder / LEASE
    with suppress(OSError):  # filelock ends another machine's lease only after watching it for so long.
        if time.time() - lease.stat().st_mtime > _STALE_SECONDS:
            lease.unlink()
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(
                SoftFileLease(
                    lease,
                    lease_duration=_STALE_SECONDS,
                    heartbeat_interval=_TOUCH_SECONDS,
                    timeout=_WAIT_SECONDS,
                )
            )
        except Timeout:
            raise InputError(
                f"another run is writing to {folder}, or was killed under {_STALE_SECONDS:.0f} s ago on "
                f"another machine; wait for it, or if it has ended delete {lease}"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}); choose another folder") from None
        yield
