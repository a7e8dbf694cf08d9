"""What all executors share: a task, its outcome, and running one in another process."""

import threading
from collections.abc import Callable, Generator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

from seisrecon.allocator import keep_freed_memory
from seisrecon.blas import blas_threads
from seisrecon.errors import SeisreconError
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.folder import WorkFolder
from seisrecon.pipeline.store.pieces import CannotWrite

Task = Callable[[Contents, Any, int], Any]  # of the folder's contents, an item and its threads
Outcome = tuple[int, Any]  # the item's place among the items, and its result or its exception


class Executor(Protocol):
    def warm_up(self, contents: Contents, demand: Demand) -> None:
        """Get ready for such tasks in the background."""

    def run(
        self, function: Task, contents: Contents, items: Sequence[Any], demand: Demand
    ) -> Generator[Outcome, None, None]:
        """Yield outcomes as they come. One task's failure does not stop the others.

        What is no task's fault is raised: CannotWrite, or WorkersLost.
        """

    def release(self) -> None:
        """Give back the memory of this machine's idle workers."""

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


def address_of(contents: Contents) -> tuple[Path, str]:
    """All that a worker is told of the job."""
    return contents.folder.path.absolute(), contents.token


def run_elsewhere(function: Task, folder: Path, token: str, item: Any) -> Any:
    contents = _opened(folder, token, threading.get_ident())
    contents.load_methods()  # before the threads are limited
    blas_threads(1)  # not undone, since other threads of this worker may be mid-task
    return function(contents, item, 1)


def load(folder: Path, token: str) -> None:
    _opened(folder, token, threading.get_ident()).load_methods()


@lru_cache(maxsize=4)
def _opened(folder: Path, token: str, thread: int) -> Contents:
    keep_freed_memory()  # Dask sets the opposite, which triples the time of small tasks
    return Contents(WorkFolder(folder))
