"""Finished work on disk. A shard is some named arrays: a span of trials, or the sums after a round of legs.

Its name is that of its `owner`, which is one simulation, and of the `part`, as in 3_0-500 or 3_round2.
"""

import io
import os
import secrets
import tarfile
import time
import zipfile
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from jaxmotors.errors import warn
from jaxmotors.io.cache import make_folder
from jaxmotors.io.files import replacing
from jaxmotors.io.netcdf import Values

Arrays = dict[str, Values]
_SECONDS_BETWEEN_WRITES = 1.0


class Shards:
    """Where one call of a study finds the work of earlier calls, and keeps its own. These keep nothing."""

    def parts(self, owner: str) -> list[str]:
        return []

    def get(self, owner: str, part: str, names: Collection[str], columns: int | None = None) -> Arrays | None:
        """The shard, if it is whole and has these arrays. With `columns`, that is the last axis of each."""

    def put(self, owner: str, part: str, arrays: Arrays) -> None:
        """The arrays must not change afterwards."""

    def flush(self, only_if_due: bool = False) -> None:
        """Write what is still in memory."""


class ShardFiles(Shards):
    """A sweep's shards, in a file each. The owners are places in its grid, which any later release knows."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.paths: dict[str, dict[str, Path]] = defaultdict(dict)
        for path in folder.glob("*.npz"):
            owner, _, part = path.stem.partition("_")
            self.paths[owner][part] = path

    def parts(self, owner: str) -> list[str]:
        return list(self.paths[owner])

    def get(self, owner: str, part: str, names: Collection[str], columns: int | None = None) -> Arrays | None:
        return read_arrays(self.paths[owner][part], names, columns) if part in self.paths[owner] else None

    def put(self, owner: str, part: str, arrays: Arrays) -> None:
        write_arrays(self.folder / f"{owner}_{part}.npz", arrays)


class Journal(Shards):
    """Each call appends its shards to one tar file, since a survey may have a million of them.

    The owners are fingerprints, so no shard can be taken for another study's. A file that a kill has cut
    short is read as far as it goes.
    """

    def __init__(self, folder: Path, prefix: str = "") -> None:
        """It reads only the files whose names begin with `prefix`."""
        self.path = folder / f"{prefix}{secrets.token_hex(8)}.work"
        self._saved: dict[str, dict[str, tuple[Path, int, int]]] = defaultdict(dict)
        self._unread: dict[Path, set[str]] = defaultdict(set)
        self._unwritten: dict[str, Arrays] = {}
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES
        for path in sorted(folder.glob(f"{prefix}*.work")):
            with suppress(OSError, tarfile.TarError), tarfile.open(path, "r:") as archive:
                size = path.stat().st_size
                for member in archive:
                    if member.offset_data + member.size <= size:
                        owner, _, part = member.name.partition("_")
                        self._saved[owner][part] = path, member.offset_data, member.size
                        self._unread[path].add(member.name)

    def parts(self, owner: str) -> list[str]:
        return list(self._saved.get(owner, ()))

    def get(self, owner: str, part: str, names: Collection[str], columns: int | None = None) -> Arrays | None:
        if part not in self._saved.get(owner, ()):
            return None
        path, offset, size = self._saved[owner][part]
        self._unread[path].discard(f"{owner}_{part}")
        return read_arrays(path, names, columns, offset, size)

    def put(self, owner: str, part: str, arrays: Arrays) -> None:
        self._unwritten[f"{owner}_{part}"] = arrays
        self.flush(only_if_due=True)

    def flush(self, only_if_due: bool = False) -> None:
        if self._unwritten and (time.monotonic() >= self._due or not only_if_due):
            self._append(self._unwritten)
            self._unwritten, self._due = {}, time.monotonic() + _SECONDS_BETWEEN_WRITES

    def _append(self, shards: Mapping[str, Arrays]) -> None:
        with self.path.open("ab") as file:
            for name, arrays in shards.items():
                member, content = tarfile.TarInfo(name), io.BytesIO()
                np.savez(content, allow_pickle=False, **arrays)
                member.size = content.tell()
                file.write(member.tobuf() + content.getvalue() + bytes(-member.size % tarfile.BLOCKSIZE))


class CachedJournal(Journal):
    """A study's shards for as long as it is unfinished. The study goes on if they cannot be written.

    Attributes:
        is_kept: whether all of them could be.
    """

    is_kept = True

    def discard(self) -> None:
        """Delete its own file, and the earlier ones of which it has read every shard."""
        for path in self.path, *(path for path, unread in self._unread.items() if not unread):
            with suppress(OSError):
                path.unlink()

    def _append(self, shards: Mapping[str, Arrays]) -> None:
        try:
            if self.is_kept:
                make_folder(self.path.parent)
                super()._append(shards)
        except OSError:
            self.is_kept = False


def write_arrays(path: Path, arrays: Mapping[str, Values]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(
    path: Path, names: Collection[str], columns: int | None = None, offset: int = 0, size: int = -1
) -> Arrays | None:
    """The arrays of these names, if the file, or that stretch of it, is there and whole.

    With `columns`, that must be the last axis of each.
    """
    if not os.path.exists(path):
        return None
    with suppress(Exception), path.open("rb") as file:  # A damaged archive fails with nearly any exception.
        file.seek(offset)
        # Each member is read to its end, and so passes its checksum, before NumPy parses any of it.
        with zipfile.ZipFile(io.BytesIO(file.read(size))) as archive:
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
        arrays = {name: np.load(io.BytesIO(raw), allow_pickle=False) for name, raw in members.items()}
        has_its_columns = columns is None or all(array.shape[-1] == columns for array in arrays.values())
        if arrays.keys() >= set(names) and has_its_columns:
            return arrays
    warn(f"{path} is damaged; its work will be done again")
    return None
