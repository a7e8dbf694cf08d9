"""The parts that a survey is read in, and how a measurement is shared out over them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from seisrecon.blas import blas_threads
from seisrecon.geometry.points import midpoints_of
from seisrecon.survey.arrangement import BLOCK_BYTES, blocks, trace_bytes
from seisrecon.survey.survey import Survey
from seisrecon.traces import Array

Item = TypeVar("Item")
Result = TypeVar("Result")


class Measure(Protocol):
    def __call__(
        self,
        function: Callable[[Any, Item], Result],
        parts: Sequence[Item],
        *,
        light: bool = False,
    ) -> list[Result]:
        """`[function(survey, part) for part in parts]`, each as a task on the run's executor.

        The function, the parts and the results must pickle. A `light` function mostly reads, so
        that one machine runs it on threads.
        """


class Area(NamedTuple):
    traces: Array  # sorted ids
    is_inner: Array  # the others are its halo. Each sound trace is inner in exactly one area


def by_rows(survey: Survey, most: int | None = None) -> list[Array]:
    """The sorted ids of the sound traces, in parts of at most so many, or of a modest size."""
    return blocks(survey.sound_traces(), most or BLOCK_BYTES // trace_bytes(survey.sampling) + 1)


def by_area(survey: Survey, most: int, halo: float = 0.0) -> list[Area]:
    """Rectangles of midpoints with at most so many sound traces, and those within `halo` metres."""
    traces = survey.sound_traces()
    midpoints = midpoints_of(survey.coordinates(traces)).view(float).reshape(-1, 2)

    def split(inner: Array, near: Array) -> Iterator[Area]:
        low, high = midpoints[inner].min(axis=0), midpoints[inner].max(axis=0)
        is_near = ((midpoints[near] >= low - halo) & (midpoints[near] <= high + halo)).all(axis=1)
        near = near[is_near] if halo else np.sort(inner)
        if len(inner) <= most:
            yield Area(traces[near], np.isin(near, inner))
            return
        axis = int(np.argmax(high - low))
        order = inner[np.lexsort((midpoints[inner, 1 - axis], midpoints[inner, axis]))]
        for half in np.array_split(order, 2):
            yield from split(half, near)

    return list(split(np.arange(len(traces)), np.arange(len(traces))))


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
