"""Run tasks on this machine: in this process, or in a pool of workers."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import loky

from seisrecon.allocator import keep_freed_memory
from seisrecon.blas import blas_threads
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.work import Work

Task = Callable[[Work, int, int], Any]  # of the work, the task's number and its threads
Outcome = tuple[int, Any]  # the task's number, and its result or its exception

SMALLEST_FOR_POOL = 300_000  # samples; under this, starting workers costs more than it saves
SMALLEST_FOR_THREADS = 1_000_000  # traces; threads only slow the small products of a small task
SINGLE_THREADED = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Executor(Protocol):
    def warm_up(self, work: Work) -> None:
        """Get ready for this work in the background."""

    def run(self, function: Task, work: Work, tasks: Sequence[int]) -> Iterator[Outcome]:
        """Yield outcomes as they come. One task's failure does not stop the others."""

    def close(self) -> None: ...


class LocalExecutor:
    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self.pool: Any = None

    def warm_up(self, work: Work) -> None:
        if self.pool is None and (workers := self._workers(work, work.demand.tasks)) > 1:
            self.pool = loky.ProcessPoolExecutor(
                workers, initializer=_follow, initargs=(os.getpid(),), env=SINGLE_THREADED
            )
            for _ in range(workers):
                self.pool.submit(_load, work.folder.path.absolute(), work.stamp)

    def run(self, function: Task, work: Work, tasks: Sequence[int]) -> Iterator[Outcome]:
        workers = self._workers(work, len(tasks))
        if workers > 1:
            yield from self._in_pool(function, work, tasks, workers)
            return
        for task in tasks:
            try:
                with blas_threads(threads := self._threads(work)):
                    result = function(work, task, threads)
            except Exception as error:
                result = error
            yield task, result

    def close(self) -> None:
        if self.pool is not None:
            self.pool.shutdown(kill_workers=True)
            self.pool = None

    def _workers(self, work: Work, tasks: int) -> int:
        if work.demand.samples < SMALLEST_FOR_POOL:
            return 1
        return min(tasks, self.resources.workers(work.demand.task_bytes, work.demand.held_bytes))

    def _threads(self, work: Work) -> int:
        return self.resources.cores if work.demand.traces > SMALLEST_FOR_THREADS else 1

    def _in_pool(
        self, function: Task, work: Work, tasks: Sequence[int], workers: int
    ) -> Iterator[Outcome]:
        waiting = list(reversed(tasks))
        running: dict[Future[Any], int] = {}
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                self.warm_up(work)
                arguments = (function, work.folder.path.absolute(), work.stamp, waiting[-1])
                try:
                    running[self.pool.submit(run_elsewhere, *arguments)] = waiting[-1]
                    waiting.pop()
                except loky.BrokenProcessPool:  # a worker was killed; its tasks fail below
                    self.close()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.exception() or future.result()


def run_elsewhere(function: Task, folder: Path, stamp: str, task: int) -> Any:
    """Run a task in a worker, which is given only a path."""
    work = _opened(folder, stamp, threading.get_ident())
    blas_threads(1)  # not undone, since other threads of this worker may be mid-task
    return function(work, task, 1)


def _load(folder: Path, stamp: str) -> None:
    _opened(folder, stamp, threading.get_ident())


@lru_cache(maxsize=4)
def _opened(folder: Path, stamp: str, thread: int) -> Work:
    work = Work(WorkFolder(folder))
    work.load_methods()  # before the threads are limited
    return work


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
