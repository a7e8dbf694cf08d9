"""Work through blocks in order, a few at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from seisrecon.blas import blas_threads
from seisrecon.traces import Array

Item = TypeVar("Item")
Result = TypeVar("Result")


def blocks(items: Array, length: int) -> list[Array]:
    return [items[start : start + length] for start in range(0, len(items), length)]


def in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """`map` on threads, never more than one block a thread ahead of the consumer."""
    with blas_threads(1):
        if threads == 1:
            yield from map(function, items)
            return
        with ThreadPoolExecutor(threads) as pool:
            running: deque[Future[Result]] = deque()
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > threads:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
