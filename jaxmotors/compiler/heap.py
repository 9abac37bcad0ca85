"""Give back the memory that compiling used."""

import ctypes
import sys


def release_freed() -> None:
    """glibc keeps the 100 MB or so that XLA's threads have freed, where the results of a run cannot reuse
    it.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
