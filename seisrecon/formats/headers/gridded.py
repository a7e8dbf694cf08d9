"""The headers of an output whose traces are a grid's cells."""

from dataclasses import replace

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.formats.headers.factory import HeaderFactory, corner_cells
from seisrecon.formats.headers.geometry_words import MOST
from seisrecon.formats.headers.mixed import BIN_NAMES, MixedHeaders
from seisrecon.formats.headers.numbering import (
    CHANNEL,
    IN_ENSEMBLE,
    RECORD,
    client_bins,
    counted_bins,
    has_repeats,
    number_shots,
)
from seisrecon.formats.headers.places import points_of
from seisrecon.formats.headers.words import Word
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.settings.reading import ReadOptions, WriteOptions
from seisrecon.traces import Array, Arrays

PROBED_CELLS = 20_000  # a rule that holds for so many from all over the grid is taken to hold


class GridHeaders(MixedHeaders):
    """Targets are a grid's cells. `cells` has each input trace's, or -1; None for gridded input.

    With `exact`, every trace lies on its node, and every bin has its own numbers.
    """

    def __init__(
        self,
        reader: Reader,
        options: ReadOptions,
        write_options: WriteOptions,
        grid: Grid,
        world: WorldMap,
        cells: Array | None,
        exact: bool = False,
        summary: Arrays | None = None,
    ) -> None:
        self.grid, self.world = grid, world
        some = np.random.default_rng(0).integers(grid.size, size=min(grid.size, PROBED_CELLS))
        like = world.locate(grid, np.r_[corner_cells(grid), some])
        factory = HeaderFactory(reader, options, write_options, grid, cells, like, exact, summary)
        super().__init__(factory, moves=exact)
        self._is_binned = grid.names[0] == "mx" and grid.kind != "stack"
        has_stations = {"source", "receiver"} <= points_of(like).keys() or reader.grid is not None
        has_stations &= grid.kind != "stack"
        self.notes += factory.marks.notes(has_tiles=self._is_binned, has_stations=has_stations)
        self._per_shot = 1 if world.reciprocal else grid.channels
        self._sources: Array | None = None
        self._records: Array | None = None
        self._counted: list[str] = []
        self._reordered: dict[Word, bool] = {}  # whether the input counts against the grid
        self._contradicted = self._contradicted_numbers()
        if grid.names[0] == "sx" and "source" in factory.rules.tables:
            self._find_shots()
        self._first_lines = write_options.first_lines
        if exact and not self._first_lines:
            self._counted = self._bins_to_count(list(like.words))
        if self.recorded.cells is not None and grid.kind != "stack" and not world.reciprocal:
            self._check_order(self.recorded.cells)

    def _contradicted_numbers(self) -> list[str]:
        """The map's numberings that the recorded headers contradict; those are interpolated."""
        recorded = self.recorded
        if recorded.cells is None or self.world.trends is not None or not len(recorded.sample):
            return []
        given = self.world.locate(self.grid, recorded.cells[recorded.sample_traces]).words
        # A bin number was rounded from the true midpoint, so it may be the next bin's.
        slack = dict.fromkeys(BIN_NAMES, 1) | ({} if self._is_binned else {"channel": 0})
        stated = {name: recorded.values.get(name, recorded.sample) for name in slack.keys() & given}

        def is_contradicted(name: str, numbers: Array) -> bool:
            if not numbers.any():  # recorded traces keep their 0, unless they move to their bins
                return not self._moved
            return bool(np.mean(np.abs(given[name] - numbers) <= slack[name]) < MOST)

        return [name for name, numbers in stated.items() if is_contradicted(name, numbers)]

    def _find_shots(self) -> None:
        """Where each shot was fired, or will be, and its record number."""
        factory, recorded = self.factory, self.recorded
        starts = np.arange(0, self.grid.size, self._per_shot)
        points = points_of(self.world.locate(self.grid, starts))
        self._sources = factory.locator.places(points, starts)["source"].copy()
        shots, traces = recorded.first_in_groups(self._per_shot)
        headers, is_live = recorded.headers(traces), recorded.is_usable(traces)
        fired = factory.locator.recorded(traces[is_live], headers[is_live])
        self._sources[shots[is_live]] = fired["source"]
        self._records, notes = number_shots(recorded, factory.rules, self._sources)
        self.notes += notes
        if self._records is not None:  # a dead shot has its number too
            stated = RECORD.get(headers)
            self._records[shots[stated != 0]] = stated[stated != 0]

    def _bins_to_count(self, given: list[str]) -> list[str]:
        """The numbers that the input lacks, or that would not tell the grid's bins apart."""
        grid, recorded, names = self.grid, self.recorded, self.recorded.values.words
        free = [name for name in BIN_NAMES if self.factory.geometry.is_free(name)]
        stated = [n for n in free if recorded.has(names[n]) and n not in recorded.ignored]
        counted = [name for name in free if name not in (*stated, *given)]
        if grid.names[0] == "sx":
            return counted
        per_bin = grid.channels if self._is_binned else 1
        bins = _first_and_last(grid.size // per_bin)
        first, last = (self._new(bins * per_bin + tile) for tile in (0, per_bin - 1))
        for group in (["inline", "crossline"], ["cdp"]):
            if not set(group) <= set(free) - set(counted):
                continue
            numbers, again = (np.array([names[n].get(h) for n in group]) for h in (first, last))
            own = [names[name].get(recorded.sample) for name in group]
            if grid.kind == "stack" and set(group) <= set(stated) and has_repeats(*own):
                continue  # such as a cube's CDP word, which often repeats the crossline
            least = [column.min(initial=1) for column in own]
            if (
                has_repeats(*numbers)
                or (numbers != again).any()
                or (numbers.min(axis=1) < least).any()
            ):
                counted += group
                if set(group) & set(stated):
                    self.notes.append(
                        f"The input's {' and '.join(group)} numbers do not fit these bins, which "
                        "are numbered from 1 instead."
                    )
        return counted

    def _check_order(self, cells: Array) -> None:
        """Find the numbers within an ensemble that new traces would repeat, or take under 1."""
        grid, recorded = self.grid, self.recorded
        words = [IN_ENSEMBLE] if self._is_binned else [CHANNEL, IN_ENSEMBLE]
        kinds = self.factory.rules.follows
        words = [word for word in words if word in kinds and word not in self._counters]
        words = [word for word in words if word not in recorded.values.words.chosen.values()]
        if not words:
            return
        count = min(grid.ensembles, PROBED_CELLS // grid.channels + 2)
        ensembles = np.linspace(0, grid.ensembles - 1, count).astype(np.int64)
        probes = (ensembles[:, None] * grid.channels + _first_and_last(grid.channels)).ravel()
        probes = probes[self.world.spanned(grid, probes)]
        own = np.full(len(probes), -1)
        for rows in recorded.runs():
            places = np.searchsorted(probes, cells[rows]).clip(max=len(probes) - 1)
            is_probe = (probes[places] == cells[rows]) & recorded.is_usable(rows)
            own[places[is_probe]] = rows.start + np.flatnonzero(is_probe)
        headers = self._merge(probes, own, own < 0)[0]
        ensembles = probes // grid.channels
        for word in words:
            numbers, kept = word.get(headers), own >= 0
            if has_repeats(ensembles[kept], numbers[kept]):
                continue  # it did not number them in the input either
            if has_repeats(ensembles, numbers) or numbers.min() < min(
                1, word.get(recorded.sample).min()
            ):
                steps = np.diff(numbers[kept])[np.diff(ensembles[kept]) == 0]
                is_reversed = np.sign(steps).sum() < 0 and not self._is_binned
                self._reordered |= dict.fromkeys(self.factory.rules.copies_of(word), is_reversed)
                self.notes.append(
                    f"The numbers in byte {word.byte} left no room for the new traces, so every "
                    "trace is numbered anew by its place in its ensemble, from 1."
                )

    def _new(self, targets: Array) -> Array:
        positions, shots = self.world.locate(self.grid, targets), targets // self._per_shot
        words = {name: v for name, v in positions.words.items() if name not in self._contradicted}
        if self._records is not None:
            words.setdefault("record", self._records[shots])
        counted = counted_bins(self.grid, targets) if self._counted else {}
        words |= {name: counted[name] for name in self._counted}
        sources = None if self._sources is None else self._sources[shots]
        return self.factory.new(targets, replace(positions, words=words), sources)

    def _number(self, headers: Array, targets: Array) -> None:
        places = targets % self.grid.channels
        for word, is_reversed in self._reordered.items():
            word.put(headers, self.grid.channels - places if is_reversed else places + 1)
        if self._first_lines:
            for name, numbers in client_bins(self.grid, targets, self._first_lines).items():
                if not (names := self.recorded.values.words).is_displaced(name):
                    names[name].put(headers, numbers)

    def _tiles(self, targets: Array) -> Array | None:
        return targets % self.grid.channels + 1


def _first_and_last(count: int) -> Array:
    return np.unique(np.r_[: min(count, PROBED_CELLS), max(0, count - PROBED_CELLS) : count])
