"""A study's folder: what the study is, and the shards of work finished so far.

A shard is one file of finished trials, or of one round of legs. The folder that holds them is named `blocks`.
"""

import io
import json
import os
import re
import shutil
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PARTIAL, is_litter, replacing
from jaxmotors.io.locks import LOCK_FILES, locked
from jaxmotors.io.netcdf import Json, Values
from jaxmotors.versions import Versions

FORMAT = 1
MANIFEST, RESULT, _SHARDS = "study.json", "result", "blocks"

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
                if any(name not in LOCK_FILES and not is_litter(name) for name in names):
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
            raise InputError(
                f"{folder / MANIFEST} is damaged or is not a study's; give a new folder"
            ) from None

    def write(self, folder: Path) -> None:
        first, *later = (versions._asdict() for versions in self.versions)
        stored = {"format_version": FORMAT, "seed": self.seed, "versions": first, "later_versions": later}
        with replacing(folder / MANIFEST, text=True) as file:
            json.dump(stored | {"devices": self.devices, "study": self.study}, file, indent=1)

    def in_folder(self, folder: Path) -> "Manifest | None":
        """The folder's own manifest of this study, if it has one. Another study's folder is refused."""
        found = Manifest.read(folder)
        if found is not None:
            ours, theirs = (
                json.loads(json.dumps({**each.study, "seed": each.seed})) for each in (self, found)
            )
            if differing := sorted(
                name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)
            ):
                raise InputError(
                    f"{folder} holds another study (it differs in {', '.join(differing)}); give a new folder"
                )
        return found


class Series(NamedTuple):
    """The trials of one point. Waits that follow different numbers of `discarded` switches are kept apart."""

    point: int
    discarded: int = 0

    def file_name(self, span: range) -> str:
        after = f"_after{self.discarded}" if self.discarded else ""
        return f"{self.point}_{span.start}-{span.stop}{after}"


class Shards:
    """Named arrays by series and range of trials (their last axis), or by point and round of legs.

    Without a folder they are kept in memory.
    """

    def __init__(self, manifest: Manifest, folder: Path | None = None) -> None:
        self.manifest, self._folder = manifest, folder
        self._trials: dict[Series, dict[range, Arrays | None]] = defaultdict(dict)
        self._is_empty = True
        if folder is None:
            return
        for path in (folder / _SHARDS).glob("*.npz"):
            self._is_empty &= is_litter(path.name)
            if match := re.fullmatch(r"(\d+)_(\d+)-(\d+)(?:_after(\d+))?", path.stem):
                series = Series(int(match[1]), int(match[4] or 0))
                self._trials[series][range(int(match[2]), int(match[3]))] = None

    def has(self, series: Series) -> bool:
        return bool(self._trials.get(series))

    def keep_earlier_result(self) -> None:
        """Copy the folder's result files to `earlier-result`, unless that has been done."""
        for suffix in ".nc", ".csv", ".png":
            if self._folder and (path := self._folder / f"{RESULT}{suffix}").exists():
                copy = path.with_stem(f"earlier-{RESULT}")
                if not copy.exists():
                    with path.open("rb") as source, replacing(copy) as target:
                        shutil.copyfileobj(source, target)

    def credit(self, versions: Iterable[Versions], devices: Iterable[str]) -> None:
        """Note what computed the shards that are about to be added."""
        manifest = self.manifest
        before = manifest.versions, manifest.devices
        manifest.versions = list(
            dict.fromkeys([*([] if self._is_empty else manifest.versions), *sorted(versions)])
        )
        manifest.devices, self._is_empty = sorted({*manifest.devices, *devices}), False
        if self._folder and (manifest.versions, manifest.devices) != before:
            manifest.write(self._folder)

    def missing(self, series: Series, names: Collection[str], trials: int, size: int) -> list[range]:
        """The trials still to compute, cut at multiples of `size`.

        A shard counts if it has these arrays, whole.
        """
        for span in self._spans(series):
            if read_arrays(self._path(series.file_name(span)), names, len(span)) is None:
                del self._trials[series][span]
        gaps, done = [], 0
        for span in [*self._spans(series), range(trials, trials)]:
            while done < min(span.start, trials):
                stop = min((done // size + 1) * size, span.start, trials)
                gaps.append(range(done, stop))
                done = stop
            done = max(done, span.stop)
        return gaps

    def add(self, series: Series, span: range, arrays: Arrays) -> None:
        if self._folder:
            write_arrays(self._path(series.file_name(span)), arrays)
        self._trials[series][span] = arrays

    def take(self, series: Series, trials: int) -> Arrays:
        """The first `trials` trials of a complete series, which is then forgotten."""
        parts, done = [], 0
        for span in self._spans(series):
            if done < min(span.stop, trials):
                arrays = self._trials[series][span] or _load(self._path(series.file_name(span)))
                wanted = slice(done - span.start, trials - span.start)
                parts.append({name: array[..., wanted] for name, array in arrays.items()})
                done = span.stop
        del self._trials[series]
        return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}

    def add_round(self, point: int, number: int, arrays: Arrays) -> None:
        if self._folder:
            write_arrays(self._path(f"{point}_round{number}"), arrays)

    def round(self, point: int, number: int, names: Collection[str]) -> Arrays | None:
        """It has at least these arrays."""
        return read_arrays(self._path(f"{point}_round{number}"), names) if self._folder else None

    def _spans(self, series: Series) -> list[range]:
        return sorted(self._trials[series], key=lambda span: span.start)

    def _path(self, name: str) -> Path:
        assert self._folder
        return self._folder / _SHARDS / f"{name}.npz"


def write_arrays(path: Path, arrays: Mapping[str, Values]) -> None:
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def read_arrays(path: Path, names: Collection[str], columns: int | None = None) -> Arrays | None:
    """The arrays of these names, if the file is there and whole.

    With `columns`, that must be the last axis of each.
    """
    if not os.path.exists(path):
        return None
    with suppress(Exception):  # A damaged archive fails with nearly any exception.
        arrays = _load(path)
        has_its_columns = columns is None or all(array.shape[-1] == columns for array in arrays.values())
        if arrays.keys() >= set(names) and has_its_columns:
            return arrays
    warn(f"{path} is damaged; its work will be done again")
    return None


def _load(path: Path) -> Arrays:
    """Each member is read to its end, and so passes its checksum, before NumPy parses any of it."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    return {name: np.load(io.BytesIO(raw), allow_pickle=False) for name, raw in members.items()}


@contextmanager
def claimed(folder: Path, wanted: Manifest) -> Iterator[Shards]:
    """The folder's shards, under a lock."""
    wanted.in_folder(folder)
    with locked(folder):
        manifest = wanted.in_folder(folder)  # again, now that nobody can change it
        if manifest is None:
            manifest = wanted
            manifest.write(folder)
        elif manifest.versions != [Versions()]:
            warn(
                f"{folder} was begun with other versions; it keeps the defaults that it was begun with, but "
                "the result may not match an unbroken run bit for bit"
            )
        (folder / _SHARDS).mkdir(exist_ok=True)
        for leftover in folder.glob(f"**/.*{PARTIAL}"):
            leftover.unlink()
        yield Shards(manifest, folder)
