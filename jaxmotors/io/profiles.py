"""Read a spine's profile from whichever kind of file holds it."""

from jaxmotors.io.csv_profiles import read_csv_profile
from jaxmotors.io.files import PathLike, user_path
from jaxmotors.profile import Profile

SURFACE_SUFFIXES = (".ply", ".obj", ".stl", ".off")
CSV_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def is_surface(path: PathLike) -> bool:
    return user_path(path).suffix.lower() in SURFACE_SUFFIXES


def read_profile(path: PathLike) -> Profile:
    return read_csv_profile(path)
