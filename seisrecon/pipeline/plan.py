"""The plan: everything that needs the whole survey, decided once."""

from typing import Any

import numpy as np
from pydantic import BaseModel

from seisrecon.geometry.grid import Grid
from seisrecon.geometry.placement import WorldMap
from seisrecon.traces import Array, Sampling


class Plan(BaseModel):
    """Stored with these tables:

    cells, offsets  of each trace of a trace file; offsets only with NMO
    live_traces, live_cells, dead_traces, dead_cells  its placed traces, sorted by cell
    recorded        the ensembles that have live traces
    ensembles       those that have usable ones, live and not noisy
    usable          which, as packed bits (ensembles, channels)
    noisy           the sorted cells of noisy traces
    spike_cells, spike_samples, spike_values  the samples to replace, sorted by cell
    power           the mean spectrum
    windows         for a windowed method, a row for each task: its gather, then a Span per axis
    """

    grid: Grid
    world: WorldMap
    sampling: Sampling
    method: str
    view: str  # "slices", or the view that windows are cut from
    band: tuple[int, int]  # the first and last bin of the real FFT
    screened: bool
    noise_share: float  # of the energy, in white noise
    tasks: int
    task_bytes: int  # the most memory that one takes
    work_bytes: int  # the disk that all their pieces take
    counts: dict[str, int]
    geometry: dict[str, Any]
    format: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    timings: dict[str, float] = {}

    @property
    def frequencies(self) -> Array:
        """Hz of every bin of the real FFT; a lone slice counts as 0."""
        if self.sampling.dt is None:
            return np.zeros(1)
        return np.fft.rfftfreq(self.sampling.count, self.sampling.dt)

    @property
    def band_hertz(self) -> tuple[float, float] | None:
        first, last = self.frequencies[list(self.band)].tolist()
        return None if self.sampling.is_slice else (first, last)

    @property
    def centre_hertz(self) -> float:
        """Where options that vary with frequency are read for something that spans the band."""
        return float(self.frequencies[list(self.band)].mean())
