"""Progress bars, notes and timings."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from seisrecon.settings.running import MessageOptions


class Monitor:
    """Everything goes to standard error. Bars show only on a terminal."""

    def __init__(self, options: MessageOptions) -> None:
        self.quiet, self.verbose = options.quiet, options.verbose
        self.timings: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[Callable[[int], Any]]:
        """Time a stage, and yield the function that advances its bar."""
        start = time.perf_counter()
        with tqdm(total=total, desc=name, leave=False, disable=self.quiet or None) as bar:
            yield bar.update
        seconds = time.perf_counter() - start
        self.timings[name] = self.timings.get(name, 0) + seconds
        self.detail(f"{name}: {seconds:.2f} s")

    def note(self, text: str) -> None:
        if not self.quiet:
            tqdm.write(f"Note: {text}", sys.stderr)

    def detail(self, text: str) -> None:
        if self.verbose:
            tqdm.write(text, sys.stderr)
