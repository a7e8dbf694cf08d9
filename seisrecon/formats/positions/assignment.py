"""Geometry assignment: --sps or --geometry fills in the trace headers, by record and channel."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import DUMMY_CODE, is_live, put_times, statuses, trace_codes
from seisrecon.formats.headers.coordinates import map_scalar, put_heights, put_points, separation
from seisrecon.formats.headers.scan import POINTS, HeaderValues
from seisrecon.formats.headers.words import HEIGHTS, TRACE_CODE, looks_like_float, parse_word
from seisrecon.formats.positions.lists import GeometryTable, stray_point
from seisrecon.formats.positions.sps import SpsSurvey
from seisrecon.formats.raw import stamp
from seisrecon.formats.units import METRE, map_units, parse_unit
from seisrecon.settings.reading import ReadOptions
from seisrecon.traces import Array, Status

SAME_STATION = 1.0  # headers round coordinates to a whole unit at worst
DECIMETRES = -10  # the scalar for SPS, which has one decimal


@lru_cache(1)
def _geometry(
    sps: tuple[Path, ...], table: Path | None, stamps: tuple[object, ...]
) -> SpsSurvey | GeometryTable:
    """A worker opens its input for each task, and need not parse the same files again.

    `stamps` only tell the cache when they have changed.
    """
    return GeometryTable(table) if table else SpsSurvey(sps)


class GeometryAssignment:
    """Writes each trace's stations into its header, in the geometry's own unit.

    `units` is None if nothing states one.
    """

    def __init__(self, options: ReadOptions, values: HeaderValues) -> None:
        if options.sps and options.geometry:
            raise InputError("--sps and --geometry both place the traces. Give one of them.")
        files = [options.geometry] if options.geometry else options.sps
        self.geometry = _geometry(options.sps, options.geometry, tuple(map(stamp, files)))
        given, stated = parse_unit(options.units), self.geometry.unit
        if options.geometry and given and stated and given.system != stated.system:
            raise InputError(f"{files[0]}: its headings say {stated.name}. Leave out --units.")
        # A heading is written for its own table, but SPS headers are copied between surveys.
        stated = (stated or given) if options.geometry else (given or stated)
        self.values, self._unit = values, stated or METRE
        if options.sps and not self._unit.is_length:
            raise InputError(f"{files[0]}: SPS has map coordinates. Give --units metres or feet.")
        self.units = stated and map_units(stated)
        everywhere = self.geometry.all_stations().converted(self._unit).positions
        self._stations = [getattr(everywhere, name) for name in POINTS[:2]]
        self._scalar = options.coordinate_scalar
        if self._scalar is None:
            self._scalar = map_scalar(self._stations, self._unit.system, DECIMETRES)

    def _numbers(self, headers: Array) -> tuple[Array, Array]:
        return self.values.words["record"].get(headers), self.values.words["channel"].get(headers)

    def place(self, headers: Array, is_su: bool) -> None:
        """A trace without a position becomes a dummy, so that no program takes it to lie at 0."""
        known, found = self.geometry.locate(*self._numbers(headers))
        TRACE_CODE.put(headers, DUMMY_CODE, ~known & is_live(headers))
        found, placed, units = found.converted(self._unit), headers[known], self._unit.system
        points = {name: getattr(found.positions, name) for name in POINTS}
        # CDP coordinates are kept if the stations do not move, or if the header has none.
        own = {name: self.values.point(name, placed) for name in POINTS}
        moves = np.abs(np.hstack([points[name] - own[name] for name in POINTS[:2]]))
        stays = (moves <= SAME_STATION * self._unit.is_length).all(axis=1)
        if found.has_offsets:
            stays |= ~own["midpoint"].any(axis=1)
        points["midpoint"] = np.where(stays[:, None], own["midpoint"], points["midpoint"])
        words = self.values.words
        if is_su and "midpoint_x" not in words.chosen:
            stored = [words[name].get(placed) for name in ("midpoint_x", "midpoint_y")]
            if looks_like_float(np.array(stored)).all():
                del points["midpoint"]
        put_points(placed, points, units, self._scalar or 1, words)
        if not words.is_displaced("offset"):
            distances = np.abs(separation(points["source"], points["receiver"], units))
            words["offset"].put(placed, np.copysign(distances, words["offset"].get(placed)))
        put_stations(placed, found.stations)
        headers[known] = placed

    def notes(self, path: Path, raw_headers: Iterable[Array]) -> list[str]:
        """Count the traces that have no position; refuse an input in which none has."""
        total, lacking, example = 0, 0, ""
        for headers in raw_headers:
            headers = headers[statuses(trace_codes(headers)) != Status.AUXILIARY]
            lacks = ~self.geometry.locate(*self._numbers(headers))[0]
            total, lacking = total + len(headers), lacking + int(lacks.sum())
            if lacks.any() and not example:
                record, channel = self._numbers(headers[lacks])
                example = f"such as record {record[0]}, channel {channel[0]}"
        place = f"source and receiver in {self.geometry.name}"
        if lacking and lacking == total:
            raise InputError(
                f"{path}: none of its traces, {example}, has a {place}. Check that the geometry "
                "is this survey's, and that bytes 9 and 13 hold the record and channel."
            )
        notes = list(self.geometry.notes)
        if stray := stray_point(np.concatenate(self._stations), self._unit.system):
            notes.append(f"{self.geometry.name}: the station at {stray[1]}.")
        if lacking:
            notes.append(
                f"{path}: {lacking} of {total} traces, {example}, have no {place}. They are set "
                "aside, with the code of a dummy trace."
            )
        return notes


def put_stations(headers: Array, stations: Mapping[str, Array]) -> None:
    """Write `PositionList.stations` for these traces. A NaN leaves the header's own value."""
    given = {parse_word(name): values for name, values in stations.items()}
    put_heights(headers, {word: given[word] for word in given.keys() & HEIGHTS}, DECIMETRES)
    for word in given.keys() - HEIGHTS:
        put_times(headers, word, given[word])
