"""Write to a terminal or a log without ever losing a result to it."""

import sys

_IN_ASCII = {
    "≥": ">=",
    "±": "+/-",
    "·": "*",
    "µ": "u",
    "−": "-",
    "²": "^2",
    "³": "^3",
    "λ": "lambda",
    "σ": "sigma",
}


def printable(text: str, stream: object = None) -> str:
    """`text` with whatever the stream's encoding lacks spelled out.

    By default the stream is standard output.
    """
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def has(part: str) -> bool:
        try:
            part.encode(encoding)
        except (UnicodeError, LookupError):
            return False
        return True

    if has(text):
        return text
    return "".join(
        c if has(c) else _IN_ASCII.get(c) or c.encode("ascii", "backslashreplace").decode() for c in text
    )


class Messages:
    """Standard error as a file that never raises, though it be full, closed or absent."""

    def __init__(self) -> None:
        self.encoding = getattr(sys.stderr, "encoding", None) or "ascii"

    def write(self, text: str) -> None:
        self._try("write", printable(text, self))

    def flush(self) -> None:
        self._try("flush")

    def isatty(self) -> bool:
        return bool(self._try("isatty"))

    @staticmethod
    def _try(method: str, *arguments: str) -> object:
        try:
            return getattr(sys.stderr, method)(*arguments)
        except Exception:  # It may be anything that a program has put there.
            return None
