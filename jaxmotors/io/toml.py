"""Read a TOML file as people write it."""

import re
import tomllib
from collections.abc import Mapping

from jaxmotors.errors import InputError, unknown
from jaxmotors.io.files import PathLike, read_settings_text

SECTIONS = ("up", "down", "parameters", "draw", "along", "profile")


def flatten(section: Mapping[str, object]) -> dict[str, object]:
    """A section with `[up]` and `[down]` as dotted names, and `[parameters]` merged in.

    `[draw]`, `[along]` and `[profile]` stay sections.
    """
    flat: dict[str, object] = {}
    for key, value in section.items():
        entries = {key: value}
        if isinstance(value, dict) and key in ("draw", "along", "profile"):
            entries = {key: flatten(value)}
        elif isinstance(value, dict):
            if key not in SECTIONS:
                raise unknown("section", key, SECTIONS)
            prefix = "" if key == "parameters" else f"{key}."
            entries = {prefix + name: item for name, item in flatten(value).items()}
        if repeated := flat.keys() & entries.keys():
            raise InputError(f"{min(repeated)} is given twice; keep one")
        flat |= entries
    return flat


def read_toml(path: PathLike) -> dict[str, object]:
    text = read_settings_text(path)
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        bare = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
        # [0,2, 0,4] is valid TOML, and never what was meant.
        if re.search(r"\d,\d", bare) and (
            re.search(r"\d\s*[,;]\s+\d", bare) or re.search(r"=\s*[-+]?\d+,\d", bare)
        ):
            raise InputError(
                f"line {number}, {line.strip()}, seems to have a decimal comma; "
                "write decimals with a point, and space the items of a list alike"
            )
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = lines[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        fix = (
            "write NAME = VALUE once for each name, with text and units in straight quotes, "
            'as in length = "0.8 um"'
        )
        if "\\" in line:
            fix = "put a path with backslashes in single quotes"
        raise InputError(f"{line.strip()[:80]!r} is not valid TOML: {error}; {fix}") from None
