"""The input with its plan: where each trace lies, and the traces as the methods are to see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seisrecon.formats.base import Reader
from seisrecon.geometry.grid import Grid
from seisrecon.geometry.points import Points, cell_coordinates, offsets_of
from seisrecon.geometry.shifts import delayed
from seisrecon.methods.unmuting import unmute
from seisrecon.pipeline.arrangement import Arrangement, is_among, matches
from seisrecon.pipeline.plan import Placing
from seisrecon.pipeline.tables import Findings, Index, Tables, present
from seisrecon.traces import Array, Traces


@dataclass(frozen=True)
class Survey:
    reader: Reader
    placing: Placing
    tables: Tables

    @property
    def grid(self) -> Grid:
        return present(self.placing.grid)

    @property
    def findings(self) -> Findings:
        return present(self.tables.findings)

    @cached_property
    def on_grid(self) -> Arrangement:
        return Arrangement(self.reader, self.tables.live, self.grid.channels)

    @cached_property
    def in_gathers(self) -> Arrangement:
        if (cells := self.tables.gather_cells) is None:
            return self.on_grid
        index = Index.of(cells, np.arange(len(cells)))
        return Arrangement(self.reader, index, self.placing.gathers.channels)

    def cells(self, traces: Array) -> Array:
        """On the grid."""
        return traces if self.tables.cells is None else self.tables.cells[traces]

    def gather_cells(self, traces: Array) -> Array:
        cells = self.tables.gather_cells
        return self.cells(traces) if cells is None else cells[traces]

    def coordinates(self, traces: Array) -> Array:
        if self.tables.coordinates is not None:
            return self.tables.coordinates[traces]
        return cell_coordinates(self.grid, self.placing.world, self.cells(traces))

    def points(self, traces: Array) -> Points:
        """They count as their cells where the output does the same."""
        cells = self.cells(traces) if self.placing.output == "cells" else None
        return Points(~traces, self.coordinates(traces), cells)

    def offsets(self, points: Points) -> Array:
        """For --nmo: a header may have an offset and no coordinates."""
        offsets, is_trace = offsets_of(points.coordinates), points.ids < 0
        if self.tables.offsets is not None:
            offsets[is_trace] = self.tables.offsets[~points.ids[is_trace]]
        return offsets

    def is_noisy(self, traces: Array) -> Array:
        return is_among(self.gather_cells(traces), self.findings.noisy)

    def spikes(self, traces: Array) -> tuple[Array, Array, Array]:
        """The row of `traces`, the sample and the guess of each spike."""
        owners, found = matches(self.findings.spike_cells, self.gather_cells(traces))
        return owners, self.findings.spike_samples[found], self.findings.spike_values[found]

    def despiked(self, values: Array, traces: Array) -> Array:
        if len(self.findings.spike_cells):
            owners, samples, guesses = self.spikes(traces)
            values[owners, samples] = guesses
        return values

    def conditioned(self, values: Array, traces: Array) -> Array:
        """Despiked, and on the solve's time axis. `values` is overwritten."""
        values = self.despiked(values, traces)
        return values if self.tables.shifts is None else self.aligned(values, traces)

    def unmuted(self, values: Array, traces: Array, beside: Array | None = None) -> Array:
        """Conditioned traces, with guesses in their mutes: from each other, and from `beside`."""
        if self.tables.mutes is None:
            return values
        is_sound = (self.tables.mutes[traces] >= 0) & ~self.is_noisy(traces)
        sound, traces, count = values[is_sound], traces[is_sound], int(is_sound.sum())
        if beside is not None and len(beside := beside[~self.is_noisy(beside)]):
            others = Arrangement(self.reader, None).read(beside, self.conditioned).values
            sound, traces = np.concatenate([sound, others]), np.concatenate([traces, beside])
        values[is_sound] = unmute(sound, self.coordinates(traces), self._starts(traces)[1], count)
        return values

    def aligned(self, values: Array, traces: Array) -> Array:
        return delayed(values, self._lead(self.shifts(traces)), self.placing.solved_sampling.count)

    def unaligned(self, values: Array, seconds: Array) -> Array:
        """From the solve's time axis to that of traces whose events are this late."""
        if self.tables.shifts is None:
            return values
        return delayed(values, -self._lead(seconds), self.placing.sampling.count)

    def shifts(self, traces: Array) -> Array:
        return np.zeros(len(traces)) if self.tables.shifts is None else self.tables.shifts[traces]

    def unknown(self, traces: Array) -> Array | None:
        """On the solve's time axis: what is muted, a guess at a spike, or outside the record."""
        owners, samples, _ = self.spikes(traces)
        if not len(owners) and self.tables.mutes is None and self.tables.shifts is None:
            return None
        lead, first_known = self._starts(traces)
        times = np.arange(self.placing.solved_sampling.count)
        mask = times < first_known[:, None]
        mask |= times >= (lead + self.placing.sampling.count)[:, None]
        mask[owners, samples + lead[owners]] = True
        return mask

    def at_sites(self, sites: Array, *, unmuted: bool = True) -> Traces:
        """Shots that were repeated at the very same position count as one observation."""
        table = present(self.tables.sites)
        arranged = Arrangement(self.reader, table.index)
        traces, sampling = arranged.first_traces(sites), self.placing.solved_sampling
        values = arranged.read(sites, self.conditioned).values
        values = self.unmuted(values, traces) if unmuted else values
        return Traces(table.coordinates[sites], values, sampling, self.unknown(traces))

    def site_traces(self, sites: Array) -> Array:
        return Arrangement(self.reader, present(self.tables.sites).index).first_traces(sites)

    def _starts(self, traces: Array) -> tuple[Array, Array]:
        """The samples of the solve at which each record begins, and at which its mute ends."""
        lead = np.rint(self._lead(self.shifts(traces))).astype(int)
        return lead, lead if self.tables.mutes is None else lead + self.tables.mutes[traces]

    def _lead(self, seconds: Array) -> Array:
        """The sample of the solve at which such a trace begins."""
        return np.asarray(self.placing.padding[0] - seconds / (self.placing.sampling.dt or 1))
