"""One neighbourhood's traces as spectra that a single covariance can describe."""

import numpy as np
from scipy.spatial import KDTree

from seisrecon.covariance.algebra import power
from seisrecon.covariance.moveout import Moveout, scan, window_starts
from seisrecon.covariance.noise import find_noise, quieted
from seisrecon.covariance.windows import TimeWindows
from seisrecon.geometry.shapes import offset_lengths
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array, Traces

# The scatter of log amplitude over offset that is worth removing. Less is usually that of a single
# event, and levelling it would bend all the others.
UNEVEN = 0.6
PERIODS = 2.6  # in a window, unless events need room to dip: short ones follow the moveout best
SCAN_SPACINGS = 20  # that the offsets of a supergather are taken to span
BLOCKS = 8  # of time, that a trace's level is averaged over


class LocalSpectra:
    """Windows along the moveout, levelled over offset, and their noise. Outliers are dropped.

    `kept` has the rows of the other traces, and `cleaned` is `spectra` without its loud noise.
    """

    def __init__(
        self,
        known: Array,
        values: Array,
        targets: Array,
        windows: TimeWindows,
        moveout: Moveout,
        policy: Policy,
    ) -> None:
        self.targets, self.windows, self.samples = targets, windows, values.shape[1]
        levels, self.target_levels = offset_levels(known, values, targets)
        levelled = values / levels
        quiet = levelled if windows.is_slice else quieted(levelled, windows.length)
        starts, self.target_starts, self.slope = window_starts(
            known, quiet, targets, moveout, windows
        )
        spectra = windows.cut(windows.pad(levelled), starts)
        noise, cleaned = find_noise(known, spectra, policy)
        self.is_doubted = noise.is_doubted
        self.kept = kept = np.flatnonzero(~noise.is_outlier)
        self.known, self.values, self.noise = known[kept], values[kept], noise.of(kept)
        self.starts, self.levels = starts[:, kept], levels[kept]
        self.spectra, self.cleaned = spectra[:, kept], cleaned[:, kept]

    def replace_values(self, values: Array) -> None:
        self.values = values
        self.spectra = self.windows.cut(self.windows.pad(values / self.levels), self.starts)

    def known_traces(self, spectra: Array) -> Array:
        return np.asarray(self.windows.paste(spectra, self.starts, self.samples) * self.levels)

    def target_traces(self, spectra: Array) -> Array:
        traces = self.windows.paste(spectra, self.target_starts, self.samples)
        return np.asarray(traces * self.target_levels)


def offset_levels(known: Array, values: Array, targets: Array) -> tuple[Array, Array]:
    """Columns of the amplitude to expect of known traces and targets: a parabola in logs.

    Any such curve comes back exactly at the targets, so amplitude against offset survives.
    """
    n, offsets = len(known), offset_lengths(np.vstack([known, targets]))
    curve = np.zeros(len(offsets))
    energy = _typical_energy(values)
    is_live = energy > 1e-12 * energy.max()
    along = np.log(np.hypot(offsets, max(offsets[:n].min(), 1)))
    if np.count_nonzero(is_live) > 8 and np.ptp(along[:n]) > 1e-3 and values.shape[1] > 1:
        along = (along - along[:n].mean()) / along[:n].std()
        terms, logs = np.vander(along, 3), 0.5 * np.log(energy[is_live])
        rows, weights = terms[:n][is_live], np.ones(len(logs))
        for _ in range(4):  # least absolute deviations, nearly
            normal = (rows.T * weights) @ rows + np.diag([1e-2, 1e-3, 0]) * weights.sum()
            fit = np.linalg.solve(normal, (rows.T * weights) @ logs)
            weights = 1 / np.maximum(np.abs(logs - rows @ fit), 0.1)
        fitted = terms @ fit
        if fitted[:n].std() > UNEVEN:
            curve = np.clip(fitted, fitted[:n].min() - 1, fitted[:n].max() + 1)
    gains = np.exp(curve).astype(np.float32)[:, None]
    return gains[:n], gains[n:]


def _typical_energy(values: Array) -> Array:
    """A geometric mean over time, so that first breaks and ground roll do not level reflections."""
    firsts = np.linspace(0, values.shape[1], min(BLOCKS, values.shape[1]), endpoint=False)
    energies = np.add.reduceat(power(values), firsts.astype(int), axis=1).astype(float)
    energies += 1e-3 * energies.mean(axis=1, keepdims=True) + 1e-300
    return np.asarray(np.exp(np.log(energies).mean(axis=1)))


def normalised(values: Array) -> tuple[Array, float]:
    """The values over the peak of a typical trace, and that peak."""
    peaks = np.abs(values).max(axis=1).astype(float)
    scale = max(np.median(peaks[peaks > 0]), 1e-6 * peaks.max()) if peaks.any() else 1.0
    kind = np.complex64 if np.iscomplexobj(values) else np.float32
    return (values / scale).astype(kind), float(scale)


def trace_spacing(sets: list[Array]) -> float:
    """The mean distance from a point to its second nearest, within each of these sets."""
    gaps = []
    for points in sets:
        distances = KDTree(points).query(points, range(1, min(12, len(points)) + 1))[0]
        is_second = (distances > 1e-6 * distances.max()).cumsum(axis=1) <= 2
        gaps.append((distances * is_second).max(axis=1))
    every = np.concatenate(gaps)
    return float(every[every > 0].mean()) if every.any() else 1.0


def dominant_frequency(traces: Array) -> float:
    """In cycles a sample: of what stands above the white noise, once loud noise is quieted."""
    samples = traces.shape[1]
    frequency = 1 / samples
    for _ in range(2):  # the first guess sets the length over which loudness is measured
        quiet = quieted(traces - traces.mean(axis=1, keepdims=True), round(3 / frequency))
        spectrum = np.median(power(np.fft.rfft(quiet)), axis=0).astype(float)
        peaks = (spectrum - np.quantile(spectrum, 0.2)).clip(0) ** 2 + 1e-60
        frequency = max(peaks @ np.fft.rfftfreq(samples) / peaks.sum(), 1 / samples)
    return float(frequency)


def scanned_velocities(data: Traces) -> Array:
    """Rows of zero-offset seconds and m/s, from a supergather. None if its offsets are all one."""
    offsets, sampling = offset_lengths(data.positions), data.sampling
    if np.ptp(offsets) <= 1e-3 * offsets.max() or sampling.dt is None:
        return np.zeros((0, 2))
    values, spacing = normalised(data.values)[0], float(np.ptp(offsets)) / SCAN_SPACINGS
    moveout = Moveout(
        typical := dominant_frequency(values), sampling.delay / sampling.dt, 1 / typical
    )
    length = window_length(PERIODS, typical, sampling.count)
    windows = TimeWindows(length, np.arange(length // 2 + 1), is_sparse=True)
    known = (data.positions - np.tile(data.positions[0, :2], 2)) / spacing
    times, slowness, _ = scan(known, quieted(values, length), known[:0], moveout, windows)
    zero = np.sqrt(np.maximum(times**2 - (slowness * offsets.min() / spacing) ** 2, 0))
    speeds = spacing / sampling.dt / np.maximum(slowness, 1e-6)
    return np.column_stack([np.maximum.accumulate(zero) * sampling.dt, speeds])


def window_length(periods: float, typical: float, samples: int) -> int:
    """An even number of samples, for a dominant frequency in cycles a sample."""
    return 2 * max(min(round(periods / typical), 2 * samples) // 2, 1)
