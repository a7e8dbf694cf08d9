"""A survey's geometry from its SPS files: which source and receiver each record and channel has."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.positions.lists import PositionList
from seisrecon.formats.positions.sps_records import Records, read_records
from seisrecon.traces import Array, Positions

KINDS = {"S": "source", "R": "receiver", "X": "relation"}
# SPS's fields, and the header words that take them. SEG-Y has none for a receiver's depth.
SOURCE_WORDS = {
    "elevation": "source_surface_elevation", "depth": "source_depth",
    "datum": "source_datum_elevation", "water depth": "source_water_depth",
    "uphole time": "source_uphole_time", "static": "source_static_correction",
}  # fmt: skip
RECEIVER_WORDS = {
    "elevation": "receiver_group_elevation", "datum": "receiver_datum_elevation",
    "water depth": "group_water_depth", "uphole time": "group_uphole_time",
    "static": "group_static_correction",
}  # fmt: skip
MOST_TARGETS = 20_000_000  # each takes about 200 bytes
CHANNEL_BITS = 20  # a channel has five digits at most


class SpsSurvey:
    """The S, R and X files of one survey, joined by line, point and index."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.name = ", ".join(map(str, paths))
        files = [read_records(Path(path)) for path in dict.fromkeys(paths)]
        if missing := [kind for kind in KINDS if not any(kind in found for found, _ in files)]:
            listed = " and ".join(f"the {KINDS[kind]} ({kind}) file" for kind in missing)
            raise InputError(f"{self.name}: SPS geometry takes three files. Give {listed} too.")
        units = {round(unit.size, 4): unit for _, unit in files if unit}  # the two feet are alike
        if len(units) > 1:
            names = " in one file and ".join(unit.name for unit in units.values())
            raise InputError(f"{self.name}: record H20 says {names} in another. Correct it.")
        self.unit, self.notes = next(iter(units.values()), None), list[str]()
        sources, receivers, self._relations = (
            _joined([found[kind] for found, _ in files if kind in found]) for kind in KINDS
        )
        self._sources, self._receivers = _StationIndex(sources), _StationIndex(receivers)
        relations = self._relations
        self._first, self._last = relations["first channel"], relations["last channel"]
        self._step = np.maximum(relations["channel increment"], 1)
        self._spans = (self._last - self._first) // self._step
        if (bad := self._spans < 0).any():
            raise _refusal(relations, int(bad.argmax()), "the last channel is before the first")
        self._source = self._sources.find(
            self._sources.line_numbers(relations["source line"]),
            relations["source point"],
            relations["source index"],
        )
        self._line = self._receivers.line_numbers(relations["receiver line"])
        starts = (relations["record"] << CHANNEL_BITS) + self._first
        self._order = np.argsort(starts, kind="stable")
        self._starts = starts[self._order]
        self._reach = np.maximum.accumulate(
            (starts + (self._spans + 1) * self._step - 1)[self._order]
        )

    def _receiver(self, rows: Array, places: Array) -> Array:
        """The receiver of the channel at each place in its relation, spread evenly over it."""
        first, last = (self._relations[f"{end} receiver"][rows] for end in ("first", "last"))
        points = first + (last - first) * places / np.maximum(self._spans[rows], 1)
        indices = self._relations["receiver index"][rows]
        return self._receivers.find(self._line[rows], points, indices)

    def all_stations(self) -> PositionList:
        points = np.r_[self._sources.points, self._receivers.points]
        return PositionList(Positions(points, points, points))

    def locate(self, records: Array, channels: Array) -> tuple[Array, PositionList]:
        """Which traces have a relation that leads to both stations, and their positions."""
        pairs = self._find(records, channels, components=False)
        # With an increment of 3, a station has three channels, unless each has its own relation.
        if (self._step > 1).any() and (rest := pairs[0] < 0).any():
            pairs[:, rest] = self._find(records[rest], channels[rest], components=True)
        known = pairs[0] >= 0
        return known, self.at(pairs[0, known], pairs[1, known], {})

    def _find(self, records: Array, channels: Array, *, components: bool) -> Array:
        """The rows of each trace's source and receiver; -1 in both unless both are known."""
        keys = (records << CHANNEL_BITS) + channels
        found = np.full((2, len(keys)), -1)
        traces = np.flatnonzero((channels >= 0) & (channels < 1 << CHANNEL_BITS))
        at = np.searchsorted(self._starts, keys[traces], side="right") - 1
        # Relations can overlap, as those of several components do, so look back through them.
        while (active := (at >= 0) & (self._reach[at] >= keys[traces])).any():
            traces, at = traces[active], at[active]
            rows = self._order[at]
            places, rest = np.divmod(keys[traces] - self._starts[at], self._step[rows])
            pairs = np.stack([self._source[rows], self._receiver(rows, places)])
            hit = ((rest == 0) | components) & (places <= self._spans[rows])
            hit &= (pairs >= 0).all(axis=0)
            clash = hit & (found[0, traces] >= 0) & (found[:, traces] != pairs).any(axis=0)
            if clash.any():
                trace = traces[clash][0]
                raise _refusal(
                    self._relations,
                    rows[clash][0],
                    f"record {records[trace]}, channel {channels[trace]} has other stations in "
                    "another relation. Keep only the relations of this input's tape or swath",
                )
            found[:, traces[hit]] = pairs[:, hit]
            at = at - 1
        return found

    def at(self, sources: Array, receivers: Array, words: dict[str, Array]) -> PositionList:
        source, receiver = self._sources.points[sources], self._receivers.points[receivers]
        stations = {
            word: index.records[name][rows]
            for index, rows, names in (
                (self._sources, sources, SOURCE_WORDS),
                (self._receivers, receivers, RECEIVER_WORDS),
            )
            for name, word in names.items()
            if name in index.given
        }
        positions = Positions(source, receiver, (source + receiver) / 2, words)
        return PositionList(positions, None, stations, self.unit)

    @property
    def channel_count(self) -> int:
        return int(np.sum(self._spans + 1))

    def targets(self, *, of_component: bool = False) -> PositionList:
        """Every channel of every relation, in the order of the files.

        A relation numbers only the first of a station's components, so with `of_component` its
        channel numbers are left for the recorded traces to give.
        """
        counts = self._spans + 1
        if self.channel_count > MOST_TARGETS:
            raise InputError(
                f"{self.name}: the relations list {self.channel_count:,} traces, and one run takes "
                f"{MOST_TARGETS:,}. Split the relation file."
            )
        rows = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        sources, receivers = self._source[rows], self._receiver(rows, places)
        known = (sources >= 0) & (receivers >= 0)
        lacking = "a source or receiver that the S and R files do not have"
        if not known.any():
            raise _refusal(self._relations, 0, f"like every relation, it names {lacking}")
        words = {
            "record": self._relations["record"][rows[known]],
            "channel": (self._first[rows] + places * self._step[rows])[known],
        }
        if of_component and (self._step > 1).any():
            del words["channel"]
        found = self.at(sources[known], receivers[known], words)
        if not known.all():
            found.notes.append(
                f"{_where(self._relations, rows[~known][0])}: {np.count_nonzero(~known)} "
                f"positions, here and below, are left out: they name {lacking}."
            )
        return found


