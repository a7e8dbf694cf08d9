"""The positions of the traces before and after; of a large survey, those of a sample."""

import math

import numpy as np

from seisrecon.geometry.planar import distinct, neighbour_distance
from seisrecon.geometry.points import ends_of, is_on_map
from seisrecon.pipeline.assembly.exhibiting.sides import RecordedSide, WrittenSide, sample, streamed
from seisrecon.pipeline.assembly.finishing import Finished
from seisrecon.pipeline.cmp_bins import bins_of
from seisrecon.report.page.exhibits import Coverage, Footprint
from seisrecon.report.page.raster import Raster
from seisrecon.report.repairs import reason_name
from seisrecon.traces import Array

MOST_COUNTED = 300_000  # traces on each side
MOST_REPAIRS = 5000
IN_A_PIXEL = 40  # sampled traces, so that chance does not draw holes


class Census:
    def __init__(self, recorded: RecordedSide, written: WrittenSide) -> None:
        self.written = written
        self.finisher = finisher = written.finisher
        rows, targets = (sample(n, MOST_COUNTED) for n in (recorded.count, written.targets.count))
        self.traces, self.targets = recorded.traces(rows), written.kept(targets)
        self.targets = self.targets if len(self.targets) else targets
        wanted, weight = written.coordinates(self.targets), written.targets.count / len(targets)
        self.bins = bins_of(finisher.work.plan, wanted)
        self.is_shot = is_by_shot(written)
        self.before = self.footprint(
            finisher.survey.coordinates(self.traces), recorded.count / len(rows)
        )
        self.after = self.footprint(wanted, weight)
        self.is_new, self.is_recorded = np.zeros((2, len(self.targets)), bool)
        self.chart_cell = self._chart_cell() if self.bins.is_line else self.bins.size
        self.is_sampled = max(self.before.weight, weight) > 1
        midpoints = np.r_[self.before.midpoints, self.after.midpoints]
        if self.is_sampled:  # room for the outermost traces, which the sample lacks
            midpoints = midpoints.mean() + (midpoints - midpoints.mean()) * 1.04
        self.map = Raster(midpoints, self.bins.size, self.bins.origin)
        # Where a trace is one number, even to locate each would cost more than to write it.
        self.counts_all = not finisher.work.sampling.is_slice
        self.folds = [np.zeros(self.map.shape) for _ in range(2)]
        if not self.counts_all:
            merged = self._merged(self.map, self.before.midpoints)
            self.map = Raster(midpoints, self.bins.size, self.bins.origin, merged)

    def footprint(self, coordinates: Array, weight: float = 1.0) -> Footprint:
        midpoints = places = self.bins.midpoints(coordinates)
        source, receiver = map(self.bins.frame.to_local, ends_of(coordinates))
        if self.bins.is_line:
            places = (source if self.is_shot else midpoints).real + 1j * (receiver - source).real
        return Footprint(midpoints, receiver - source, places, weight)

    def numbers(self, targets: Array) -> dict[str, Array]:
        """Those of the output that place a trace: on a line, CDPs rather than crosslines."""
        numbers = self.written.numbers(targets)
        if self.bins.is_line and "cdp" in numbers:
            return {w: v for w, v in numbers.items() if w not in ("inline", "crossline")}
        return numbers

    def add(self, finished: Finished) -> None:
        part, rows = streamed(self.targets, finished, self.finisher.unit)
        self.is_new[part] = finished.is_new[rows]
        self.is_recorded[part] = finished.is_recorded[rows]

    def raster(self, places: Array, least_merged: int = 1) -> Raster:
        """A chart that holds these."""
        origin = None if self.bins.is_line else self.bins.origin
        return Raster(places, self.chart_cell, origin, least_merged)

    def count(self, side: int, midpoints: Array) -> None:
        """Every trace of the input, 0, and of the output, 1: a sample would show false holes."""
        self.folds[side] += self.map.fold(midpoints)

    def coverage(self) -> Coverage:
        before, whole, rows = self.before, self.after, self.is_new | self.is_recorded
        after = Footprint(
            whole.midpoints[rows], whole.offsets[rows], whole.places[rows], whole.weight
        )
        if not self.counts_all:
            self.folds = [self.map.fold(side.midpoints, side.weight) for side in (before, after)]
        places, ratings, decibels = np.r_[before.places, whole.places], self.finisher.ratings, None
        if ratings.is_by_trace and self.is_new.any():
            decibels = ratings.decibels(self.finisher.targets.points(self.targets[self.is_new]).ids)
        repairs, reasons = self._repairs()
        grid, world = self.finisher.work.placing.grid, self.finisher.work.placing.world
        return Coverage(
            frame=None if grid and not is_on_map(grid, world) else self.bins.frame,
            is_line=self.bins.is_line,
            bins=self.map,
            folds=self.folds,
            is_fold_exact=self.counts_all or not self.is_sampled,
            chart=self.raster(places, self._merged(self.raster(places), before.places)),
            chart_axis="Source" if self.is_shot else "Midpoint",
            before=before,
            after=after,
            is_new=self.is_new[rows],
            decibels=None if decibels is None or np.isnan(decibels).all() else decibels,
            repairs=repairs,
            reasons=reasons,
        )

    def _merged(self, raster: Raster, recorded: Array) -> int:
        """The cells along a pixel's side that a sample needs."""
        if not self.is_sampled:
            return 1
        cells = np.count_nonzero(raster.fold(recorded)) * raster.merged
        sides = sum(count > 1 for count in raster.shape) or 1
        return math.ceil((IN_A_PIXEL * cells / len(recorded)) ** (1 / sides))

    def _chart_cell(self) -> tuple[float, float]:
        """The spacing of the shots or CMPs, and that of the offsets in the fullest of them."""
        places, fallback = self.after.places, self.bins.size[0]
        stations, which = distinct(np.round(places.real / fallback * 4) * fallback / 4 + 0j)
        means = np.bincount(which, places.real) / np.bincount(which)
        along = neighbour_distance(means + 0j) if len(stations) > 1 else 0
        offsets = np.sort(places.imag[which == np.bincount(which).argmax()])
        steps = np.diff(offsets)[np.diff(offsets) > fallback / 4]
        return along or fallback, float(np.median(steps)) if len(steps) else fallback

    def _repairs(self) -> tuple[Footprint, Array]:
        survey, (cells, reasons) = self.finisher.survey, self.finisher.changes.with_outliers()
        rows = sample(len(cells), MOST_REPAIRS)
        owners, traces = survey.in_gathers.traces_in(cells[rows])
        names = np.array([reason_name(code) for code in reasons[rows[owners]]], str)
        ends = survey.coordinates(traces) if len(traces) else np.zeros((0, 4))
        return self.footprint(ends), names


def is_by_shot(written: WrittenSide) -> bool:
    """Whether the output is a set of shots rather than of bins."""
    survey, listed = written.finisher.survey, written.finisher.survey.tables.listed
    if listed is None:
        return (written.targets.grid or survey.placing.gathers).names[0] == "sx"
    ends = ends_of(listed.coordinates[:10_000])
    is_same = [points[1:] == points[:-1] for points in ends]
    return bool(2 * max(map(np.count_nonzero, is_same)) > len(ends[0]))
