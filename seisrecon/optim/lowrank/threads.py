"""Sharing numbered pieces of work among threads."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import TypeVar

T = TypeVar("T")


def shared_out(work: Callable[[int], T], numbers: range, threads: int) -> list[T]:
    """The results of `work`, in order.

    Waking a thread can take as long as a piece, so the caller works too and waits for no helper
    that has not begun.
    """
    results: dict[int, T] = {}
    turns = deque(numbers)

    def drain() -> None:
        try:
            while (number := _next(turns)) is not None:
                results[number] = work(number)
        finally:  # a failure stops the others
            turns.clear()

    helpers = [_pool(threads - 1).submit(drain) for _ in range(min(threads, len(numbers)) - 1)]
    try:
        drain()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()
    return [results[number] for number in numbers]


def _next(turns: deque[int]) -> int | None:
    try:
        return turns.popleft()
    except IndexError:
        return None


@cache
def _pool(helpers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(helpers)
