"""Keep two runs from writing to one folder, on local disks and on those of a cluster.

The system's lock is released however a process ends, but Lustre and some NFS mounts have none, or one that
holds on a single node. So a run also keeps a claim: a file that names it, and that it touches for as long as
it lives.
"""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from jaxmotors.errors import InputError

_LOCK, _CLAIM = LOCK_FILES = ".lock", ".claim"
_TOUCH_SECONDS, _STALE_SECONDS = 10.0, 120.0


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder if need be, and refuse it if another run is writing to it."""
    import filelock

    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            has_lock = _system_can_lock(folder / _LOCK)
            if has_lock:
                stack.enter_context(filelock.FileLock(folder / _LOCK, timeout=0))
            stack.enter_context(_claim(folder / _CLAIM, has_lock))
        except filelock.Timeout:
            raise InputError(
                f"another run is writing to {folder}; wait for it, or give a new folder"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {folder} ({error.strerror}); choose another folder") from None
        yield


def _system_can_lock(path: Path) -> bool:
    """Releases of filelock take a missing `flock` for an error, or for a lock that is held. So ask first."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return True


@contextmanager
def _claim(path: Path, has_lock: bool) -> Iterator[None]:
    owner = json.dumps({"host": socket.gethostname(), "process": os.getpid(), "has_lock": has_lock})
    if _is_abandoned(path, has_lock):
        path.unlink(missing_ok=True)
    try:
        with path.open("x") as file:
            file.write(owner)
    except FileExistsError:
        raise InputError(
            f"another run is writing to {path.parent}, or was killed under {_STALE_SECONDS:.0f} s ago on "
            f"another machine; wait for it, or if it has ended delete {path}"
        ) from None

    released = threading.Event()

    def keep_fresh() -> None:
        while not released.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(path)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        with suppress(OSError):
            if path.read_text() == owner:
                path.unlink()


def _is_abandoned(path: Path, has_lock: bool) -> bool:
    try:
        if time.time() - path.stat().st_mtime > _STALE_SECONDS:
            return True
        owner = json.loads(path.read_text())
        if owner["host"] != socket.gethostname():
            return False
        if owner["has_lock"] and has_lock:  # It would still hold the lock that this run has.
            return True
        return not _is_alive(int(owner["process"]))
    except (OSError, ValueError, KeyError, TypeError):  # It is gone, or is being written.
        return False


def _is_alive(process: int) -> bool:
    if sys.platform == "win32":  # There, any signal would end the process.
        return True
    try:
        os.kill(process, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
