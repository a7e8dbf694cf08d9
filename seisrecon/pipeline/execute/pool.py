"""Worker processes on this machine, started in the quickest way that is safe."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any

import psutil
from threadpoolctl import threadpool_info

from seisrecon.pipeline.execute.resources import PROCESS_BYTES
from seisrecon.pipeline.execute.workers import address_of, load
from seisrecon.pipeline.store.contents import Contents

SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Pool:
    def __init__(self, size: int, contents: Contents, room: int) -> None:
        """`room` is the memory that each worker may have beside its task."""
        self.size = size
        following: dict[str, Any] = {"initializer": _follow, "initargs": (os.getpid(),)}
        if _can_fork(room):
            contents.load_methods()  # once for all
        self._forked = _can_fork(room)
        if self._forked:
            self._pool: Any = ProcessPoolExecutor(
                size, multiprocessing.get_context("fork"), **following
            )
        else:
            import loky

            self._pool = loky.ProcessPoolExecutor(size, env=SINGLE_THREADED, **following)
        others = set(multiprocessing.active_children())
        with warnings.catch_warnings():  # Python counts the threads of OpenBLAS, which are safe
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            for _ in range(size):
                self.submit(load, *address_of(contents))
        self._children = set(multiprocessing.active_children()) - others

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """If a worker is killed, this and every other unfinished future hold BrokenExecutor."""
        try:
            future: Future[Any] = self._pool.submit(function, *arguments)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        return future

    def close(self) -> None:
        if self._forked:
            for child in self._children:
                child.kill()
            self._pool.shutdown()
        else:
            self._pool.shutdown(kill_workers=True)


def _can_fork(room: int) -> bool:
    """A copy of this process spares each worker the imports, which a small job would notice.

    It must inherit no lock of another thread, no OpenMP, no open HDF5 file, nor more memory
    than it has room for.
    """
    hdf5 = sys.modules.get("h5py.h5f")
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and not multiprocessing.current_process().daemon
        and not (hdf5 and hdf5.get_obj_count(types=hdf5.OBJ_FILE))
        and psutil.Process().memory_info().rss < max(room, 1.5 * PROCESS_BYTES)
        and all(library.get("threading_layer") == "pthreads" for library in threadpool_info())
    )


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
