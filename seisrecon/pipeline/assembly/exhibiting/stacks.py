"""A stack section and a time slice, of the input and of the output."""

from collections.abc import Callable

import numpy as np

from seisrecon.geometry.points import offsets_of
from seisrecon.pipeline.assembly.exhibiting.census import Census
from seisrecon.pipeline.assembly.exhibiting.sides import RecordedSide, WrittenSide, sample
from seisrecon.pipeline.assembly.exhibiting.titles import described
from seisrecon.report.page.exhibits import Footprint, Panel, Section, TimeSlice, panel_titles
from seisrecon.report.page.gain import Gain
from seisrecon.report.page.stacking import Stack, flattened, scanned_slowness, shown_times
from seisrecon.traces import Array

# Of a larger survey, the part is shown in which most was done.
MOST_STACKED, MOST_COLUMNS, MOST_SLICED, MOST_READ = 30_000, 800, 200_000, 50_000_000
FEWEST_COLUMNS = 50
SCANNED_PLACES, SCANNED_TRACES = 5, 40
LOUDEST = 4  # after the gain, only noise is louder
BLOCK_SAMPLES = 500_000


class Stacker:
    """Each array of two has the input's first."""

    def __init__(
        self, recorded: RecordedSide, written: WrittenSide, census: Census, gain: Gain
    ) -> None:
        self.recorded, self.written, self.census, self.gain = recorded, written, census, gain
        work = written.finisher.work
        self.sampling, self.given = work.sampling, work.settings.nmo
        self.times, self.is_prestack = shown_times(self.sampling), census.after.offsets.any()
        self._choose_row()
        self._choose_moveout()
        self._choose_patch()
        self.stacks = [Stack(self.length, len(self.times)) for _ in range(2)]
        self.sums, self.counts = np.zeros((2, 2, *self.raster.shape))
        self.members = np.full(self.length, -1)  # a target in each column

    def section(self) -> Section | None:
        columns = np.flatnonzero(self.members >= 0)
        if not self.is_prestack or len(columns) < 2:
            return None
        before, after = (stack.mean for stack in self.stacks)
        numbers = self.census.numbers(self.members[columns])
        numbers = {w: v for w, v in numbers.items() if w in ("inline", "crossline", "cdp")}
        # Numbers that new traces only inherit from their neighbours would mislead.
        is_numbered = any(len(np.unique(v)) > 0.9 * len(columns) for v in numbers.values())
        size = self.census.bins.size[self.direction]
        start = (self.ends.imag if self.direction else self.ends.real)[0]
        title, axis = "", "CMP along the line (m)"
        labels = start + size * (np.arange(self.length) + 0.5)
        if is_numbered:
            title, axis, found, _ = described(
                numbers, np.zeros((len(columns), 4)), columns[:1] * 0, False
            )
            labels = np.interp(np.arange(self.length), columns, found)
        titles = panel_titles(denoise=self.written.finisher.denoise)
        panels = list(map(Panel, titles, (before, after, before - after)))
        slow, fast = 1 / self.slowness.max(), 1 / self.slowness.min()
        source = "from --nmo" if self.given else "from a quick automatic scan of the input"
        caption = (
            f"Brute stack in bins of {size:.3g} m, with a stretch mute and without statics. The "
            f"velocities, {slow:,.0f} to {fast:,.0f} m/s, come {source}."
        )
        return Section(title, panels, axis, np.rint(labels).astype(int), caption=caption)

    @property
    def ends(self) -> Array:
        """Of the section, in the frame."""
        bins, along = self.census.bins, self.first + np.array([-0.5, self.length - 0.5])
        x, y = (self.row, along) if self.direction else (along, self.row)
        return np.asarray(bins.origin + x * bins.size[0] + 1j * y * bins.size[1])

    def time_slice(self) -> TimeSlice | None:
        if self.census.bins.is_line and not self.is_prestack:
            return None
        before, after = self.sums / np.where(self.counts > 0.5, self.counts, np.nan)
        seconds = float(self.times[self.moment])
        found = TimeSlice(seconds, self.reach == np.inf, self.raster, before, after)
        return found if np.isfinite(after).any() else None

    def take(
        self, side: int, ids: Array, footprint: Footprint, read: Callable[[Array], Array]
    ) -> None:
        """`read` gives the traces of some of the `ids`."""
        numbers = self.census.bins.numbers(footprint.midpoints)
        columns = numbers[self.direction] - self.first
        in_row = numbers[1 - self.direction] == self.row
        in_row &= (columns >= 0) & (columns < self.length)
        in_patch, offsets = self._apart(footprint.places) <= self.reach, np.abs(footprint.offsets)
        if side:
            self.members[columns[in_row]] = ids[in_row]
        used, moment = np.flatnonzero(in_row | in_patch), slice(self.moment, self.moment + 1)
        values, is_live = np.zeros(len(ids)), np.zeros(len(ids), bool)
        for rows in np.array_split(used, len(used) * self.sampling.count // BLOCK_SAMPLES + 1):
            traces, own = self.gain(read(ids[rows]), offsets[rows]), in_row[rows]
            at = flattened(
                traces, offsets[rows], self.sampling, self.times[moment], self.slowness[moment]
            )
            values[rows], is_live[rows] = at[0][:, 0], at[1][:, 0]
            if self.is_prestack and own.any():
                flat = flattened(
                    traces[own], offsets[rows[own]], self.sampling, self.times, self.slowness
                )
                self.stacks[side].add(columns[rows[own]], *flat)
        if (is_live := is_live & in_patch).any():
            self.sums[side] += self.raster.total(footprint.places[is_live], values[is_live])
            self.counts[side] += self.raster.total(footprint.places[is_live])

    def _choose_row(self) -> None:
        """The longer way through the bins, where most traces are new, and away from the edges."""
        census, numbers = self.census, self.census.bins.numbers(self.census.after.midpoints)
        self.direction = int(np.ptp(numbers[1]) > np.ptp(numbers[0]))
        along, across = numbers[self.direction], numbers[1 - self.direction]
        worth = np.where(self.written.is_held(census.targets), 0.05, 1)
        self.row = _best_window(across, worth, 1)
        along, worth = along[across == self.row], worth[across == self.row]
        count = int(np.ptp(along)) + 1
        affordable = int(MOST_STACKED * count / (len(along) * census.after.weight))
        self.length = min(count, MOST_COLUMNS, max(affordable, FEWEST_COLUMNS))
        self.first = _best_window(along, worth, self.length)

    def _choose_moveout(self) -> None:
        """And the time to slice at, where the stack differs most from place to place."""
        census, survey, gathers = self.census, self.recorded.survey, []
        for share in (np.arange(SCANNED_PLACES) + 1) / (SCANNED_PLACES + 1):
            apart = np.abs(census.before.midpoints - (self.ends @ [1 - share, share]))
            count = min(SCANNED_TRACES if self.is_prestack else 3, len(apart))
            traces = np.sort(census.traces[np.argpartition(apart, count - 1)[:count]])
            offsets, values = offsets_of(survey.coordinates(traces)), self.recorded.read(traces)
            values[survey.is_noisy(traces)] = 0
            gathers.append((self.gain(values, offsets).clip(-LOUDEST, LOUDEST), offsets))
        self.slowness = np.zeros(len(self.times))
        if self.given:
            self.slowness = 1 / np.interp(self.times, *np.array(self.given, float).T)
        elif self.is_prestack:
            self.slowness = scanned_slowness(gathers, self.sampling)
        flat = [flattened(*each, self.sampling, self.times, self.slowness) for each in gathers]
        sums, counts = np.sum(flat, axis=2).transpose(1, 0, 2)
        variety = np.var(sums / np.maximum(counts, 1), axis=0)
        self.moment = int(np.argmax(variety * counts.min(axis=0) ** 2))

    def _choose_patch(self) -> None:
        census, after = self.census, self.census.after
        self.centre = self.ends.mean()
        most = min(MOST_SLICED, MOST_READ // self.sampling.count)
        self.reach = np.inf
        for side in (census.before, after):
            if (share := most / (len(side.places) * side.weight)) < 1:
                apart = self._apart(side.places[sample(len(side.places), 20_000)])
                self.reach = min(self.reach, np.quantile(apart, share))
        apart = self._apart(after.places)
        self.raster = census.raster(after.places[apart <= max(self.reach, apart.min())])

    def _apart(self, places: Array) -> Array:
        away = places - self.centre
        return np.maximum(np.abs(away.real), 0 if self.census.bins.is_line else np.abs(away.imag))


def _best_window(numbers: Array, worth: Array, length: int) -> int:
    """The first of so many neighbouring numbers that are worth most, the middle ones preferred."""
    sums = np.convolve(np.bincount(numbers - numbers.min(), worth), np.ones(length), "valid")
    return int(numbers.min() + np.argmax(sums * np.hanning(len(sums) + 2)[1:-1] ** 0.5))
