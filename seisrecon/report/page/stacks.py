"""A stack section, a CMP gather after moveout and a time slice, of the input and of the output."""

from typing import NamedTuple

import numpy as np

from seisrecon.geometry.points import offsets_of
from seisrecon.report.page.coverage import Coverage, TracePositions
from seisrecon.report.page.files import TraceSet, sample
from seisrecon.report.page.processing import (
    Gain,
    Stack,
    nmo_corrected,
    scanned_slowness,
    shown_times,
)
from seisrecon.report.page.raster import Raster
from seisrecon.report.page.sections import Panel, Section, bin_axis, bin_title, compared, gained
from seisrecon.traces import Array

# Of a larger survey, the part is shown in which most was done.
MOST_STACKED, MOST_COLUMNS, MOST_SLICED, MOST_READ = 30_000, 800, 200_000, 50_000_000
FEWEST_COLUMNS = 50
SCAN_CLIP = 4  # after the gain, only noise is louder


class TimeSlice(NamedTuple):
    seconds: float
    is_whole: bool  # or else of a part of a large survey
    raster: Raster
    before: Array
    after: Array


class Stacked(NamedTuple):
    """What one pass over the input or the output gives."""

    section: Array  # (columns, times), NaN in an empty column
    time_slice: Array
    ids: Array  # the traces in the section's row of bins
    columns: Array  # of each


