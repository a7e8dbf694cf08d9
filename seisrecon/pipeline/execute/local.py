"""Run tasks on this machine: in this process, or in a pool of workers."""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
from typing import Any

from seisrecon.blas import blas_threads
from seisrecon.pipeline.execute.pool import Pool
from seisrecon.pipeline.execute.resources import Resources
from seisrecon.pipeline.execute.workers import (
    Executor,
    Outcome,
    Task,
    WorkerKilled,
    WorkersLost,
    address_of,
    outcome,
    run_elsewhere,
)
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.survey.parts import in_order

SMALLEST_FOR_POOL = 300_000  # samples; under this, starting workers costs more than it saves
SMALLEST_FOR_THREADS = 1_000_000  # traces; threads only slow the small products of a small task
SHARED_TRIES = 2  # a task that is lost this often runs alone, to show whether it is the cause
MOST_FRUITLESS = 6  # pools lost in a row without one result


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

    def rest(self) -> None:
        self.close()

    def close(self) -> None:
        if self.pool is not None:
            self.pool.close()
            self.pool = None

    def _workers(self, demand: Demand, tasks: int) -> int:
        is_held = demand.tasks == 1 and self._threads(demand) > 1  # one large slice, on threads
        if is_held or demand.samples < SMALLEST_FOR_POOL:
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
        fruitless = 0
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
                done, fruitless = wait(running).done, fruitless + 1
                self.close()
                if losses:  # not a lone accident, so memory is likely short
                    workers = max(1, workers // 2)
            for future in done:
                task, result = running.pop(future), future.exception() or future.result()
                if not isinstance(result, BrokenExecutor):
                    fruitless = 0
                    yield outcome(task, result)
                elif losses[task] < SHARED_TRIES:
                    losses[task] += 1
                    waiting.append(task)
                else:
                    yield task, WorkerKilled()
            if fruitless >= MOST_FRUITLESS:
                raise WorkersLost(
                    "the workers are killed again and again, as when memory is short; give the "
                    "job more, or pass a lower --memory or --jobs"
                )
