"""What the cache holds."""

from typing import NamedTuple

from jaxmotors.errors import warn
from jaxmotors.io import cache as folders
from jaxmotors.io.netcdf import Json


class CacheUse(NamedTuple):
    """`place` is None if there is no home folder.

    `problem` says why programs are not kept, if they are not.
    """

    place: str | None
    program_place: str | None
    programs: int
    atlases: int
    bytes: int
    most_bytes: int
    problem: str | None

    def to_dict(self) -> dict[str, Json]:
        return self._asdict()

    def __repr__(self) -> str:
        lines = [f"The cache is in {self.place}."] if self.place else []
        if self.program_place and not self.program_place.startswith(self.place or "\0"):
            lines.append(f"Its programs are in {self.program_place}.")
        lines.append(
            f"It holds {self.programs:,} programs and {self.atlases:,} atlases, in {self.bytes / 1e6:.1f} "
            f"MB of at most {self.most_bytes / 1e6:.0f} MB."
        )
        if self.problem:
            lines.append(f"Programs are not kept: {self.problem}.")
        return "\n".join(lines)


def cache(*, clear: bool = False) -> CacheUse:
    """Where compiled programs and atlases are kept, and how much room they take.

    With `clear`, delete them first.
    """
    if clear:
        folders.trim(0)
    entries, root, programs = folders.entries(), folders.cache_root(), folders.program_folder()
    if clear and entries:
        warn(
            f"{len(entries):,} files could not be deleted, such as {entries[0].path}; check their permissions"
        )
    problem = None
    if not folders.keeps_programs():
        problem = "JAX's compilation cache is switched off"
    elif programs is None:
        problem = "there is no home folder; set JAXMOTORS_CACHE_DIR"
    elif programs.exists() and not folders.is_private(programs.stat()):
        problem = f"{programs} belongs to someone else, or others may write to it"
    suffixes = [entry.path.suffix for entry in entries]
    return CacheUse(
        place=None if root is None else str(root),
        program_place=None if programs is None else str(programs),
        programs=suffixes.count(".program"),
        atlases=suffixes.count(".npz"),
        bytes=sum(entry.size for entry in entries),
        most_bytes=folders.MOST_BYTES,
        problem=problem,
    )
