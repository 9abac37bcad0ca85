"""The folders that keep compiled programs, atlases, verdicts and unfinished work. Any may be deleted."""

import os
import re
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax

MOST_BYTES = 500_000_000
_ENTRY = re.compile(r"[0-9a-f]{32}\.(program|npz|work|verdict)|\.[0-9a-f]{16}\.partial")


class CacheEntry(NamedTuple):
    last_used: float
    size: int
    path: Path


def cache_root() -> Path | None:
    """None if there is no home folder to keep it in."""
    if chosen := os.environ.get("JAXMOTORS_CACHE_DIR"):
        return Path(os.path.expanduser(chosen)).absolute()
    import platformdirs

    try:
        root = platformdirs.user_cache_path("jaxmotors")
    except (OSError, RuntimeError, KeyError):
        return None
    return root if root.is_absolute() else None  # With no home folder, the path begins with a bare ~.


def atlas_folder() -> Path | None:
    root = cache_root()
    return root and root / "atlases"


def work_folder() -> Path | None:
    root = cache_root()
    return root and root / "work"


def verdict_folder() -> Path | None:
    root = cache_root()
    return root and root / "verdicts"


def program_folder() -> Path | None:
    """JAX's own settings for its cache move the programs too, unless JAXMOTORS_CACHE_DIR is set."""
    theirs = getattr(jax.config, "jax_compilation_cache_dir", None)
    if theirs and "://" not in theirs and not os.environ.get("JAXMOTORS_CACHE_DIR"):
        return Path(theirs).absolute() / "jaxmotors"
    root = cache_root()
    return root and root / "programs"


def keeps_programs() -> bool:
    enabled = getattr(jax.config, "jax_enable_compilation_cache", True)
    return enabled and getattr(jax.config, "jax_compilation_cache_dir", None) != ""


def make_folder(folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    folder.mkdir(exist_ok=True, mode=0o700)


def is_private(status: os.stat_result) -> bool:
    """Whether this user owns it, and nobody else may write to it. Windows keeps a user's own folders so."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def entries() -> list[CacheEntry]:
    """The package's own files, those used longest ago first. Nothing else in the folders is ever touched."""
    found = []
    for folder in filter(None, (program_folder(), atlas_folder(), work_folder(), verdict_folder())):
        with suppress(OSError):
            for path in folder.iterdir():
                with suppress(OSError):  # Another process may have dropped it.
                    status = path.stat()
                    is_being_written = path.suffix == ".partial" and time.time() < status.st_mtime + 3600
                    if _ENTRY.fullmatch(path.name) and not is_being_written:
                        found.append(CacheEntry(status.st_mtime, status.st_size, path))
    return sorted(found)


def trim(most_bytes: int) -> None:
    """Drop what was used longest ago, until the rest fits."""
    kept = 0
    for entry in reversed(entries()):
        kept += entry.size
        if kept > most_bytes or not most_bytes:
            with suppress(OSError):
                entry.path.unlink()
