"""The survey as steps and methods see it: its sound traces, with the corrections removed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.nearby import midpoint_offset
from seisrecon.geometry.planar import thin
from seisrecon.settings.model import Settings
from seisrecon.survey.arrangement import (
    NONE,
    CellMask,
    Lookup,
    averaged,
    blocks,
    is_alive,
    is_among,
)
from seisrecon.survey.columns import ROWS
from seisrecon.survey.index import Index, Layout
from seisrecon.survey.neighbours import unmute
from seisrecon.traces import Array, Sampling, Traces

PATCH_TRACES = 1500
BOXED = 1024  # sites that share a bounding box
MOST_SEARCHED = 300_000  # positions in one search tree
NEEDED = 2000  # sites around a position: over three times the largest neighbourhood
PROBES = 8  # positions at which that is checked, besides the outermost


class Correction(Protocol):
    """What a step has measured; see `steps.base.Step`."""

    name: str
    sampling: Sampling
    moves_samples: bool
    needs_headers: bool
    is_mute: bool
    is_restored: bool
    is_permanent: bool

    def remove(self, data: Traces) -> Traces: ...

    def restore(self, data: Traces) -> Traces: ...

    def unseen_error(self, positions: Array) -> float: ...

    def side_files(self, settings: Settings) -> list[tuple[Path, Iterable[str]]]: ...


@dataclass(frozen=True)
class Findings:
    """What screening found. A live trace that is not noisy is sound."""

    live: CellMask  # among the gathers
    noisy: Array  # the sorted ids of the traces that are kept out of the solve
    reasons: Array  # for each of those
    spike_traces: Array  # sorted ids
    spike_samples: Array
    spike_values: Array  # the guesses that stand in for them
    kept: Array  # the sorted ids of the traces that are never changed
    power: Array  # the mean spectrum of the sound traces
    balanced_power: Array  # the same with each trace at unit energy


@dataclass(frozen=True)
class Sites:
    """The distinct positions of the sound traces, sorted within each run of gathers."""

    lookup: Lookup  # the traces at each
    coordinates: Array
    # For each run of BOXED sites, the least x and y of their midpoints, and then the greatest.
    boxes: Array = field(default_factory=lambda: np.zeros((0, 4)))

    @property
    def is_large(self) -> bool:
        """Whether they are too many to search at once."""
        return len(self.boxes) * BOXED > MOST_SEARCHED

    def within(self, low: Array, high: Array) -> Array:
        """The sorted sites whose midpoints lie in this rectangle."""
        overlaps = ((self.boxes[:, :2] <= high) & (self.boxes[:, 2:] >= low)).all(axis=1)
        found = [NONE]
        for boxes in blocks(np.flatnonzero(overlaps), ROWS // BOXED):
            sites = (boxes[:, None] * BOXED + np.arange(BOXED)).ravel()
            sites = sites[sites < len(self.coordinates)]
            own = plane_midpoints(self.coordinates[sites])
            found.append(sites[((own >= low) & (own <= high)).all(axis=1)])
        return np.concatenate(found)

    def around(self, positions: Array) -> Array:
        """The sorted sites that a model at these positions may need; all, unless they are many.

        The rectangle grows until it holds the NEEDED nearest sites of some probes, with room.
        """
        if not self.is_large:
            return np.arange(len(self.coordinates))
        midpoints = plane_midpoints(positions)
        low, high = midpoints.min(axis=0), midpoints.max(axis=0)
        edges = np.r_[midpoints.argmin(axis=0), midpoints.argmax(axis=0)]
        probes = midpoint_offset(np.r_[positions[edges], thin(positions, PROBES)], 0.25)
        margin = max((high - low).max() / 16, 1e-3)
        while len(sites := self.within(low - margin, high + margin)) < len(self.coordinates):
            reach = np.inf
            if len(sites) > NEEDED:
                points = midpoint_offset(self.coordinates[sites], 0.25)
                away = (np.square(points - probe).sum(axis=1) for probe in probes)
                near = (points[np.argpartition(each, NEEDED)[:NEEDED], :2] for each in away)
                reach = max(np.abs(own - own.clip(low, high)).max() for own in near)
            if reach < 0.9 * margin:
                break
            margin *= 1.6
        return sites

    def take(self, sites: Array) -> "Sites":
        return Sites(Lookup(*self.lookup.pairs(sites)), self.coordinates[sites])


def plane_midpoints(coordinates: Array) -> Array:
    """Rows of x and y."""
    return np.asarray((coordinates[:, :2] + coordinates[:, 2:]) / 2)


@dataclass(frozen=True)
class Survey:
    index: Index
    findings: Findings
    usable: CellMask  # the cells of the grid that have a sound trace
    sites: Sites
    is_screened: bool  # or else only the user's list of traces was taken out
    is_sampled: bool  # the sites are a sample of a large grid, for cross-validation alone
    corrections: tuple[Correction, ...] = ()
    on_request: tuple[Correction, ...] = ()  # further ones, which a method may remove for itself
    hidden: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # sorted ids

    @property
    def layout(self) -> Layout:
        return self.index.layout

    @property
    def grid(self) -> Grid:
        return self.index.grid

    @property
    def sampling(self) -> Sampling:
        """The time axis once the corrections are removed."""
        return self.corrections[-1].sampling if self.corrections else self.layout.sampling

    @property
    def frequencies(self) -> Array:
        """Hz of every bin of the real FFT on that axis; a lone slice counts as 0."""
        if self.sampling.dt is None or self.sampling.is_slice:
            return np.zeros(1)
        return np.fft.rfftfreq(self.sampling.count, self.sampling.dt)

    @property
    def is_muted(self) -> bool:
        return any(correction.is_mute for correction in self.corrections)

    def coordinates(self, traces: Array) -> Array:
        return self.index.coordinates(traces)

    def is_noisy(self, traces: Array) -> Array:
        return is_among(traces, self.findings.noisy)

    def is_live(self, traces: Array) -> Array:
        cells = self.index.gather_cells(traces)
        is_live = self.findings.live.holds(cells, self.layout.gathers.channels)
        return np.asarray(is_live & self.index.is_gathered(traces))

    def live_traces(self) -> Array:
        """Their ids, in the order of their gathers."""
        live, channels = self.findings.live, self.layout.gathers.channels
        runs = blocks(np.arange(len(live.ensembles)), ROWS // channels + 1)
        first_traces = self.index.in_gathers.first_traces
        return self.index.scratch.joined(first_traces(live.cells(channels, run)) for run in runs)

    def sound_traces(self) -> Array:
        """The sorted ids of the traces that are live, not noisy and not hidden."""
        scratch, unused = self.index.scratch, np.union1d(self.findings.noisy, self.hidden)
        traces = scratch.select(lambda run: ~is_among(run, unused), self.live_traces())
        return traces if self.index.is_gridded else scratch.sorted(traces)

    def corrected_by(self, correction: Correction, *, on_request: bool = False) -> "Survey":
        if on_request:
            return replace(self, on_request=(*self.on_request, correction))
        return replace(self, corrections=(*self.corrections, correction))

    def without(self, traces: Array) -> "Survey":
        """The only way to hide traces from a method."""
        return replace(self, hidden=np.union1d(self.hidden, traces))

    def sites_around(self, positions: Array) -> Array:
        """See `Sites.around`. The hidden ones are left out."""
        sites, lookup = self.sites.around(positions), self.sites.lookup
        if not len(self.hidden):
            return sites
        return sites[~is_among(sites, lookup.cells[is_among(lookup.traces, self.hidden)])]

    @cached_property
    def hidden_cells(self) -> Array:
        """Sorted. A sample has only some channels, so a shot hidden there is hidden whole."""
        cells = np.unique(self.index.cells(self.hidden))
        cells, channels = cells[cells >= 0], self.grid.channels
        if not self.is_sampled or not len(cells):
            return cells
        sampled = np.bincount(self.index.cells(self.sites.lookup.traces) // channels)
        lost = np.bincount(cells // channels, minlength=len(sampled))
        is_whole = (lost == sampled) & (lost > 0)
        whole = np.flatnonzero(is_whole)[:, None] * channels + np.arange(channels)
        return np.sort(np.r_[cells[~is_whole[cells // channels]], whole.ravel()])

    def read(self, traces: Array) -> Traces:
        """With the corrections removed. Muted samples are zero, and marked as unknown."""
        return self.corrected(self.index.samples(traces), traces)

    def corrected(self, values: Array, traces: Array) -> Traces:
        """Remove the corrections from these recorded samples, which are overwritten."""
        data = Traces(self.coordinates(traces), values, self.layout.sampling, ids=traces)
        return removed(self.corrections, data)

    def as_written(self, values: Array, traces: Array) -> Array:
        """Recorded samples, which are overwritten, without the permanent corrections."""
        if not (chain := [step for step in self.corrections if step.is_permanent]):
            return values
        data = Traces(self.coordinates(traces), values, self.layout.sampling, ids=traces)
        return removed(chain, data).values

    def restore(self, data: Traces) -> Traces:
        """Put the corrections back into a model of recorded or new traces."""
        return restored(self.corrections, data)

    def at_sites(self, sites: Array, *, unmuted: bool = True) -> Traces:
        """Shots that were repeated at the very same position count as one observation."""
        owners, traces = self.sites.lookup.pairs(sites)
        data = replace(stacked(self.read(traces), owners), positions=self.sites.coordinates[sites])
        return self.unmuted(data) if unmuted else data

    def central_traces(self, *, unmuted: bool = True) -> Traces:
        """A compact patch of the survey."""
        coordinates = self.sites.coordinates
        some = thin(coordinates, 20_000) if self.sites.is_large else coordinates
        centre = np.median(midpoint_offset(some, 0.5), axis=0)
        near = self.sites.around(np.r_[centre[:2] - centre[2:], centre[:2] + centre[2:]][None])
        apart = np.linalg.norm(midpoint_offset(coordinates[near], 0.5) - centre, axis=1)
        sites = np.sort(near[np.argsort(apart, kind="stable")[:PATCH_TRACES]])
        return self.at_sites(sites, unmuted=unmuted)

    def unmuted(self, data: Traces, beside: Array | None = None) -> Traces:
        """With guesses in the mutes: from each other, and from the traces `beside` them."""
        if not self.is_muted:
            return data
        is_sound = is_alive(data.values) & ~self.is_noisy(data.ids)
        parts = [(data.values[is_sound], data.positions[is_sound], _mute_lengths(data)[is_sound])]
        if beside is not None and len(beside := beside[~self.is_noisy(beside)]):
            others = self.read(beside)
            parts.append((others.values, others.positions, _mute_lengths(others)))
        values, positions, lengths = map(np.concatenate, zip(*parts, strict=True))
        count = int(is_sound.sum())
        unmute(values[:, ::-1], positions, lengths[:, 1], count)
        data.values[is_sound] = unmute(values, positions, lengths[:, 0], count)
        return data


def removed(chain: Sequence[Correction], data: Traces) -> Traces:
    for correction in chain:
        data = correction.remove(data)
    return data


def restored(chain: Sequence[Correction], data: Traces) -> Traces:
    for correction in reversed(chain):
        data = correction.restore(data)
    return data


def stacked(data: Traces, owners: Array) -> Traces:
    """The mean trace of each owner, with the rest of its first one. Owners are sorted, from 0."""
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    if len(firsts) == len(owners):
        return data
    values = averaged(data.values, owners, len(firsts)).values
    unknown = None if data.unknown is None else data.unknown[firsts]
    return Traces(data.positions[firsts], values, data.sampling, unknown, data.ids[firsts])


def _mute_lengths(data: Traces) -> Array:
    """(traces, 2): the unknown samples at each trace's start, and at its end."""
    if data.unknown is None:
        return np.zeros((len(data.ids), 2), int)
    return np.c_[data.unknown.argmin(axis=1), data.unknown[:, ::-1].argmin(axis=1)]
