"""A study's folder: what the study is, and the shards of work finished so far.

A shard is one file of finished trials, or of one round of legs. The folder that holds them is named `blocks`.
"""

import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PARTIAL, is_litter, replacing
from jaxmotors.io.netcdf import Json, Values
from jaxmotors.versions import Versions

FORMAT = 1
MANIFEST, RESULT, _LOCK, _SHARDS = "study.json", "result", ".lock", "blocks"

Arrays = dict[str, Values]


@dataclass
class Manifest:
    """A study, and what has computed its shards, the first first."""

    study: dict[str, Json]
    seed: int
    versions: list[Versions] = field(default_factory=lambda: [Versions()])
    devices: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        """The study that a folder holds, or None if the folder is new. Any other folder is refused."""
        try:
            if not (folder / MANIFEST).exists():
                names = [path.name for path in folder.iterdir()] if folder.exists() else []
                if any(name != _LOCK and not is_litter(name) for name in names):
                    raise InputError(f"{folder} is not empty and holds no study; give a new or empty folder")
                return None
            stored = json.loads((folder / MANIFEST).read_bytes())
            if stored["format_version"] > FORMAT:
                raise InputError(f"{folder} was written by a newer version; upgrade jaxmotors to use it")
            versions = [Versions(**each) for each in [stored["versions"], *stored.get("later_versions", [])]]
            return cls(dict(stored["study"]), int(stored["seed"]), versions, list(stored.get("devices", [])))
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot use {folder} as a folder ({error.strerror}); choose another") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{folder / MANIFEST} is damaged or is not a study's; give a new folder") from None

    def write(self, folder: Path) -> None:
        first, *later = (versions._asdict() for versions in self.versions)
        stored = {"format_version": FORMAT, "seed": self.seed, "versions": first, "later_versions": later}
        with replacing(folder / MANIFEST, text=True) as file:
            json.dump(stored | {"devices": self.devices, "study": self.study}, file, indent=1)

    def in_folder(self, folder: Path) -> "Manifest | None":
        """The folder's own manifest of this study, if it has one. Another study's folder is refused."""
        found = Manifest.read(folder)
        if found is not None:
            ours, theirs = (json.loads(json.dumps({**each.study, "seed": each.seed})) for each in (self, found))
            if differing := sorted(name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)):
                raise InputError(
                    f"{folder} holds another study (it differs in {', '.join(differing)}); give a new folder"
                )
        return found


class Shards:
    """Named arrays by point, and by range of trials (their last axis) or round of legs. Without a folder, in memory."""

    def __init__(self, manifest: Manifest, folder: Path | None = None) -> None:
        self.manifest, self._folder = manifest, folder
        self._trials: dict[int, dict[range, Arrays | None]] = defaultdict(dict)
        self._is_empty = True
        for path in (folder / _SHARDS).glob("*.npz") if folder else ():
            self._is_empty &= is_litter(path.name)
            if match := re.fullmatch(r"(\d+)_(\d+)-(\d+)", path.stem):
                span = range(int(match[2]), int(match[3]))
                if read_arrays(path, len(span)):
                    self._trials[int(match[1])][span] = None

    def credit(self, versions: Iterable[Versions], devices: Iterable[str]) -> None:
        """Note what computed the shards that are about to be added."""
        manifest = self.manifest
        before = manifest.versions, manifest.devices
        manifest.versions = list(dict.fromkeys([*([] if self._is_empty else manifest.versions), *sorted(versions)]))
        manifest.devices, self._is_empty = sorted({*manifest.devices, *devices}), False
        if self._folder and (manifest.versions, manifest.devices) != before:
            manifest.write(self._folder)

    def missing(self, point: int, trials: int, size: int) -> list[range]:
        """The trials still to compute, cut at multiples of `size`."""
        gaps, done = [], 0
        for span in [*self._spans(point), range(trials, trials)]:
            while done < min(span.start, trials):
                gaps.append(range(done, done := min((done // size + 1) * size, span.start, trials)))
            done = max(done, span.stop)
        return gaps

    def add(self, point: int, span: range, arrays: Arrays) -> None:
        if self._folder:
            write_arrays(self._path(f"{point}_{span.start}-{span.stop}"), arrays)
        self._trials[point][span] = arrays

    def take(self, point: int, trials: int) -> Arrays:
        """The first `trials` trials of a complete point, which is then forgotten."""
        parts, done = [], 0
        for span in self._spans(point):
            if done < min(span.stop, trials):
                arrays = self._trials[point][span] or _load(self._path(f"{point}_{span.start}-{span.stop}"))
                parts.append(
                    {name: array[..., done - span.start : trials - span.start] for name, array in arrays.items()}
                )
                done = span.stop
        del self._trials[point]
        return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}

    def add_round(self, point: int, number: int, arrays: Arrays) -> None:
        if self._folder:
            write_arrays(self._path(f"{point}_round{number}"), arrays)

    def round(self, point: int, number: int) -> Arrays | None:
        return read_arrays(self._path(f"{point}_round{number}")) if self._folder else None

    def _spans(self, point: int) -> list[range]:
        return sorted(self._trials[point], key=lambda span: span.start)

    def _path(self, name: str) -> Path:
        assert self._folder
        return self._folder / _SHARDS / f"{name}.npz"


def write_arrays(path: Path, arrays: Mapping[str, Values]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path, columns: int | None = None) -> Arrays | None:
    """The arrays in a file, if it is there and whole. With `columns`, that must be the last axis of each."""
    try:
        arrays = _load(path)
        if arrays and all(columns in (None, *array.shape[-1:]) for array in arrays.values()):
            return arrays
    except FileNotFoundError:
        return None
    except (OSError, ValueError, EOFError, IndexError, TypeError, NotImplementedError, zipfile.BadZipFile):
        pass
    warn(f"{path} is damaged; its work will be done again")
    return None


def _load(path: Path) -> Arrays:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)


@contextmanager
def claimed(folder: Path, wanted: Manifest) -> Iterator[Shards]:
    """The folder's shards, under a lock that the system releases however this process ends."""
    import filelock

    wanted.in_folder(folder)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}; wait for it, or give a new folder") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror}); choose another folder") from None
    try:
        manifest = wanted.in_folder(folder)  # again, now that nobody can change it
        if manifest is None:
            (manifest := wanted).write(folder)
        elif manifest.versions != [Versions()]:
            warn(f"{folder} was begun with other versions, so the result may not match an unbroken run bit for bit")
        (folder / _SHARDS).mkdir(exist_ok=True)
        for leftover in folder.glob(f"**/.*{PARTIAL}"):
            leftover.unlink()
        yield Shards(manifest, folder)
    finally:
        lock.release()
