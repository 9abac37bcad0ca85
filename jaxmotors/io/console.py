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
    spelled = {ord(sign): word for sign, word in _IN_ASCII.items() if not sign.encode(encoding, "ignore")}
    return text.translate(spelled).encode(encoding, "backslashreplace").decode(encoding)


def note(message: str, kind: str = "note") -> None:
    """Say something on a line of standard error."""
    stream = Messages()
    stream.write(f"{kind}: {message}\n")
    stream.flush()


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
