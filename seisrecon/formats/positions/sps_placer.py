"""--sps: geometry written into trace headers, by record and channel."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np

from seisrecon.errors import InputError
from seisrecon.formats.headers.codes import DUMMY_CODE, is_live, statuses, trace_codes
from seisrecon.formats.headers.coordinates import LENGTH, UNIT_CODES, put_scaled
from seisrecon.formats.headers.scan import POINTS, HeaderValues
from seisrecon.formats.headers.words import (
    COORDINATE_SCALAR,
    COORDINATE_UNITS,
    TRACE_CODE,
    looks_like_float,
)
from seisrecon.formats.positions.sps import SpsSurvey
from seisrecon.formats.positions.stations import SPS_SCALAR, put_stations
from seisrecon.traces import Array, Status

SAME_STATION = 1.0  # headers round coordinates to a whole unit at worst


@lru_cache(1)
def _survey(paths: tuple[Path, ...], stamps: tuple[object, ...]) -> SpsSurvey:
    """A worker opens its input for each task, and need not parse the same files again.

    `stamps` only tell the cache when they have changed.
    """
    return SpsSurvey(paths)


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None  # reading it will say why
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class SpsPlacer:
    def __init__(self, values: HeaderValues) -> None:
        self.values, paths = values, tuple(map(Path, values.options.sps))
        if UNIT_CODES[values.options.units or "metres"] != LENGTH:
            raise InputError(f"{paths[0]}: SPS has map coordinates. Give --units metres or feet.")
        self.survey = _survey(paths, tuple(map(_stamp, paths)))

    def _numbers(self, headers: Array) -> tuple[Array, Array]:
        return self.values.words["record"].get(headers), self.values.words["channel"].get(headers)

    def place(self, headers: Array, is_su: bool) -> None:
        """A trace without a relation becomes a dummy, so that no program takes it to lie at 0."""
        sources, receivers = self.survey.find(*self._numbers(headers))
        known = sources >= 0
        TRACE_CODE.put(headers, DUMMY_CODE, ~known & is_live(headers))
        found, placed = self.survey.at(sources[known], receivers[known], {}), headers[known]
        points = {name: getattr(found.positions, name) for name in POINTS}
        # Bin centres hold while the stations stay. Absent ones stay absent, as SU's words must.
        own = {name: self.values.point(name, placed) for name in POINTS}
        moves = np.abs(np.hstack([points[name] - own[name] for name in POINTS[:2]]))
        stays = (moves <= SAME_STATION).all(axis=1) | ~own["midpoint"].any(axis=1)
        points["midpoint"] = np.where(stays[:, None], own["midpoint"], points["midpoint"])
        words, given = self.values.words, self.values.options.coordinate_scalar
        midpoints = (words["midpoint_x"], words["midpoint_y"])
        is_usual = is_su and "midpoint_x" not in words.chosen
        if is_usual and all(looks_like_float(word.get(placed)).all() for word in midpoints):
            del points["midpoint"]
        columns = {
            words[f"{name}_{axis}"]: point[:, i]
            for name, point in points.items()
            for i, axis in enumerate("xy")
            if not words.is_displaced(f"{name}_{axis}")
        }
        limits = {word: np.inf if word in midpoints else 1e-6 for word in columns}
        scalar, tolerance = (SPS_SCALAR, limits) if given is None else (given, None)
        put_scaled(placed, COORDINATE_SCALAR, columns, scalar, tolerance)
        COORDINATE_UNITS.put(placed, LENGTH)
        if not words.is_displaced("offset"):
            distances = np.hypot(*(points["receiver"] - points["source"]).T)
            words["offset"].put(placed, np.copysign(distances, words["offset"].get(placed)))
        put_stations(placed, found.stations)
        headers[known] = placed

    def notes(self, path: Path, raw_headers: Iterable[Array]) -> list[str]:
        """Count the traces that have no relation; refuse an input in which none has."""
        total, lacking, example = 0, 0, ""
        for headers in raw_headers:
            headers = headers[statuses(trace_codes(headers)) != Status.AUXILIARY]
            lacks = self.survey.find(*self._numbers(headers))[0] < 0
            total, lacking = total + len(headers), lacking + int(lacks.sum())
            if lacks.any() and not example:
                record, channel = self._numbers(headers[lacks])
                example = f"such as record {record[0]}, channel {channel[0]}"
        if lacking and lacking == total:
            raise InputError(
                f"{path}: none of its traces, {example}, has a relation in {self.survey.name} "
                "that leads to a source and a receiver. Check that the files are this survey's, "
                "and that bytes 9 and 13 hold the record and channel."
            )
        if not lacking:
            return []
        return [
            f"{path}: {lacking} of {total} traces, {example}, have no SPS relation that leads to a "
            "source and a receiver. They are set aside, with the code of a dummy trace."
        ]
