"""Stop glibc from returning every temporary array to the system."""

import sys

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES = 32 << 20


def keep_freed_memory() -> None:
    """Otherwise each large temporary is faulted in afresh. Only for processes that are ours."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(M_MMAP_THRESHOLD, KEPT_BYTES)
            mallopt(M_TRIM_THRESHOLD, 2 * KEPT_BYTES)
