"""Synthetic surveys that are computed a few shots at a time."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.errors import InputError
from seisrecon.geometry.grid import Axis, Grid
from seisrecon.synthetic.earth import Earth
from seisrecon.traces import Array, Positions, Sampling

# Sources, receivers, samples, and the wavelet's peak in cycles per sample.
DEFAULTS = {
    "gather": (1, 120, 400, 0.08),
    "line": (48, 48, 200, 0.072),
    "3d": (11, 21, 160, 0.056),
    "orthogonal": (24, 24, 160, 0.064),
}
KINDS = tuple(DEFAULTS)
STATIONS_PER_LINE = 4  # between neighbouring lines of an orthogonal survey
WORLD_ORIGIN = 512_400 + 5_934_700j
WORLD_ROTATION = cmath.exp(1j * math.radians(23))
WAVELET_REACH = 1.6  # periods from its centre at which a Ricker wavelet is below 1e-9
DELAYS = 2048  # steps to a sample; rounding arrivals to them errs by about -80 dB
CHUNK = 1024  # traces whose wavelets fit in cache


@dataclass(frozen=True, eq=False)
class SyntheticSurvey:
    """Shots are counted from 0 in the grid's order. Local points are complex: x + iy."""

    sampling: Sampling
    grid: Grid | None  # None where sources and receivers do not fill grids
    earth: Earth
    peak_hertz: float
    sources: Array  # (shots,)
    spread: Array  # (channels,) receivers, before they roll
    rolls: Array  # (shots,) how far the spread has moved

    @property
    def shots(self) -> int:
        return len(self.sources)

    @property
    def channels(self) -> int:
        return len(self.spread)

    def positions(self, shots: Array) -> Positions:
        """World coordinates and header words, a row for each trace, shot by shot."""
        source, receiver = np.broadcast_arrays(*self._points(shots))
        offset = receiver - source
        is_line = self.grid is not None and self.grid.directions == 1
        return Positions(
            source=_world(source),
            receiver=_world(receiver),
            midpoint=_world((source + receiver) / 2),
            words={
                "record": np.repeat(np.asarray(shots, np.int64) + 1, self.channels),
                "channel": np.tile(np.arange(1, self.channels + 1), len(source)),
                "offset": np.rint(offset.real if is_line else abs(offset)).astype(np.int64).ravel(),
            },
        )

    def traces(self, shots: Array) -> Array:
        """Records with a Ricker wavelet, as (shots, channels, samples) float32."""
        out = np.empty((len(shots), self.channels, self.sampling.count), np.float32)
        rows = out.reshape(-1, self.sampling.count)
        source, receiver = (p.ravel() for p in np.broadcast_arrays(*self._points(shots)))
        for start in range(0, len(rows), CHUNK):
            part = slice(start, start + CHUNK)
            rows[part] = self._record(source[part], receiver[part])
        return out

    def slice(self, shots: Array, hertz: float) -> Array:
        """The Fourier transform of the uncut traces, as (shots, channels) complex64."""
        ratio = hertz / self.peak_hertz
        wavelet = 2 * ratio**2 * math.exp(-(ratio**2)) / (math.sqrt(math.pi) * self._cycles)
        out = np.zeros((len(shots), self.channels), np.complex64)
        for time, amplitude in self.earth.arrivals(*self._points(shots)):
            phase = float(2 * math.pi * hertz) * time
            out.real += amplitude * np.cos(phase)
            out.imag -= amplitude * np.sin(phase)
        out *= wavelet
        return out

    @property
    def _cycles(self) -> float:
        """The wavelet's peak frequency in cycles per sample."""
        return self.peak_hertz * self.earth.duration / self.sampling.count

    def _points(self, shots: Array) -> tuple[Array, Array]:
        index = np.asarray(shots, np.intp)
        return self.sources[index, None], self.rolls[index, None] + self.spread

    @cached_property
    def _wavelets(self) -> Array:
        """The wavelet at each fraction of a sample's delay, as (DELAYS, odd length)."""
        half = math.ceil(min(WAVELET_REACH / self._cycles, 2 * self.sampling.count))
        lags = np.arange(-half, half + 1) - (np.arange(DELAYS)[:, None] + 0.5) / DELAYS
        square = (math.pi * self._cycles * lags) ** 2
        return ((1 - 2 * square) * np.exp(-square)).astype(np.float32)

    def _record(self, source: Array, receiver: Array) -> Array:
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
) -> SyntheticSurvey:
    """A "gather", "line", "3d" or "orthogonal" survey.

    `sources` and `receivers` count along each direction. An orthogonal survey has `sources`
    points on each source line, and `receivers` live stations on each line of a rolling patch.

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
    usual_sources, usual_receivers, usual_samples, cycles = DEFAULTS[kind]
    ratio = 2 if kind == "3d" else 1
    if receivers is None:
        is_usual = sources is None or kind in ("gather", "orthogonal")
        receivers = usual_receivers if is_usual else ratio * ((sources or 1) - 1) + 1
    if sources is None:
        is_usual = kind in ("gather", "orthogonal")
        sources = usual_sources if is_usual else (receivers - 1) // ratio + 1
    samples = samples or usual_samples
    peak_hertz = peak_hertz or cycles / dt
    if peak_hertz * dt >= 0.25:
        raise InputError(
            f"a wavelet that peaks at {peak_hertz:g} Hz is aliased at an interval of {dt:g} s; "
            f"keep its peak under {0.25 / dt:g} Hz"
        )

    if kind == "orthogonal":
        grid = None
        points, spread, rolls = _orthogonal(sources, receivers)
    else:
        grid = _fixed_grid(kind, sources, receivers)
        points, spread = (_nodes(*grid.axes[i : i + grid.directions]) for i in (0, grid.directions))
        rolls = np.zeros_like(points)
    reach = max(abs(rolls - points + corner).max() for corner in _corners(spread))
    centre = complex(rolls.mean() + spread.mean())
    earth = Earth.draw(samples * float(dt), float(reach), centre, seed)
    return SyntheticSurvey(
        Sampling(samples, dt), grid, earth, float(peak_hertz), points, spread, rolls
    )


def _fixed_grid(kind: str, sources: int, receivers: int) -> Grid:
    """Sources stand on stations, about the spread's centre; a gather is shot off its end."""
    station = 25.0 if kind == "3d" else 12.5
    stride = max(1, (receivers - 1) // max(sources - 1, 1))
    first = -4 if kind == "gather" else (receivers - 1 - stride * (sources - 1)) // 2
    source = Axis(name="sx", count=sources, origin=first * station, step=stride * station)
    receiver = Axis(name="rx", count=receivers, step=station)
    if kind != "3d":
        return Grid(axes=(source, receiver))
    source_y, receiver_y = (
        axis.model_copy(update={"name": name}) for axis, name in ((source, "sy"), (receiver, "ry"))
    )
    return Grid(axes=(source, source_y, receiver, receiver_y))


def _orthogonal(sources: int, receivers: int) -> tuple[Array, Array, Array]:
    """Source lines run along y and receiver lines along x, crossing between stations."""
    station = 25.0
    gap = STATIONS_PER_LINE * station
    source_lines, receiver_lines = (-(-n // STATIONS_PER_LINE) for n in (sources, receivers))
    corners = (gap * np.arange(source_lines)[:, None] + 1j * station * np.arange(sources)).ravel()
    along = station * (np.arange(receivers) - (receivers - 1) // 2)
    across = gap * (np.arange(receiver_lines) - (receiver_lines - 1) // 2)
    rolls = corners.real + 1j * gap * (corners.imag // gap)
    return corners + station * (0.5 + 0.5j), (1j * across[:, None] + along).ravel(), rolls


def _nodes(x: Axis, y: Axis | None = None) -> Array:
    return (x.positions[:, None] + 1j * (np.zeros(1) if y is None else y.positions)).ravel()


def _corners(points: Array) -> list[complex]:
    xs, ys = ((part.min(), part.max()) for part in (points.real, points.imag))
    return [complex(x, y) for x in xs for y in ys]


def _world(points: Array) -> Array:
    world = points.ravel() * WORLD_ROTATION + WORLD_ORIGIN
    return np.stack([world.real, world.imag], axis=1)
