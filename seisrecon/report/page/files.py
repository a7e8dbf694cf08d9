"""What the QC page is drawn from: the input, the written output, and a few facts of the run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seisrecon.geometry.cmp_bins import CmpBins
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.planar import thin
from seisrecon.geometry.points import ends_of
from seisrecon.settings.model import Settings
from seisrecon.traces import Array, Sampling

BLOCK = 200_000  # positions at a time


def sample(count: int, most: int) -> Array:
    """Sorted numbers under `count`: all, or `most` at random."""
    if count <= 4 * most:
        return thin(np.arange(count), most)
    edges = np.arange(most + 1) * (count / most)  # one from each stretch, so that none repeats
    return np.random.default_rng(0).integers(edges[:-1].astype(int), edges[1:].astype(int))


@dataclass(frozen=True)
class TraceSet:
    """The input or the output. Each function takes ids, which run from 0 to under `count`."""

    count: int
    is_live: Callable[[Array], Array]
    coordinates: Callable[[Array], Array]  # (n, 4): source and receiver, in the map's plane
    read: Callable[[Array], Array]  # (n, samples)
    numbers: Callable[[Array], dict[str, Array]]  # those of record, channel, tile, ... that it has
    grid: Grid | None = None  # where the ids are its cells

    def live(self, ids: Array) -> Array:
        return np.asarray(ids[self.is_live(ids)])

    def sample(self, most: int) -> tuple[Array, float]:
        """Live ids, and how many traces each stands for."""
        ids = sample(self.count, most)
        return self.live(ids), self.count / len(ids)

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Every live trace's id and coordinates."""
        for first in range(0, self.count, BLOCK):
            if len(ids := self.live(np.arange(first, min(first + BLOCK, self.count)))):
                yield ids, self.coordinates(ids)

    def where(self, test: Callable[[Array], Array]) -> Array:
        """The live ids whose coordinates pass the test."""
        return np.concatenate([ids[test(ends)] for ids, ends in self.blocks()])


class Edits(NamedTuple):
    """The input traces that were repaired, flagged or kept out of the solve."""

    traces: Array  # sorted
    reasons: Array  # of Reason


class HiddenGather(NamedTuple):
    traces: Array  # of the input
    truth: Array  # (traces, samples)
    prediction: Array


@dataclass(frozen=True)
class RunFiles:
    before: TraceSet
    after: TraceSet
    recorded_at: Callable[[Array], Array]  # the live input trace at each output id, or -1
    sampling: Sampling
    bins: CmpBins
    is_on_map: bool  # or else coordinates are a grid's own axes
    unit: str  # of length
    settings: Settings
    denoise: bool
    edits: Edits
    decibels: Callable[[Array], Array] | None = None  # the estimated SNR of new traces, by id
    hidden: HiddenGather | None = None
    stations: Mapping[str, Array] | None = None  # the columns of --stations
    singular_values: Array = field(default_factory=lambda: np.zeros(0))  # of the model

    @cached_property
    def gather_end(self) -> int | None:
        """0 if the output is in shot gathers, 1 in receiver gathers, and None in bins."""
        if self.settings.hold:  # but --show asks for shot records
            return int(self.settings.hold == "receivers" and not self.settings.show)
        if grid := self.after.grid:
            return 0 if grid.names[0] == "sx" else None
        ends = ends_of(
            self.after.coordinates(self.after.live(np.arange(min(self.after.count, BLOCK))))
        )
        repeats = [np.count_nonzero(points[1:] == points[:-1]) for points in ends]
        return int(np.argmax(repeats)) if 2 * max(repeats) >= len(ends[0]) else None

    @property
    def is_shot(self) -> bool:
        return self.gather_end is not None

    def is_edited(self, traces: Array) -> Array:
        return np.isin(traces, self.edits.traces)
