"""Run tasks on a Dask scheduler whose workers see the same file system."""

import logging
import time
import traceback
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from seisrecon.errors import InputError
from seisrecon.pipeline.execute.workers import (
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

MOST_SUBMITTED = 4096  # keeps the scheduler's queue, and each wait on it, short
SHORTEST_TIMEOUT = 10  # seconds that a busy scheduler may take to answer
WORKER_CHECK = 1.0  # seconds between counts of the workers, each of which costs the scheduler time
CLIENT_LOGS = ("distributed.client", "distributed.batched", "distributed.core")


class ClusterExecutor:
    def __init__(self, address: str, timeout: float) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; install it from the checkout: pip install '.[cluster]'"
            ) from None
        self.address, self.timeout = address, timeout
        try:
            self.client: Any = distributed.Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"no Dask scheduler answered at {address} within {timeout:g} s ({error}); check "
                "the address, such as tcp://HOST:8786, or raise --scheduler-timeout"
            ) from None
        for name in CLIENT_LOGS:
            logging.getLogger(name).addFilter(_has_no_traceback)
        try:
            self.client.wait_for_workers(1, timeout)
        except OSError:  # a TimeoutError is one
            self.close()
            raise InputError(self._no_workers()) from None

    def warm_up(self, contents: Contents, demand: Demand) -> None:
        """The workers are already running."""

    def run(
        self, function: Task, contents: Contents, items: Sequence[Any], demand: Demand
    ) -> Generator[Outcome, None, None]:
        waiting, where = list(reversed(range(len(items)))), address_of(contents)
        running: dict[Any, int] = {}
        last_seen = time.monotonic()
        while waiting or running:
            with self._watching_the_scheduler():
                while waiting and len(running) < MOST_SUBMITTED:
                    task = waiting.pop()
                    call = partial(_attempt, function, *where, items[task])
                    running[self.client.submit(call, pure=False)] = task
                time.sleep(0.05)
                results = dict(self._results([future for future in running if future.done()]))
            for future, result in results.items():
                yield outcome(running.pop(future), result)
            if time.monotonic() - last_seen < WORKER_CHECK:
                continue
            with self._watching_the_scheduler():
                if self._has_workers():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > self.timeout:
                    raise WorkersLost(self._no_workers())

    def release(self) -> None:
        """The workers are not ours."""

    def close(self) -> None:
        with suppress(Exception):  # of a scheduler that is gone
            self.client.close(timeout=2)
        for name in CLIENT_LOGS:
            logging.getLogger(name).removeFilter(_has_no_traceback)

    def _results(self, futures: list[Any]) -> Iterator[tuple[Any, Any]]:
        from distributed import KilledWorker

        for future in futures:
            try:
                yield future, future.result(timeout=1)
            except TimeoutError:  # its worker just died, and Dask is running it again
                continue
            except KilledWorker:
                yield future, WorkerKilled()
            except Exception as error:
                if future.status != "error":
                    raise
                yield future, error  # such as a worker that lacks seisrecon

    @contextmanager
    def _watching_the_scheduler(self) -> Iterator[None]:
        """Dask has many ways to say that the scheduler is gone."""
        try:
            yield
        except WorkersLost:
            raise
        except Exception as error:
            raise WorkersLost(
                f"the Dask scheduler at {self.address} was lost, or cancelled the tasks "
                f"({type(error).__name__}); start it again"
            ) from None

    def _has_workers(self) -> bool:
        if self.client.status != "running":
            raise ConnectionError
        # A scheduler whose machine has dropped off the network neither answers nor hangs up.
        timeout = max(self.timeout, SHORTEST_TIMEOUT)
        return bool(self.client.sync(self.client.scheduler.ncores, callback_timeout=timeout))

    def _no_workers(self) -> str:
        return (
            f"the Dask scheduler at {self.address} has had no workers for {self.timeout:g} s; "
            f"start some with 'dask worker {self.address}', or raise --scheduler-timeout"
        )


def _attempt(*arguments: Any) -> Any:
    """Return a task's error. Raised, a TimeoutError could not be told from a wait that ran out."""
    try:
        return run_elsewhere(*arguments)
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return error


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """A lost scheduler is reported by WorkersLost, without Dask's tracebacks."""
    return not record.exc_info
