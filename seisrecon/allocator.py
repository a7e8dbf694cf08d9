"""Spare the processes that are ours some needless work of memory management."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
KEPT_BYTES = 32 << 20


def keep_freed_memory() -> None:
    """Otherwise glibc returns each large temporary to the system, and faults it in afresh."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(M_MMAP_THRESHOLD, KEPT_BYTES)
            mallopt(M_TRIM_THRESHOLD, 2 * KEPT_BYTES)
            mallopt(M_ARENA_MAX, 1)  # or each thread would keep that much of its own


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Modules are never garbage, yet searching them for it takes a fifth of their import."""
    was_enabled, count = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > count:
            gc.freeze()
        if was_enabled:
            gc.enable()
