"""A folder that a user gives for a study's work: what the study is, and who is writing to it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from jaxmotors.errors import InputError, warn
from jaxmotors.io.files import PARTIAL, is_litter, replacing
from jaxmotors.io.locks import LEASE, locked
from jaxmotors.io.netcdf import Json
from jaxmotors.versions import Versions

FORMAT = 1
MANIFEST, RESULT, SHARDS = "study.json", "result", "blocks"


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
                if any(name not in (LEASE, ".lock") and not is_litter(name) for name in names):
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

    def credit(self, folder: Path, versions: Iterable[Versions], devices: Iterable[str]) -> None:
        """Note what computed the shards that are about to be added."""
        is_first = not self.devices and all(is_litter(path.name) for path in (folder / SHARDS).iterdir())
        credited = list(dict.fromkeys([*([] if is_first else self.versions), *sorted(versions)]))
        used = sorted({*self.devices, *devices})
        if (credited, used) != (self.versions, self.devices):
            self.versions, self.devices = credited, used
            self.write(folder)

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


@contextmanager
def claimed(folder: Path, wanted: Manifest) -> Iterator[Manifest]:
    """Hold the folder under a lock, and give its manifest."""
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
        (folder / SHARDS).mkdir(exist_ok=True)
        for leftover in folder.glob(f"**/.*{PARTIAL}"):
            leftover.unlink()
        yield manifest