class _StationIndex:
    """Sources or receivers, found by line, point and index."""

    def __init__(self, records: Records) -> None:
        self.records = records
        self.points = np.stack([records["easting"], records["northing"]], axis=1)
        self.given = [name for name in SOURCE_WORDS if not np.isnan(records[name]).all()]
        self._lines, lines = np.unique(records["line"], return_inverse=True)
        keys = _keys(lines, records["point"], records["index"])
        self._keys, self._rows, same = np.unique(keys, return_index=True, return_inverse=True)
        if (moved := (self.points != self.points[self._rows[same]]).any(axis=1)).any():
            row = int(moved.argmax())
            raise _refusal(
                records,
                row,
                f"this station has other coordinates in {_where(records, self._rows[same[row]])}. "
                "Remove one, or give them different indices",
            )

    def line_numbers(self, names: Array) -> Array:
        return _places(self._lines, names)

    def find(self, lines: Array, points: Array, indices: Array) -> Array:
        places = _places(self._keys, _keys(lines, points, indices))
        return np.where((places >= 0) & (lines >= 0), self._rows[places], -1)


def _keys(lines: Array, points: Array, indices: Array) -> Array:
    """One number for each station. Points have two decimals at most; an index of 0 is a blank."""
    return (lines << 42) + (np.rint(100 * points).astype(np.int64) << 4) + np.maximum(indices, 1)


def _places(known: Array, wanted: Array) -> Array:
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return np.where(known[places] == wanted, places, -1)


def _joined(files: list[Records]) -> Records:
    return {name: np.concatenate([records[name] for records in files]) for name in files[0]}


def _where(records: Records, row: int) -> str:
    return f"{records['file'][row]}, line {records['row'][row]}"


def _refusal(records: Records, row: int, cause: str) -> InputError:
    return InputError(f"{_where(records, row)}: {cause}.")
