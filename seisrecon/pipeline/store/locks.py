"""Keeping two commands off one output or folder, by locks that die with their process."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from seisrecon.formats.atomic import hidden_beside

PATIENCE_SECONDS = 1  # the workers of a killed run hold its lock a moment longer


@contextmanager
def locked(path: Path, when_busy: Callable[[], None]) -> Iterator[None]:
    """Hold `path`. If another has it, call `when_busy`, and wait unless that raises.

    Where no lock can be had, as on some network file systems, go on without. Files are still
    renamed whole and pieces still bear their job's stamp, so a clash fails but mixes nothing.
    """
    descriptor = None
    with suppress(OSError, ImportError, RuntimeError, ValueError):
        lock = hidden_beside(path.resolve(), ".lock")
        descriptor = _acquire(lock, when_busy)
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                lock.unlink()
            os.close(descriptor)


def _acquire(lock: Path, when_busy: Callable[[], None]) -> int:
    import fcntl

    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        except (BlockingIOError, FileNotFoundError):  # held, or just let go and removed
            pass
        except OSError:
            os.close(descriptor)
            lock.unlink()
            raise
        os.close(descriptor)
        if time.monotonic() > deadline:
            deadline = float("inf")
            when_busy()
        time.sleep(0.1)
