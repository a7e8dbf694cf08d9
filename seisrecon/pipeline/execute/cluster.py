"""Run tasks on a Dask scheduler whose workers see the same file system."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from seisrecon.errors import InputError, SeisreconError
from seisrecon.pipeline.execute.local import Outcome, Task, run_elsewhere
from seisrecon.pipeline.work import Work

MOST_SUBMITTED = 4096  # keeps the scheduler's queue, and each wait on it, short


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
        try:
            self.client.wait_for_workers(1, timeout)
        except TimeoutError:
            self.close()
            raise InputError(self._no_workers()) from None

    def warm_up(self, work: Work) -> None:
        """The workers are already running."""

    def run(self, function: Task, work: Work, tasks: Sequence[int]) -> Iterator[Outcome]:
        waiting = list(reversed(tasks))
        running: dict[Any, int] = {}
        staffed = time.monotonic()
        while waiting or running:
            while waiting and len(running) < MOST_SUBMITTED:
                arguments = (function, work.folder.path.absolute(), work.stamp, waiting[-1])
                running[self.client.submit(run_elsewhere, *arguments, pure=False)] = waiting.pop()
            time.sleep(0.05)
            for future in [future for future in running if future.done()]:
                try:
                    result = future.result(timeout=1)
                except TimeoutError:  # its worker just died, and Dask is running it again
                    continue
                except Exception as error:
                    result = error
                yield running.pop(future), result
            if self._has_workers():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > self.timeout:
                raise SeisreconError(self._no_workers())

    def close(self) -> None:
        with suppress(OSError, TimeoutError):
            self.client.close(timeout=5)

    def _has_workers(self) -> bool:
        with suppress(OSError):
            return self.client.status == "running" and bool(self.client.nthreads())
        return False

    def _no_workers(self) -> str:
        return (
            f"the Dask scheduler at {self.address} has had no workers for {self.timeout:g} s; "
            f"start some with 'dask worker {self.address}', or raise --scheduler-timeout"
        )
