"""Overlapping windows whose tapers sum to exactly one."""

import math
from typing import NamedTuple

import numpy as np

from seisrecon.traces import Array


class Span(NamedTuple):
    """A window along one axis, with the lengths of its two ramps."""

    start: int
    stop: int
    rise: int
    fall: int

    def taper(self) -> Array:
        """sin² ramps, as the difference of two steps, so that any overlapping tapers sum to one."""
        position = np.arange(self.stop - self.start)
        return _step(position, self.rise) - _step(position - len(position) + self.fall, self.fall)


def spans(start: int, stop: int, length: int, overlap: int) -> list[Span]:
    """Cover start:stop with the fewest equal windows of at most `length`.

    >>> spans(0, 10, 6, 2)
    [Span(start=0, stop=6, rise=0, fall=2), Span(start=4, stop=10, rise=2, fall=0)]
    """
    if stop - start <= length:
        return [Span(start, stop, 0, 0)]
    overlap = min(overlap, length - 1)
    travel = stop - start - overlap
    count = math.ceil(travel / (length - overlap))
    edges = [start + i * travel // count for i in range(count + 1)]
    return [
        Span(edges[i], edges[i + 1] + overlap, overlap * (i > 0), overlap * (i < count - 1))
        for i in range(count)
    ]


def _step(position: Array, length: int) -> Array:
    phase = np.clip((position + 1) / (length + 1), 0, 1)
    return np.sin(np.pi / 2 * phase).astype(np.float32) ** 2