class Stacks:
    """The section and gather lie on one row of bins, and the time slice around its middle."""

    def __init__(self, coverage: Coverage, gain: Gain) -> None:
        self.coverage, self.run, self.gain = coverage, coverage.run, gain
        self.sampling, self.is_prestack = self.run.sampling, coverage.after.offsets.any()
        self.times = shown_times(self.sampling)
        self._choose_row()
        self._choose_moveout()
        self._choose_patch()
        self.before, self.after = self._stacked(self.run.before), self._stacked(self.run.after)

    @property
    def ends(self) -> Array:
        """Of the section, in the frame."""
        bins, along = self.run.bins, self.first + np.array([-0.5, self.length - 0.5])
        x, y = (self.row, along) if self.direction else (along, self.row)
        return np.asarray(bins.origin + x * bins.size[0] + 1j * y * bins.size[1])

    def section(self) -> Section | None:
        columns, firsts = np.unique(self.after.columns, return_index=True)
        if not self.is_prestack or len(columns) < 2:
            return None
        size, unit = self.run.bins.size[self.direction], self.run.unit
        title, axis = "", f"CMP along the line ({unit})"
        labels = size * np.arange(self.length)
        if numbered := bin_axis(self.run, self.after.ids[firsts]):
            title, axis, numbers = numbered
            labels = np.interp(np.arange(self.length), columns, numbers)
        parts = compared(self.before.section, self.after.section, denoise=self.run.denoise)
        slow, fast = 1 / self.slowness.max(), 1 / self.slowness.min()
        source = "the job" if self.run.settings.nmo else "a quick automatic scan of the input"
        caption = (
            f"Brute stack in bins of {size:.3g} {unit}, with a stretch mute and without statics. "
            f"The velocities, {slow:,.0f} to {fast:,.0f} {unit}/s, come from {source}."
        )
        panels = [Panel(*part) for part in parts.items()]
        return Section(title, panels, axis, np.rint(labels).astype(int), caption=caption)

    def cmp_gather(self, fewest: int = 16, most: int = 480, most_bins: int = 9) -> Section | None:
        """At a full and central bin of the section, with its neighbours if the fold is low."""
        if not self.is_prestack or len(self.after.ids) < 2:
            return None
        folds = [np.bincount(s.columns, minlength=self.length) for s in (self.before, self.after)]
        width = int(min(np.ceil(fewest / folds[1].max()), most_bins))
        width = min(width, self.length)
        first = _best_window(np.arange(self.length), folds[1] * np.sqrt(folds[0] + 0.1), width)
        traces, ids = (
            side.ids[(side.columns >= first) & (side.columns < first + width)]
            for side in (self.before, self.after)
        )
        traces, ids = (each[sample(len(each), most)] for each in (traces, ids))
        ids = ids[np.argsort(offsets_of(self.run.after.coordinates(ids)), kind="stable")]
        ends, own = self.run.after.coordinates(ids), self.run.recorded_at(ids)
        recorded = self.run.before.coordinates(traces) if len(traces) else ends[:0]
        apart = np.linalg.norm(recorded[:, None] - ends, axis=2)
        order = np.argsort(-apart.min(axis=1))  # the nearest is drawn last
        before = self._corrected(self.run.before, traces[order], recorded[order])
        titles = list(compared(own, own, denoise=self.run.denoise))
        panels = [
            Panel(titles[0], before, apart.argmin(axis=1)[order]),
            Panel(titles[1], self._corrected(self.run.after, ids, ends)),
        ]
        caption = "One bin" if width == 1 else f"A supergather of {width} bins"
        caption += " of the stack below, by offset. New traces should continue the recorded events."
        caption += " Each recorded trace is drawn in the place of the nearest output trace."
        labels, marks = np.rint(offsets_of(ends)).astype(int), {"new": np.flatnonzero(own < 0)}
        title, axis = bin_title(self.run, ids), f"Offset ({self.run.unit})"
        return Section(title, panels, axis, labels, marks=marks, caption=caption)

    def time_slice(self) -> TimeSlice | None:
        before, after = self.before.time_slice, self.after.time_slice
        if (self.coverage.is_line and not self.is_prestack) or not np.isfinite(after).any():
            return None
        seconds = float(self.times[self.slice_sample])
        return TimeSlice(seconds, self.reach == np.inf, self.raster, before, after)

    def _corrected(self, side: TraceSet, ids: Array, ends: Array) -> Array:
        values = gained(side, ids, self.gain)
        return nmo_corrected(values, offsets_of(ends), self.sampling, self.times, self.slowness)[0]

    def _stacked(self, side: TraceSet, block_samples: int = 500_000) -> Stacked:
        stack, (sums, counts) = (
            Stack(self.length, len(self.times)),
            np.zeros((2, *self.raster.shape)),
        )
        at, members = slice(self.slice_sample, self.slice_sample + 1), []
        for ids, ends in side.blocks():
            found = self.coverage.positions(ids, ends)
            columns, offsets = self._columns(found), np.abs(found.offsets)
            members.append(np.array([ids, columns])[:, columns >= 0])
            in_patch = self._apart(found.places) <= self.reach
            used = np.flatnonzero((columns >= 0) | in_patch)
            parts = len(used) * self.sampling.count // block_samples + 1
            for rows in filter(len, np.array_split(used, parts)):
                traces, own = self.gain(side.read(ids[rows]), offsets[rows]), columns[rows] >= 0
                values, is_live = nmo_corrected(
                    traces, offsets[rows], self.sampling, self.times[at], self.slowness[at]
                )
                is_live = is_live[:, 0] & in_patch[rows]
                sums += self.raster.total(found.places[rows[is_live]], values[is_live, 0])
                counts += self.raster.total(found.places[rows[is_live]])
                if self.is_prestack and own.any():
                    flat = nmo_corrected(
                        traces[own], offsets[rows[own]], self.sampling, self.times, self.slowness
                    )
                    stack.add(columns[rows[own]], *flat)
        time_slice = sums / np.where(counts > 0.5, counts, np.nan)
        return Stacked(stack.mean, time_slice, *np.concatenate(members, axis=1))

    def _columns(self, found: TracePositions) -> Array:
        """In the section; negative for a trace that lies off it."""
        numbers = self.run.bins.numbers(found.midpoints)
        columns = numbers[self.direction] - self.first
        is_on = (numbers[1 - self.direction] == self.row) & (columns < self.length)
        return np.where(is_on, columns, -1)

    def _choose_row(self) -> None:
        """The longer way through the bins, where most traces are new, and away from the edges."""
        after = self.coverage.after
        numbers = self.run.bins.numbers(after.midpoints)
        self.direction = int(np.ptp(numbers[1]) > np.ptp(numbers[0]))
        along, across = numbers[self.direction], numbers[1 - self.direction]
        weight = np.where(self.coverage.is_new, 1, 0.05)
        self.row = _best_window(across, weight, 1)
        along, weight = along[across == self.row], weight[across == self.row]
        count = int(np.ptp(along)) + 1
        affordable = int(MOST_STACKED * count / (len(along) * after.weight))
        self.length = min(count, MOST_COLUMNS, max(affordable, FEWEST_COLUMNS))
        self.first = _best_window(along, weight, self.length)

    def _choose_moveout(self, places: int = 5, fold: int = 40) -> None:
        """Scan the velocities at a few places, and slice where their stacks differ most."""
        run, before, gathers = self.run, self.coverage.before, []
        for fraction in (np.arange(places) + 1) / (places + 1):
            apart = np.abs(before.midpoints - (self.ends @ [1 - fraction, fraction]))
            count = min(fold if self.is_prestack else 3, len(apart))
            traces = np.sort(before.ids[np.argpartition(apart, count - 1)[:count]])
            values = gained(run.before, traces, self.gain).clip(-SCAN_CLIP, SCAN_CLIP)
            values[run.is_edited(traces)] = 0
            gathers.append((values, offsets_of(run.before.coordinates(traces))))
        self.slowness = np.zeros(len(self.times))
        if run.settings.nmo:
            self.slowness = 1 / np.interp(self.times, *np.array(run.settings.nmo, float).T)
        elif self.is_prestack:
            self.slowness = scanned_slowness(gathers, self.sampling)
        flat = [nmo_corrected(*each, self.sampling, self.times, self.slowness) for each in gathers]
        sums, counts = np.sum(flat, axis=2).transpose(1, 0, 2)
        variety = np.var(sums / np.maximum(counts, 1), axis=0)
        self.slice_sample = int(np.argmax(variety * counts.min(axis=0) ** 2))

    def _choose_patch(self) -> None:
        after = self.coverage.after
        most = min(MOST_SLICED, MOST_READ // self.sampling.count)
        self.reach = np.inf
        for side in (self.coverage.before, after):
            if (fraction := most / (len(side.places) * side.weight)) < 1:
                apart = self._apart(side.places[sample(len(side.places), 20_000)])
                self.reach = min(self.reach, np.quantile(apart, fraction))
        apart = self._apart(after.places)
        self.raster = self.coverage.raster(after.places[apart <= max(self.reach, apart.min())])

    def _apart(self, places: Array) -> Array:
        """From the middle of the section."""
        away = places - self.ends.mean()
        return np.maximum(np.abs(away.real), 0 if self.coverage.is_line else np.abs(away.imag))


def _best_window(numbers: Array, weight: Array, length: int) -> int:
    """The first of `length` neighbouring numbers with most weight, the middle ones preferred."""
    sums = np.convolve(np.bincount(numbers - numbers.min(), weight), np.ones(length), "valid")
    return int(numbers.min() + np.argmax(sums * np.hanning(len(sums) + 2)[1:-1] ** 0.5))
