"""Synthetic surveys that are computed a few shots at a time."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Grid
from seisrecon.synthetic.damage import off_pegs
from seisrecon.synthetic.earth import Earth
from seisrecon.synthetic.plans import Pegs, plan
from seisrecon.traces import Array, Positions, Sampling

# Samples, and the wavelet's peak in cycles per sample.
DEFAULTS = {
    "gather": (400, 0.08),
    "line": (200, 0.072),
    "3d": (160, 0.056),
    "orthogonal": (160, 0.064),
    "towed": (200, 0.072),
    "streamer": (160, 0.064),
    "nodes": (160, 0.064),
}
KINDS = tuple(DEFAULTS)
WORLD_ORIGIN = 512_400 + 5_934_700j
WORLD_ANGLE = 23  # degrees
WAVELET_REACH = 1.6  # periods from its centre at which a Ricker wavelet is below 1e-9
DELAYS = 2048  # steps to a sample; rounding arrivals to them errs by about -80 dB
CHUNK = 1024  # traces whose wavelets fit in cache


@dataclass(frozen=True, eq=False)
class SyntheticSurvey:
    """Shots are counted from 0 in the grid's order. Local points are complex: x + iy."""

    sampling: Sampling
    earth: Earth
    peak_hertz: float
    pegs: Pegs
    scatter: float = 0.0  # metres that a station may stand off its peg
    seed: int = 0

    @property
    def grid(self) -> Grid | None:
        """None where sources and receivers do not fill grids."""
        return None if self.scatter else self.pegs.grid

    @property
    def shots(self) -> int:
        return len(self.pegs.sources)

    @property
    def channels(self) -> int:
        return len(self.pegs.spread)

    def positions(self, shots: Array) -> Positions:
        """World coordinates and header words, a row for each trace, shot by shot."""
        source, receiver = np.broadcast_arrays(*self.points(shots))
        offset = receiver - source
        signed = offset.real if self._is_line else abs(offset)
        return Positions(
            source=_world(source),
            receiver=_world(receiver),
            midpoint=_world((source + receiver) / 2),
            words={
                "record": np.repeat(np.asarray(shots, np.int64) + 1, self.channels),
                "channel": np.tile(np.arange(1, self.channels + 1), len(source)),
                "offset": np.rint(signed).astype(np.int64).ravel(),
            },
        )

    def planned_grid(self) -> dict[str, tuple[float, ...]]:
        """The grid options with which --regularize writes the pegs; none if they fill no grid."""
        grid = self.pegs.grid
        if grid is None:
            return {}
        options: dict[str, tuple[float, ...]] = {"grid_angle": (WORLD_ANGLE,)}
        source, receiver = grid.axes[0], grid.axes[grid.directions]
        sides = ("source", source, self.pegs.sources), ("receiver", receiver, self.pegs.spread)
        for role, axis, points in sides:
            if axis.name == "hx":
                ends = axis.origin, float(axis.positions[-1])
                options |= {"receiver_spacing": (axis.step,), "offset_range": ends}
                continue
            options[f"{role}_origin"] = tuple(_world(points[:1])[0].round(3).tolist())
            if axis.count > 1:
                options |= {f"{role}_spacing": (axis.step,), f"{role}_count": (axis.count,)}
        return options

    def traces(self, shots: Array) -> Array:
        """Records with a Ricker wavelet, as (shots, channels, samples) float32."""
        out = np.empty((len(shots), self.channels, self.sampling.count), np.float32)
        rows = out.reshape(-1, self.sampling.count)
        source, receiver = (p.ravel() for p in np.broadcast_arrays(*self.points(shots)))
        for start in range(0, len(rows), CHUNK):
            part = slice(start, start + CHUNK)
            rows[part] = self.record(source[part], receiver[part])
        return out

    def slice(self, shots: Array, hertz: float) -> Array:
        """The Fourier transform of the uncut traces, as (shots, channels) complex64.

        It is W(f) Σ a exp(−2πi f t) over the arrivals. The Ricker wavelet's spectrum is
        W = 2 r² exp(−r²) / (√π f₀ dt), with f₀ its peak frequency and r = f / f₀.
        """
        ratio = hertz / self.peak_hertz
        wavelet = 2 * ratio**2 * math.exp(-(ratio**2)) / (math.sqrt(math.pi) * self._cycles)
        out = np.zeros((len(shots), self.channels), np.complex64)
        for time, amplitude in self.earth.arrivals(*self.points(shots)):
            phase = float(2 * math.pi * hertz) * time
            out.real += amplitude * np.cos(phase)
            out.imag -= amplitude * np.sin(phase)
        out *= wavelet
        return out

    @property
    def _cycles(self) -> float:
        """The wavelet's peak frequency in cycles per sample."""
        return self.peak_hertz * self.earth.duration / self.sampling.count

    @property
    def _is_line(self) -> bool:
        return self.pegs.grid is not None and self.pegs.grid.directions == 1

    def points(self, shots: Array) -> tuple[Array, Array]:
        """The local sources, as (shots, 1), and receivers, as (shots, channels)."""
        index = np.asarray(shots, np.intp)
        source, receiver = self.pegs.sources[index, None], self.pegs.receivers(index)
        if not self.scatter:
            return source, receiver
        heading = 1 if self._is_line else None
        step = off_pegs(source, self.scatter, 2 * self.seed, heading)
        if self.pegs.feather is not None:  # the cables follow the gun
            return source + step, receiver + step
        own_step = off_pegs(receiver, self.scatter, 2 * self.seed + 1, heading)
        return source + step, receiver + own_step

    @cached_property
    def _wavelets(self) -> Array:
        """(1 − 2u²) exp(−u²), u = π f₀ t, at each sub-sample delay: (DELAYS, odd length)."""
        half = math.ceil(min(WAVELET_REACH / self._cycles, 2 * self.sampling.count))
        lags = np.arange(-half, half + 1) - (np.arange(DELAYS)[:, None] + 0.5) / DELAYS
        square = (math.pi * self._cycles * lags) ** 2
        return ((1 - 2 * square) * np.exp(-square)).astype(np.float32)

    def record(self, source: Array, receiver: Array) -> Array:
        """(n, samples) traces between any (n,) local points, with or without stations there."""
        count, length = self.sampling.count, self._wavelets.shape[1]
        # Events that arrive after the record land in the padding.
        out = np.zeros((len(source), count + 2 * length), np.float32)
        windows = sliding_window_view(out, length, axis=1, writeable=True)
        rows = np.arange(len(out))
        for time, amplitude in self.earth.arrivals(source, receiver):
            ticks = time.astype(np.float64) * (DELAYS * count / self.earth.duration)
            sample, delay = np.divmod(ticks.astype(np.intp), DELAYS)
            wavelets = self._wavelets[delay]
            wavelets *= amplitude[:, None]
            windows[rows, np.minimum(sample, count + length)] += wavelets
        return out[:, length // 2 : length // 2 + count]


def make_survey(
    kind: str,
    *,
    sources: int | None = None,
    receivers: int | None = None,
    samples: int | None = None,
    dt: float = 0.004,
    peak_hertz: float | None = None,
    seed: int = 0,
    scatter: float = 0.0,
) -> SyntheticSurvey:
    """A "gather", "line", "3d", "orthogonal", "towed", "streamer" or "nodes" survey.

    `sources` and `receivers` count along each direction. An orthogonal survey has `sources`
    points on each source line, and `receivers` live stations on each line of a rolling patch.
    A streamer survey has `sources` shots on each sail line and `receivers` on each cable.
    `scatter` puts stations up to that many metres off their pegs, over the same earth.

    >>> survey = make_survey("3d", sources=3, receivers=5, samples=64)
    >>> survey.traces(np.arange(2)).shape
    (2, 25, 64)
    """
    if kind not in DEFAULTS:
        raise InputError(f"there is no survey of kind {kind!r}; choose from {', '.join(KINDS)}")
    given = {"sources": sources, "receivers": receivers, "samples": samples, "dt": dt}
    for name, value in (given | {"peak frequency": peak_hertz}).items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"a survey's {name} must be above zero, not {value}")
    if kind == "gather" and sources not in (None, 1):
        raise InputError(f"a gather has one source, not {sources}; make a line for more")
    if not 0 <= scatter < math.inf:
        raise InputError(f"a survey's scatter must be 0 or more metres, not {scatter}")
    default_samples, cycles = DEFAULTS[kind]
    samples = samples or default_samples
    peak_hertz = peak_hertz or cycles / dt
    if peak_hertz * dt >= 0.25:
        raise InputError(
            f"a wavelet that peaks at {peak_hertz:g} Hz is aliased at an interval of {dt:g} s; "
            f"keep its peak under {0.25 / dt:g} Hz"
        )

    pegs = plan(kind, sources, receivers)
    earth = Earth.draw(samples * float(dt), pegs.reach, pegs.centre, seed)
    return SyntheticSurvey(Sampling(samples, dt), earth, float(peak_hertz), pegs, scatter, seed)


def _world(points: Array) -> Array:
    world = points.ravel() * cmath.exp(1j * math.radians(WORLD_ANGLE)) + WORLD_ORIGIN
    return np.stack([world.real, world.imag], axis=1)
