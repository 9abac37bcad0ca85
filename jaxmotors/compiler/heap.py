"""When freed memory goes back to the system."""

import ctypes
import sys

import numpy as np


def release_freed() -> None:
    """glibc keeps the 100 MB or so that XLA's threads have freed, where the results of a run cannot reuse
    it.
    """
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def keep_small_blocks() -> None:
    """glibc gives back at once what is freed, until it has seen a large block go.

    The arrays of each row of a survey would then be paged in anew, which takes 6% of its time.
    """
    np.empty(2**22, np.uint8)
