"""Runs the tasks of any stage on one executor, and shows their progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from seisrecon.pipeline.execute.cluster import ClusterExecutor
from seisrecon.pipeline.execute.local import LocalExecutor
from seisrecon.pipeline.execute.monitor import Monitor
from seisrecon.pipeline.execute.resources import BLOCK_COPIES, Resources
from seisrecon.pipeline.execute.workers import Executor, Task
from seisrecon.pipeline.plan import Demand
from seisrecon.pipeline.store.contents import Contents
from seisrecon.settings.model import Settings
from seisrecon.settings.running import ClusterOptions
from seisrecon.survey.arrangement import BLOCK_BYTES
from seisrecon.survey.parts import Measure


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

    def measure(self, stage: str, steps: tuple[str, ...] | None) -> Measure:
        """Over the survey as these steps leave it; with None, over its index."""

        def measure(
            function: Callable[[Any, Any], Any], parts: Sequence[Any], *, light: bool = False
        ) -> list[Any]:
            layout = self.contents.index.layout
            demand = Demand(
                tasks=len(parts),
                task_bytes=BLOCK_COPIES * min(BLOCK_BYTES, self.resources.memory // 100),
                samples=layout.traces * layout.sampling.count,
                is_light=light,
            )
            return self.map(stage, partial(_measure, function, steps), parts, demand)

        return measure


@contextmanager
def running(contents: Contents, settings: Settings, monitor: Monitor) -> Iterator[Runner]:
    resources = Resources.of(settings)
    with closing(open_executor(settings, resources)) as executor:
        yield Runner(contents, executor, resources, monitor)


def _measure(
    function: Callable[[Any, Any], Any],
    steps: tuple[str, ...] | None,
    contents: Contents,
    part: Any,
    threads: int,
) -> Any:
    return function(contents.index if steps is None else contents.survey_after(steps), part)
