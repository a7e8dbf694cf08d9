"""Runs the tasks of any stage on one executor, and shows their progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.local import LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.workers import Executor, Task
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.pipeline.store.parts import Parts
from seisrecon.settings.model import Settings
from seisrecon.settings.running import ClusterOptions
from seisrecon.survey.arrangement import BLOCK_BYTES
from seisrecon.survey.parts import Measure

LEAST_TASK_BYTES = 100_000_000  # for the attributes and positions of a part's traces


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
    shard: tuple[int, int] | None = None  # I of N commands that run the same stages at once

    def map(self, stage: str, function: Task, items: Sequence[Any], demand: Demand) -> list[Any]:
        """The results in order. A fault stops the stage, since it must not quietly change one."""
        results = {}
        if not len(items):
            return []
        with self.monitor.stage(stage, len(items)) as advance:
            for number, result in self.executor.run(function, self.contents, items, demand):
                if isinstance(result, Exception):
                    raise result
                results[number] = result
                advance(1)
        return [results[number] for number in range(len(items))]

    def once(self, stage: str, function: Callable[[Contents], Any]) -> Any:
        """A step that needs the whole survey. It too runs on a cluster's worker."""
        return self.map(stage, _once, [function], Demand(1, 0, 0))[0]

    def stored(
        self, stage: str, function: Task, items: Sequence[Any], name: str | None = None
    ) -> Parts:
        """Light tasks that each return a piece, which is kept under `name` and not made again.

        A shard does its own first, and then what the others have not yet done, so none waits.
        """
        parts = self.contents.parts(name or stage)
        parts.begin(len(items))
        task = partial(_store, function, name or stage)
        self.map(stage, task, self.in_turn(list(enumerate(items))), self.streaming(len(items)))
        return parts

    def in_turn(self, items: list[Any]) -> list[Any]:
        if self.shard is None:
            return items
        own, count = self.shard
        others = [item for number, item in enumerate(items) if number % count != own]
        order = np.random.default_rng(own).permutation(len(others))
        return items[own::count] + [others[number] for number in order]

    def streaming(self, tasks: int, *, light: bool = True) -> Demand:
        """That of tasks which each work through a part of the input, a block at a time."""
        reader = self.contents.reader
        return Demand(tasks, self.task_bytes, reader.count * reader.sampling.count, is_light=light)

    @property
    def task_bytes(self) -> int:
        """What each of those may take."""
        each = self.resources.spare() // self.resources.cores
        return int(np.clip(each, LEAST_TASK_BYTES, BLOCK_COPIES * BLOCK_BYTES))

    def block_length(self, item_bytes: int) -> int:
        """The items that such a task takes at a time."""
        return max(1, min(self.task_bytes, self.resources.spare()) // BLOCK_COPIES // item_bytes)

    def measure(self, stage: str, steps: tuple[str, ...]) -> Measure:
        """Over the survey as these steps leave it."""

        def measure(
            function: Callable[[Any, Any], Any], parts: Sequence[Any], *, light: bool = False
        ) -> list[Any]:
            demand = self.streaming(len(parts), light=light)
            return self.map(stage, partial(_measure, function, steps), parts, demand)

        return measure


def _once(contents: Contents, function: Callable[[Contents], Any], threads: int) -> Any:
    return function(contents)


def _store(
    function: Task, name: str, contents: Contents, item: tuple[int, Any], threads: int
) -> None:
    parts, (number, own) = contents.parts(name), item
    if not parts.has(number):
        parts.put(number, function(contents, own, threads))


@contextmanager
def running(
    contents: Contents, settings: Settings, monitor: Monitor, shard: tuple[int, int] | None = None
) -> Iterator[Runner]:
    resources = Resources.of(settings)
    with closing(open_executor(settings, resources)) as executor:
        yield Runner(contents, executor, resources, monitor, shard)


def _measure(
    function: Callable[[Any, Any], Any],
    steps: tuple[str, ...],
    contents: Contents,
    part: Any,
    threads: int,
) -> Any:
    return function(contents.survey_after(steps), part)
