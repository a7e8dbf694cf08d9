"""Progress bars, notes and timings."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from seisrecon.settings.running import MessageOptions

# A log gets a line after this long, and then at pauses of a fraction of the time so far.
SHORTEST_PAUSE, LONGEST_PAUSE, PAUSE_FRACTION = 10, 600, 0.2


class Bar(tqdm):
    monitor_interval = 0  # no thread, so that workers can be forked


class Monitor:
    """Everything goes to standard error: bars on a terminal, and elsewhere a line now and then."""

    def __init__(self, options: MessageOptions) -> None:
        self.quiet, self.verbose = options.quiet, options.verbose
        self.timings: dict[str, float] = {}
        self._began = self._last_line = time.perf_counter()

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[Callable[[int], Any]]:
        """Time a stage, and yield the function that advances its bar."""
        start, done = time.perf_counter(), 0

        def log(count: int) -> None:
            nonlocal done
            done, now = done + count, time.perf_counter()
            pause = min(max(PAUSE_FRACTION * (now - self._began), SHORTEST_PAUSE), LONGEST_PAUSE)
            if now - self._last_line >= pause:
                self._last_line = now
                print(_progress(name, done, total, now - start), file=sys.stderr, flush=True)

        if self.quiet:
            yield lambda count: None
        elif sys.stderr.isatty():
            with Bar(total=total, desc=name, leave=False) as bar:
                yield bar.update
        else:
            yield log
        seconds = time.perf_counter() - start
        self.timings[name] = self.timings.get(name, 0) + seconds
        self.detail(f"{name}: {seconds:.2f} s")

    def note(self, text: str) -> None:
        if not self.quiet or "no effect" in text:  # an option that had no effect is always named
            _say(f"Note: {text}")

    def detail(self, text: str) -> None:
        if self.verbose:
            _say(text)


def _say(line: str) -> None:
    Bar.write(line, sys.stderr)
    sys.stderr.flush()


def _progress(name: str, done: int, total: int | None, seconds: float) -> str:
    """
    >>> _progress("solve", 50, 200, 90)
    'solve: 50 of 200 (25%) in 01:30, about 04:30 left'
    """
    if not total or not done:
        return f"{name}: {done:,} in {tqdm.format_interval(seconds)}"
    spent, left = map(tqdm.format_interval, (seconds, seconds * max(total - done, 0) / done))
    return f"{name}: {done:,} of {total:,} ({done / total:.0%}) in {spent}, about {left} left"
