"""Fold, and the positions of the traces before and after; of a large survey, those of a sample."""

import math
from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.planar import distinct, neighbour_distance
from seisrecon.geometry.points import ends_of
from seisrecon.report.page.files import RunFiles, TraceSet, sample
from seisrecon.report.page.raster import Raster
from seisrecon.report.repairs import reason_name
from seisrecon.traces import Array

MOST_COUNTED = 300_000  # traces on each side
MOST_REPAIRS = 5000


@dataclass(frozen=True)
class TracePositions:
    """Some traces' positions, as complex metres along and across the survey."""

    ids: Array
    midpoints: Array
    sources: Array
    offsets: Array
    places: Array  # on the chart
    weight: float = 1.0  # the traces that each stands for


class Coverage:
    """Where the input's and the output's traces lie.

    The *chart* of an area is its map. That of a line is a stacking chart, of offset against
    distance along the line.
    """

    def __init__(self, run: RunFiles) -> None:
        self.run, self.is_line = run, run.bins.is_line
        self.frame = run.bins.frame if run.is_on_map else None
        self.chart_axis = "Source" if run.is_shot else "Midpoint"
        self.before, self.after = self._sampled(run.before), self._sampled(run.after)
        self.is_sampled = max(self.before.weight, self.after.weight) > 1
        self.recorded = run.recorded_at(self.after.ids)
        self.is_new = self.recorded < 0
        self._cell = self._chart_cell() if self.is_line else run.bins.size
        places = np.r_[self.before.places, self.after.places]
        self.chart = self.raster(places, self._merged(self.raster(places), self.before.places))
        self._count_fold()
        self.decibels: Array | None = None  # estimated, of the new traces in `after`
        if run.decibels and self.is_new.any():
            decibels = run.decibels(self.after.ids[self.is_new])
            self.decibels = None if np.isnan(decibels).all() else decibels
        rows = sample(len(run.edits.traces), MOST_REPAIRS)
        traces = run.edits.traces[rows]
        ends = run.before.coordinates(traces) if len(rows) else np.zeros((0, 4))
        self.repairs = self.positions(traces, ends)
        self.reasons = np.array([reason_name(code) for code in run.edits.reasons[rows]], str)

    def positions(self, ids: Array, coordinates: Array, weight: float = 1.0) -> TracePositions:
        bins = self.run.bins
        midpoints = places = bins.midpoints(coordinates)
        source, receiver = map(bins.frame.to_local, ends_of(coordinates))
        if self.is_line:
            along = source if self.run.is_shot else midpoints
            places = along.real + 1j * (receiver - source).real
        return TracePositions(ids, midpoints, source, receiver - source, places, weight)

    def raster(self, places: Array, least_merged: int = 1) -> Raster:
        """A chart that holds these."""
        origin = None if self.is_line else self.run.bins.origin
        return Raster(places, self._cell, origin, least_merged)

    def _sampled(self, side: TraceSet) -> TracePositions:
        ids, weight = side.sample(MOST_COUNTED)
        return self.positions(ids, side.coordinates(ids), weight)

    def _count_fold(self) -> None:
        """From every trace, since a sample would show false holes."""
        run, sides = self.run, (self.before, self.after)
        midpoints = np.r_[self.before.midpoints, self.after.midpoints]
        if self.is_sampled:  # room for the outermost traces, which the sample lacks
            midpoints = midpoints.mean() + (midpoints - midpoints.mean()) * 1.04
        self.bins = Raster(midpoints, run.bins.size, run.bins.origin)
        # Where a trace is one number, even to locate each would cost more than to write it.
        self.is_fold_exact = not (self.is_sampled and run.sampling.is_slice)
        if self.is_sampled and self.is_fold_exact:
            self.folds = [self._whole_fold(run.before), self._whole_fold(run.after)]
        else:
            merged = self._merged(self.bins, self.before.midpoints)
            self.bins = Raster(midpoints, run.bins.size, run.bins.origin, merged)
            self.folds = [self.bins.fold(side.midpoints, side.weight) for side in sides]

    def _whole_fold(self, side: TraceSet) -> Array:
        fold = np.zeros(self.bins.shape)
        for _, ends in side.blocks():
            fold += self.bins.fold(self.run.bins.midpoints(ends))
        return fold

    def _merged(self, raster: Raster, recorded: Array, per_pixel: int = 40) -> int:
        """The cells along a pixel's side, so that a sample leaves no false holes."""
        if not self.is_sampled:
            return 1
        cells = np.count_nonzero(raster.fold(recorded)) * raster.merged
        sides = sum(count > 1 for count in raster.shape) or 1
        return math.ceil((per_pixel * cells / len(recorded)) ** (1 / sides))

    def _chart_cell(self) -> tuple[float, float]:
        """The spacing of the shots or CMPs, and that of the offsets in the fullest of them."""
        places, fallback = self.after.places, self.run.bins.size[0]
        stations, which = distinct(np.round(places.real / fallback * 4) * fallback / 4 + 0j)
        means = np.bincount(which, places.real) / np.bincount(which)
        along = neighbour_distance(means + 0j) if len(stations) > 1 else 0
        offsets = np.sort(places.imag[which == np.bincount(which).argmax()])
        steps = np.diff(offsets)[np.diff(offsets) > fallback / 4]
        return along or fallback, float(np.median(steps)) if len(steps) else fallback
