"""Settings from TOML files and from NAME=VALUE flags, checked and under their long names."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxmotors.errors import InputError, located, unknown
from jaxmotors.io.files import PathLike, read_text
from jaxmotors.io.profiles import read_profile
from jaxmotors.models.table import OPTIONS, kernel_type
from jaxmotors.parameters import FORCE_LAWS, PARAMETER_NAMES, expand, long_names
from jaxmotors.profile import Profile
from jaxmotors.quantities import scalar, several

RUN_SETTINGS = (
    *("model", "seed", "workers", "initial_velocity", "max_time"),
    *(
        "length",
        "start",
        "trials",
        "rel_error",
        "waits",
        "threshold",
        "duration",
        "sample_every",
        "imposed_velocity",
    ),
)
MODEL_NAMES = PARAMETER_NAMES | {name: name for name in OPTIONS}
ALL_NAMES = MODEL_NAMES | {name: name for name in RUN_SETTINGS}


def checked_value(name: str, value: Any, spelling: str, folder: Path = Path()) -> Any:
    """One setting in its standard form. A profile's path is relative to `folder`."""
    name = name.rpartition(".")[2]
    if name == "profile":
        if not isinstance(value, Profile | str | Path):
            raise InputError(f"profile = {value!r} is not a path; give the name of a CSV file")
        return value if isinstance(value, Profile) else read_profile(folder / Path(value).expanduser())
    if name == "model":
        kernel_type(value)
    elif name == "force_law":
        if value not in FORCE_LAWS:
            raise unknown(name, value, FORCE_LAWS)
    elif name in ("length", "start", "switch_rate") and isinstance(value, list | tuple):
        return several(name, value)
    elif not (name == "initial_velocity" and isinstance(value, str) and value.isalpha()):
        return scalar(name, value, spelling)
    return value


def checked(values: Mapping[str, Any], known: Mapping[str, str], folder: Path = Path()) -> dict[str, Any]:
    """One layer of settings, in a form in which a later layer can simply overwrite an earlier one."""
    names = long_names(values, known)
    return expand({name: checked_value(name, values[key], key, folder) for name, key in names.items()}, known)


def read_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    values = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment!r} has no value; write NAME=VALUE")
        if name.strip() in RUN_SETTINGS:
            raise InputError(f"{name.strip()} is not a parameter; use --{name.strip().replace('_', '-')}")
        values[name.strip()] = value.strip()
    return checked(values, MODEL_NAMES)


def read_config(path: PathLike) -> dict[str, Any]:
    with located(path):
        return checked(flatten(read_toml(path)), ALL_NAMES, Path(path).expanduser().parent)


def flatten(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table with `[up]` and `[down]` as dotted names, and `[parameters]` merged in."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        entries = {key: value}
        if isinstance(value, dict):
            if key not in ("up", "down", "parameters"):
                raise unknown("table", key, ("up", "down", "parameters"))
            prefix = "" if key == "parameters" else f"{key}."
            entries = {prefix + name: item for name, item in flatten(value).items()}
        for name in flat.keys() & entries.keys():
            raise InputError(f"{name} is given twice; keep one")
        flat |= entries
    return flat


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
        # [0,2, 0,4] is valid TOML, and never what was meant.
        if re.search(r"\d,\d", bare) and (re.search(r"\d\s*[,;]\s+\d", bare) or re.search(r"=\s*[-+]?\d+,\d", bare)):
            raise InputError(
                f"line {number}, {line.strip()}, seems to have a decimal comma; "
                "write decimals with a point, and space the items of a list alike"
            )
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        fix = 'write NAME = VALUE once for each name, with text and units in straight quotes, as in length = "0.8 um"'
        if "\\" in line:
            fix = "put a path with backslashes in single quotes"
        raise InputError(f"{line.strip()[:80]!r} is not valid TOML: {error}; {fix}") from None
