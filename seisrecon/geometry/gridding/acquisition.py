"""The stations of a survey, in the frame that suits them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from seisrecon.geometry.gridding import orientation
from seisrecon.geometry.gridding.selection import Selection
from seisrecon.geometry.gridding.strays import checked_stations
from seisrecon.geometry.gridding.track import fit_track
from seisrecon.geometry.map_frame import MapFrame
from seisrecon.geometry.planar import neighbour_distance, thin, used
from seisrecon.traces import Array

_METRES_IN_A_DEGREE = 111_320
MOVING = 0.6  # distinct receiver positions for each trace, above which the receivers move


@dataclass(frozen=True)
class StationSet:
    """A survey's sources, or its receivers. Points are x + iy in metres."""

    plane: Array  # the distinct stations
    local: Array  # the same, along and across the survey
    which: Array  # each trace's station
    interval: float  # the median distance to the next station; for receivers, within one shot

    @property
    def traces(self) -> Array:
        return self.local[self.which]


@dataclass(frozen=True)
class Acquisition:
    frame: MapFrame
    sources: StationSet
    receivers: StationSet
    rounding: float  # the step in which the headers give coordinates, in metres
    directions: int = 2  # 1 for a line
    feathered: bool = False  # a line whose cable swings, and is taken as straight behind the source
    regularized: bool = False  # no trace is moved to a cell, so the grid need not keep near them

    def __len__(self) -> int:
        return len(self.sources.which)

    def reframed(self, **changes: object) -> "Acquisition":
        """In a frame with another `angle` or `track`."""
        frame = self.frame.model_copy(update=changes)
        sources = replace(self.sources, local=frame.to_local(self.sources.plane))
        receivers = replace(self.receivers, local=frame.to_local(self.receivers.plane))
        return replace(self, frame=frame, sources=sources, receivers=receivers)

    def offsets(self) -> Array:
        """Receiver minus source, for each trace."""
        offsets = self.receivers.traces
        offsets -= self.sources.traces
        return np.copysign(np.abs(offsets), offsets.real) + 0j if self.feathered else offsets

    def fullest_shot(self) -> Array:
        """The receiver stations of the shot that has most traces; all, if no shot has three."""
        shot = np.bincount(self.sources.which).argmax()
        stations = used(self.receivers.which[self.sources.which == shot])
        return stations if len(stations) >= 3 else np.arange(len(self.receivers.plane))

    def receivers_move(self) -> bool:
        """Whether few receiver positions are used by more than one shot."""
        return len(self.sources.plane) > 1 and len(self.receivers.plane) > MOVING * len(self)


def read_acquisition(
    traces: Selection, first: str | None, second: str, angle: float | None, regularize: bool = False
) -> Acquisition:
    """The survey whose sources and receivers are these columns of the table.

    Without `first` it has one source, on its first receiver.
    """
    frame = traces.frame(second)
    found = checked_stations(traces, [first, second] if first else [second], frame)
    rounding = min(_rounding(frame.from_plane(thin(stations, 2000))) for stations, _ in found)
    if first is None:
        found.insert(0, (np.zeros(1, complex), np.zeros(len(traces), np.int32)))
    sides = [StationSet(stations, stations, which, 0.0) for stations, which in found]
    if frame.units == "degrees":
        rounding = traces.table.resolution * _METRES_IN_A_DEGREE
    else:
        rounding = max(rounding, traces.table.resolution) * frame.unit
    survey = Acquisition(frame, sides[0], sides[1], rounding, regularized=regularize)
    shot = survey.receivers.plane[survey.fullest_shot()]
    interval = neighbour_distance(shot) or neighbour_distance(survey.sources.plane) or 1.0
    survey = replace(
        survey,
        sources=replace(sides[0], interval=neighbour_distance(sides[0].plane) or interval),
        receivers=replace(sides[1], interval=interval),
    )
    survey = _as_line(survey, shot, angle) or _as_area(survey, shot, angle)
    if regularize and angle is not None and survey.frame.track:  # a straight line was asked for
        return survey.reframed(track=())
    return survey


def _rounding(coordinates: Array) -> float:
    """Coordinates are often rounded more coarsely than their scalar demands."""
    for step in (10.0, 1.0, 0.1):
        if np.abs(coordinates / step - np.rint(coordinates / step)).max() < 1e-4:
            return step
    return 0.0


def _as_line(survey: Acquisition, shot: Array, angle: float | None) -> Acquisition | None:
    """The survey measured along its course; None unless it is a 2D line. `shot` is one spread."""
    if not orientation.is_curve(shot):
        return None
    sources, receivers = survey.sources, survey.receivers

    def along(points: Array, interval: float) -> Acquisition:
        points = thin(points, 20_000)
        heading = orientation.line_angle(points) if angle is None else angle
        track = fit_track(orientation.turn(points, heading), interval, survey.rounding)
        return replace(survey.reframed(angle=heading, track=track), directions=1)

    def keeps_to_line(side: StationSet, interval: float) -> bool:
        across = side.local.imag
        stray = np.quantile(np.abs(across - np.median(across)), 0.85)
        return bool(
            stray < (0.9 if survey.regularized else 0.45) * interval + 0.3 * survey.rounding
        )

    # With nodes on the sea floor it is the sources that draw the line.
    dense = len(sources.plane) > 3 * len(receivers.plane) and orientation.is_curve(sources.plane)
    guide = sources if dense else receivers
    line = along(guide.plane, guide.interval)
    if keeps_to_line(line.receivers, receivers.interval):
        # Land shots are often set off to one side by a station or two.
        room = (
            max(sources.interval, receivers.interval)
            if len(sources.plane) > 3
            else receivers.interval
        )
        return line if keeps_to_line(line.sources, room) else None
    if not survey.receivers_move() or not orientation.is_curve(sources.plane):
        return None
    line = along(sources.plane, sources.interval)
    offsets = line.offsets()
    trailing = np.abs(offsets.imag).mean() < 0.4 * np.abs(offsets.real).mean()
    return replace(line, feathered=True) if trailing else None


def _as_area(survey: Acquisition, shot: Array, angle: float | None) -> Acquisition:
    """The survey turned to the grid angle that is given, or else to its own rows."""
    if angle is not None:
        return survey.reframed(angle=angle)
    sources, receivers = survey.sources, survey.receivers
    # Cables swing about, but the boat keeps its course.
    by_sources = survey.receivers_move() and len(sources.plane) >= 10
    guide = sources if by_sources or len(receivers.plane) < 4 <= len(sources.plane) else receivers
    angle = orientation.grid_angle(guide.plane, guide.interval, survey.rounding)
    # The x axis runs along the receiver lines, where there are any.
    along, across = (neighbour_distance(orientation.turn(shot, angle), d) for d in (0, 1))
    if 0 < 1.4 * across < (along or math.inf):
        angle = (angle + 90 + 89) % 180 - 89
    return survey.reframed(angle=angle)
