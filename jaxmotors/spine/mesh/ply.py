"""Binary PLY files that trimesh cannot read: those whose faces differ in their number of corners."""

import re
import struct

_CODES = {
    "char": "b",
    "uchar": "B",
    "short": "h",
    "ushort": "H",
    "int": "i",
    "uint": "I",
    "float": "f",
    "double": "d",
}
_CODES |= dict(
    zip(
        ["int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64"], "bBhHiIfd", strict=True
    )
)
_MAX_NUMBERS = 20_000_000


def split(raw: bytes) -> tuple[bytes, bytes]:
    """The header without its comments, which may be in any encoding, and the data."""
    end = raw.find(b"\n", raw.find(b"end_header")) + 1
    return re.sub(rb"(?m)^(?:comment|obj_info).*\n", b"", raw[:end]), raw[end:]


def as_text(header: bytes, data: bytes) -> bytes:
    """The same file in PLY's text form."""
    order, place, count = ">" if b"big_endian" in header else "<", 0, 0
    lines = [re.sub(r"binary_\w+", "ascii", header.decode()).strip()]

    def numbers(kind: str, many: int = 1) -> tuple[int, ...]:
        nonlocal place, count
        layout = f"{order}{many}{_CODES[kind]}"
        if (count := count + many) > _MAX_NUMBERS:
            raise ValueError("it holds too many numbers")
        start, place = place, place + struct.calcsize(layout)
        return struct.unpack_from(layout, data, start)

    for element in header.decode().split("\nelement ")[1:]:
        properties = re.findall(r"property +(?:list +(\w+) +)?(\w+)", element)
        if not properties:
            continue
        for _ in range(int(element.split()[1])):
            row: list[int] = []
            for length_kind, kind in properties:
                length = numbers(length_kind) if length_kind else ()
                row += *length, *numbers(kind, *length)
            lines.append(" ".join(map(str, row)))
    return "\n".join([*lines, ""]).encode()
