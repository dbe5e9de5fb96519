"""Handing freed memory back to the system."""

import ctypes
import sys


def release_memory() -> None:
    """Compiling a program frees hundreds of megabytes that glibc would otherwise keep. Elsewhere it does nothing."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
