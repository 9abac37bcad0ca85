"""What the four readers share."""

import re
from collections.abc import Sequence

import numpy as np

from jaxmotors.errors import InputError
from jaxmotors.io.files import decoded
from jaxmotors.numerics import Floats, Integers

MAX_FACES = 500_000
MAX_ROWS = 6 * MAX_FACES
"""Of vertices, or of any other element. A mesh that shares no vertex has three for each face."""
_PIECE = 2**22

Triangles = tuple[Floats, Integers]


def cut_short(where: str) -> InputError:
    return InputError(f"was cut short: it ends {where}; copy or export it again")


def check_size(faces: int, vertices: int = 0) -> None:
    for count, limit, what in (faces, MAX_FACES, "faces"), (vertices, MAX_ROWS, "vertices"):
        if count > limit:
            raise InputError(
                f"has {count:,} {what}, past the limit of {limit:,}; cut out one spine, or simplify the mesh"
            )


def plain(raw: bytes) -> bytes:
    """A text file in ASCII with plain newlines, whatever it was saved in."""
    text = decoded(raw).replace("\xa0", " ").replace("\u2212", "-").encode("ascii", "replace").rstrip(b"\0")
    return re.sub(rb"1\.#(?:IN[DF]|[QS]NAN)\w*", b"nan", text)  # as old Windows programs print it


def numbers(text: bytes) -> Floats:
    """Every word of the text as a number. Spaces separate them, so a comma can only be a decimal mark.

    Any other word is NaN, which does no harm in a normal or a colour.
    """
    if b"." not in text:
        text = text.replace(b",", b".")
    if re.search(rb"(?i)(?:\s[-+.]+|\de[-+]?)\Z", text[-20:]):
        raise cut_short("within a number")
    pieces, start = [np.empty(0)], 0
    while start < len(text):  # In pieces, since a list of all the words would take ten times the file's size.
        gap = re.compile(rb"\s").search(text, start + _PIECE)
        stop = gap.start() if gap else len(text)
        words = text[start:stop].split()
        try:
            pieces.append(np.fromiter(map(float, words), float, len(words)))
        except ValueError:
            pieces.append(np.fromiter(map(_number, words), float, len(words)))
        start = stop
    return np.concatenate(pieces)


def rows(lines: Sequence[bytes]) -> tuple[Floats, Integers, Integers]:
    """The numbers of all the lines, where each line's begin, and how many it has."""
    counts = np.fromiter((len(line.split()) for line in lines), int, len(lines))
    return numbers(b"\n".join(lines)), np.cumsum(counts) - counts, counts


def whole(values: Floats) -> Integers:
    if not ((values == np.round(values)) & (np.abs(values) < 2**53)).all():
        raise InputError("has a count or an index that is not a whole number; export the mesh again")
    return values.astype(np.int64)


def runs(starts: Integers, counts: Integers) -> Integers:
    """The places start, start + 1, ... of each run, one after another."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def fans(corners: Integers, counts: Integers) -> Integers:
    """The triangles of polygons whose `corners` follow one another. One of under three corners has none."""
    triangles, first = np.maximum(counts - 2, 0), np.cumsum(counts) - counts
    check_size(int(triangles.sum()))
    second = runs(first + 1, triangles)
    return corners[np.column_stack([np.repeat(first, triangles), second, second + 1])]


def _number(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
