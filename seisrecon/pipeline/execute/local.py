"""Run tasks on this machine: in this process, or in a pool of workers."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from functools import partial
from typing import Any

import psutil
from threadpoolctl import threadpool_info

from seisrecon.blas import blas_threads
from seisrecon.pipeline.execute.resources import PROCESS_BYTES, Resources
from seisrecon.pipeline.execute.workers import (
    Executor,
    Outcome,
    Task,
    WorkerKilled,
    WorkersLost,
    address_of,
    load,
    outcome,
    run_elsewhere,
)
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.survey.parts import in_order

SMALLEST_FOR_POOL = 300_000  # samples; under this, starting workers costs more than it saves
SMALLEST_FOR_THREADS = 1_000_000  # traces; threads only slow the small products of a small task
SHARED_TRIES = 2  # a task that is lost this often runs alone, to show whether it is the cause
MOST_LOST_POOLS = 6  # in a row, without one result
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


class LocalExecutor(Executor):
    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self.pool: Pool | None = None

    def warm_up(self, contents: Contents, demand: Demand) -> None:
        if (workers := self._workers(demand, demand.tasks)) > 1:
            self._pool_of(workers, contents, demand)

    def run(
        self, function: Task, contents: Contents, items: Sequence[Any], demand: Demand
    ) -> Generator[Outcome, None, None]:
        def here(task: int, threads: int = 1) -> Outcome:
            try:
                result = function(contents, items[task], threads)
            except Exception as error:
                result = error
            return outcome(task, result)

        if demand.is_light:
            threads = self.resources.threads(demand.task_bytes)
            if len(items) == 1:  # the one task may share its own work out
                yield from in_order(partial(here, threads=threads), [0], 1)
            else:
                yield from in_order(here, range(len(items)), threads)
        elif (workers := self._workers(demand, len(items))) > 1:
            yield from self._in_pool(function, contents, items, demand, workers)
        else:
            for task in range(len(items)):
                with blas_threads(threads := self._threads(demand)):
                    found = here(task, threads)
                yield found

    def release(self) -> None:
        self.close()

    def close(self) -> None:
        if self.pool is not None:
            self.pool.close()
            self.pool = None

    def _workers(self, demand: Demand, tasks: int) -> int:
        is_threaded = demand.tasks == 1 and self._threads(demand) > 1  # one large slice, on threads
        if is_threaded or demand.samples < SMALLEST_FOR_POOL:
            return 1
        return min(tasks, self.resources.workers(demand.task_bytes))

    def _threads(self, demand: Demand) -> int:
        return self.resources.cores if demand.traces > SMALLEST_FOR_THREADS else 1

    def _pool_of(self, workers: int, contents: Contents, demand: Demand) -> Pool:
        if self.pool is None or self.pool.size < workers:
            self.close()
            room = self.resources.memory // (workers + 1) - demand.task_bytes
            self.pool = Pool(workers, contents, room)
        return self.pool

    def _in_pool(
        self, function: Task, contents: Contents, items: Sequence[Any], demand: Demand, workers: int
    ) -> Iterator[Outcome]:
        """A killed worker takes the pool with it, and all its unfinished tasks are done again."""
        waiting, where = list(reversed(range(len(items)))), address_of(contents)
        running: dict[Future[Any], int] = {}
        losses: Counter[int] = Counter()
        lost_pools = 0
        while waiting or running:
            pool = self._pool_of(workers, contents, demand)
            while waiting and len(running) < workers * (2 if pool.size == workers else 1):
                if running and any(
                    losses[task] >= SHARED_TRIES for task in (waiting[-1], *running.values())
                ):
                    break
                task = waiting.pop()
                running[pool.submit(run_elsewhere, function, *where, items[task])] = task
            done = wait(running, return_when=FIRST_COMPLETED).done
            if any(isinstance(future.exception(), BrokenExecutor) for future in done):
                done, lost_pools = wait(running).done, lost_pools + 1
                self.close()
                if losses:  # a second loss suggests that memory is short
                    workers = max(1, workers // 2)
            for future in done:
                task, result = running.pop(future), future.exception() or future.result()
                if not isinstance(result, BrokenExecutor):
                    lost_pools = 0
                    yield outcome(task, result)
                elif losses[task] < SHARED_TRIES:
                    losses[task] += 1
                    waiting.append(task)
                else:
                    yield task, WorkerKilled()
            if lost_pools >= MOST_LOST_POOLS:
                raise WorkersLost(
                    "the workers are killed again and again, as when memory is short; give the "
                    "job more, or pass a lower --memory or --jobs"
                )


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
