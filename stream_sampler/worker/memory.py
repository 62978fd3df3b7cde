"""Setting a worker's process up for its pattern of memory use."""

import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune_memory() -> None:
    """Call it once, after the imports and before any thread starts."""
    # Reservoirs are many objects and no cycles, which the collector would walk again and again.
    gc.freeze()
    gc.set_threshold(500_000, 10, 10)
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # Otherwise the buffers of every fetch come from the kernel, a page fault at a time.
        mallopt(_MMAP_THRESHOLD, 16 * 2**20)
        mallopt(_TRIM_THRESHOLD, 32 * 2**20)
        # What one checkpoint's thread frees should serve the next one's.
        mallopt(_ARENA_MAX, 1)
