"""A study's folder: what the study is, and the blocks of trials finished so far."""

import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PARTIAL, PathLike, replacing

FORMAT = 1
MANIFEST, RESULT, _LOCK, _BLOCKS = "study.json", "result", ".lock", "blocks"
_LITTER = (_LOCK, ".DS_Store", "Thumbs.db", "desktop.ini")

Arrays = dict[str, np.ndarray]


class Blocks:
    """Named arrays, whose last axis is the trial, by point and range of trials. Without a folder, in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._blocks: dict[int, dict[range, Arrays | None]] = defaultdict(dict)
        for path in folder.glob("*.npz") if folder else ():
            if match := re.fullmatch(r"(\d+)_(\d+)-(\d+)", path.stem):
                point, span = int(match[1]), range(int(match[2]), int(match[3]))
                try:
                    if any(array.shape[-1] != len(span) for array in self._read(point, span).values()):
                        raise ValueError
                    self._blocks[point][span] = None
                except (OSError, ValueError, EOFError, IndexError, NotImplementedError, zipfile.BadZipFile):
                    warn(f"{path} is damaged; its trials will be computed again")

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
            with replacing(self._path(point, span)) as file:
                np.savez(file, allow_pickle=False, **arrays)
        self._blocks[point][span] = arrays

    def take(self, point: int, trials: int) -> Arrays:
        """The first `trials` trials of a complete point, which is then forgotten."""
        parts, done = [], 0
        for span in self._spans(point):
            if done < min(span.stop, trials):
                arrays = self._blocks[point][span] or self._read(point, span)
                parts.append(
                    {name: array[..., done - span.start : trials - span.start] for name, array in arrays.items()}
                )
                done = span.stop
        del self._blocks[point]
        return {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}

    def _spans(self, point: int) -> list[range]:
        return sorted(self._blocks[point], key=lambda span: span.start)

    def _path(self, point: int, span: range) -> Path:
        assert self._folder
        return self._folder / f"{point}_{span.start}-{span.stop}.npz"

    def _read(self, point: int, span: range) -> Arrays:
        with self._path(point, span).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The study that a folder holds, or None if the folder is new. Any other folder is refused."""
    try:
        if not (folder / MANIFEST).exists():
            names = [path.name for path in folder.iterdir()] if folder.exists() else []
            if any(name not in _LITTER and not name.endswith(PARTIAL) for name in names):
                raise InputError(f"{folder} is not empty and holds no study; give a new or empty folder")
            return None
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] > FORMAT:
            raise InputError(f"{folder} was written by a newer version; upgrade jaxmotors to use it")
        return {
            "study": dict(manifest["study"]),
            "seed": int(manifest["seed"]),
            "versions": manifest["versions"],
        }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder ({error.strerror}); choose another") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged or is not a study's; give a new folder") from None


def stored_seed(folder: PathLike) -> int | None:
    manifest = read_manifest(Path(folder))
    return manifest["seed"] if manifest else None


def check_study(folder: Path, study: Mapping[str, Any], seed: int) -> dict[str, Any] | None:
    """The folder's manifest, if it has one. Another study's folder is refused."""
    manifest = read_manifest(folder)
    if manifest is not None:
        ours, theirs = (
            json.loads(json.dumps({**study, "seed": seed})),
            {**manifest["study"], "seed": manifest["seed"]},
        )
        if differing := sorted(name for name in ours.keys() | theirs.keys() if ours.get(name) != theirs.get(name)):
            raise InputError(f"{folder} holds another study (it differs in {', '.join(differing)}); give a new folder")
    return manifest


@contextmanager
def claimed(folder: Path, study: Mapping[str, Any], seed: int, versions: Mapping[str, str]) -> Iterator[Blocks]:
    """The folder's blocks, under a lock that the system releases however this process ends."""
    import filelock

    check_study(folder, study, seed)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}; wait for it, or give a new folder") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror}); choose another folder") from None
    try:
        manifest = check_study(folder, study, seed)  # again, now that nobody can change it
        if manifest is None:
            with replacing(folder / MANIFEST, text=True) as file:
                json.dump(
                    {"format_version": FORMAT, "seed": seed, "versions": versions, "study": study},
                    file,
                    indent=1,
                )
        elif manifest["versions"] != versions:
            warn(f"{folder} was begun with other versions, so the result may not match an unbroken run bit for bit")
        (folder / _BLOCKS).mkdir(exist_ok=True)
        for leftover in folder.glob(f"**/.*{PARTIAL}"):
            leftover.unlink()
        yield Blocks(folder / _BLOCKS)
    finally:
        lock.release()
