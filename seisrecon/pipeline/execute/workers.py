"""What all executors share: a task, its outcome, and running one in another process."""

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

from seisrecon.allocator import keep_freed_memory
from seisrecon.blas import blas_threads
from seisrecon.errors import SeisreconError
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.pieces import CannotWrite
from seisrecon.pipeline.work import Work

Task = Callable[[Work, int, int], Any]  # of the work, the task's number and its threads
Outcome = tuple[int, Any]  # the task's number, and its result or its exception


class Executor(Protocol):
    def warm_up(self, work: Work) -> None:
        """Get ready for this work in the background."""

    def run(self, function: Task, work: Work, tasks: Sequence[int]) -> Iterator[Outcome]:
        """Yield outcomes as they come. One task's failure does not stop the others.

        What is no task's fault is raised: CannotWrite, or WorkersLost.
        """

    def close(self) -> None: ...


class WorkersLost(SeisreconError):
    """Nothing is left to run the tasks on."""

    def __str__(self) -> str:
        return f"{super().__str__()}. What is solved is kept; the same command resumes."


class WorkerKilled(SeisreconError, RuntimeError):
    """The result of a task whose worker dies each time. It is a fault of the machine."""

    def __init__(self) -> None:
        super().__init__("a task's worker was killed each time it ran, as when memory is short")


def outcome(task: int, result: Any) -> Outcome:
    if isinstance(result, CannotWrite):
        raise result
    return task, result


def run_elsewhere(function: Task, folder: Path, stamp: str, task: int) -> Any:
    """Run a task in a worker, which is given only a path."""
    work = _opened(folder, stamp, threading.get_ident())
    blas_threads(1)  # not undone, since other threads of this worker may be mid-task
    return function(work, task, 1)


def load(folder: Path, stamp: str) -> None:
    _opened(folder, stamp, threading.get_ident())


@lru_cache(maxsize=4)
def _opened(folder: Path, stamp: str, thread: int) -> Work:
    keep_freed_memory()  # Dask sets the opposite, which triples the time of small tasks
    work = Work(WorkFolder(folder))
    work.load_methods()  # before the threads are limited
    return work
