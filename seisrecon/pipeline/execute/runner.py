"""Runs the tasks of any stage on one executor, shares them among shards, and shows progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.local import LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.workers import Executor, Task
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.locks import locked
from seisrecon.pipeline.store.parts import Parts
from seisrecon.pipeline.store.pieces import writing
from seisrecon.settings.model import Settings
from seisrecon.settings.running import ClusterOptions
from seisrecon.survey.arrangement import BLOCK_BYTES
from seisrecon.survey.parts import Measure
from seisrecon.traces import Arrays, Piece

LEAST_TASK_BYTES = 100_000_000  # for the attributes and positions of a part's traces

Shard = tuple[int, int]  # I of N commands that run the same stages at once


def open_executor(options: ClusterOptions, resources: Resources) -> Executor:
    if options.scheduler:
        return ClusterExecutor(options.scheduler, options.scheduler_timeout)
    return LocalExecutor(resources)


@dataclass(frozen=True)
class Runner:
    contents: Contents
    executor: Executor
    resources: Resources
    monitor: Monitor
    shard: Shard | None = None

    def map(self, stage: str, function: Task, items: Sequence[Any], demand: Demand) -> list[Any]:
        """The results in order. Any task's fault is raised, since the stage needs every result."""
        if not len(items):
            self.monitor.timings.setdefault(stage, 0.0)
            return []
        results = {}
        with (
            self.monitor.stage(stage, len(items)) as advance,
            closing(self.executor.run(function, self.contents, items, demand)) as outcomes,
        ):
            for number, result in outcomes:
                if isinstance(result, Exception):
                    raise result
                results[number] = result
                advance(1)
        return [results[number] for number in range(len(items))]

    def once(self, piece: str, function: Callable[[Contents], None], stage: str = "join") -> None:
        """One task, which puts a piece that needs the whole survey; unless that is there."""
        with self.alone(piece):
            if not self.contents.has(piece):
                self.map(stage, _once, [function], Demand(1, 0, 0))

    def alone(self, name: str) -> AbstractContextManager[None]:
        """One shard at a time. Without locks the others repeat its work, to the same effect."""
        return _turn_at(self.contents.folder.path / name, is_shared=self.shard is not None)

    def stored(
        self,
        stage: str,
        name: str,
        function: Task,
        items: Sequence[Any],
        demand: Demand | None = None,
        *,
        is_last: bool = False,
    ) -> Parts:
        """Tasks that each return a piece, which is kept under `name` and not made again.

        The next stage needs them all. So a shard does its own, and then whatever is not yet done,
        and never waits for a shard that is still in the queue.
        """
        parts, numbers = self.contents.parts(name), list(range(len(items)))
        parts.begin(len(items))
        if self.shard:
            own, shards = self.shard
            others = [number for number in numbers if number % shards != own and not is_last]
            numbers = numbers[own::shards] + np.random.default_rng(own).permutation(others).tolist()
        task = partial(_store, function, name, self.shard is not None)
        demand = demand or self.streaming(len(items))
        self.map(stage, task, [(number, items[number]) for number in numbers], demand)
        return parts

    def streaming(self, tasks: int, *, light: bool = True, least_bytes: int = 0) -> Demand:
        """The demand of tasks that each work through a part of the input, a block at a time."""
        reader, size = self.contents.reader, max(self._task_bytes, least_bytes)
        return Demand(tasks, size, reader.count * reader.sampling.count, is_light=light)

    def block_length(self, item_bytes: int) -> int:
        """The items that such a task takes at a time."""
        return max(1, min(self._task_bytes, self.resources.spare()) // BLOCK_COPIES // item_bytes)

    @property
    def _task_bytes(self) -> int:
        each = self.resources.spare() // self.resources.cores
        return int(np.clip(each, LEAST_TASK_BYTES, BLOCK_COPIES * BLOCK_BYTES))

    def measure(self, stage: str, steps: tuple[str, ...]) -> Measure:
        """Over the survey as these steps leave it."""
        rounds = count()

        def measure(
            function: Callable[[Any, Any], Arrays], parts: Sequence[Any], *, light: bool = False
        ) -> Arrays:
            name, task = f"plan/step-{stage}-{next(rounds)}", partial(_measure, function, steps)
            demand = self.streaming(len(parts), light=light)
            return self.stored(stage, name, task, parts, demand).joined()

        return measure


@contextmanager
def running(
    contents: Contents, settings: Settings, monitor: Monitor, shard: Shard | None = None
) -> Iterator[Runner]:
    resources = Resources.of(settings)
    with closing(open_executor(settings, resources)) as executor:
        yield Runner(contents, executor, resources, monitor, shard)


def _turn_at(path: Path, *, is_shared: bool) -> AbstractContextManager[None]:
    return locked(path, lambda: None) if is_shared else nullcontext()


def _once(contents: Contents, function: Callable[[Contents], None], threads: int) -> None:
    with writing(contents.folder.path):  # its scratch files
        function(contents)


def _store(
    function: Task,
    name: str,
    is_shared: bool,
    contents: Contents,
    item: tuple[int, Any],
    threads: int,
) -> None:
    parts, (number, own) = contents.parts(name), item
    if parts.has(number):
        return
    with _turn_at(parts.path(number), is_shared=is_shared):
        if not (is_shared and parts.has(number)):
            parts.put(number, function(contents, own, threads))


def _measure(
    function: Callable[[Any, Any], Arrays],
    steps: tuple[str, ...],
    contents: Contents,
    part: Any,
    threads: int,
) -> Piece:
    return Piece({}, function(contents.survey_after(steps), part))
