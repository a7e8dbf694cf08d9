"""Normal moveout, t² = t₀² + (offset / v(t₀))², and its inverse.

The correction is always undone after the solve, so there is no stretch mute. Where the
hyperbola would stretch a wavelet more than `MOST_STRETCH` times, or fold over, the map from t₀
to t goes on at that stretch instead. It therefore always has an inverse. What it cannot hold is
the start of a far trace, before about 0.87 offset / v, which is earlier than any reflection.
"""

import functools
from collections.abc import Sequence

import numpy as np

from seisrecon.errors import InputError
from seisrecon.traces import Array, Sampling

MOST_STRETCH = 2.0
_HALF, _PHASES = 6, 512  # a sinc of 12 points, tabulated at 512 fractions of a sample
_BLOCK = 2**15  # samples at a time, to stay in cache

Velocities = Sequence[tuple[float, float]]


def apply_nmo(traces: Array, offsets: Array, sampling: Sampling, velocities: Velocities) -> Array:
    """Flatten (n, samples) traces with (n,) offsets in metres. `velocities` pairs s and m/s."""
    return _resample(traces, offsets, sampling, velocities, inverse=False)


def undo_nmo(traces: Array, offsets: Array, sampling: Sampling, velocities: Velocities) -> Array:
    """Put back the moveout that `apply_nmo` removed."""
    return _resample(traces, offsets, sampling, velocities, inverse=True)


def _arrivals(offsets: Array, sampling: Sampling, velocities: Velocities) -> Array:
    """For each offset and corrected sample, the fractional sample that it is read from."""
    if sampling.dt is None:
        raise InputError("--nmo needs traces in time with a known sample interval; give --dt.")
    samples = np.arange(sampling.count)
    times = sampling.delay + sampling.dt * samples
    slowness = 1 / np.interp(times, *np.array(velocities, float).T)
    late = np.hypot(np.maximum(times, 0), offsets[:, None] * slowness) + np.minimum(times, 0)
    ramp = samples / MOST_STRETCH
    excess = (late - sampling.delay) / sampling.dt - ramp
    return np.minimum.accumulate(excess[:, ::-1], axis=1)[:, ::-1] + ramp


@functools.cache
def _kernel() -> Array:
    """Kaiser-windowed sinc weights for each fraction of a sample, as (phases, points)."""
    distance = np.arange(1 - _HALF, _HALF + 1) - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distance) * np.i0(6.5 * np.sqrt(1 - (distance / _HALF) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _resample(
    traces: Array, offsets: Array, sampling: Sampling, velocities: Velocities, inverse: bool
) -> Array:
    count = sampling.count
    lengths = np.abs(np.asarray(offsets, np.float64))
    order = np.argsort(lengths, kind="stable")  # traces of one offset share their weights
    out = np.empty(traces.shape, np.result_type(traces.dtype, np.float32))
    block, samples = max(1, _BLOCK // count), np.arange(count)
    # With two kernels of zeros on each side, a position off the trace reads nothing.
    padded = np.zeros((block, count + 4 * _HALF + 1), out.dtype)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _HALF, axis=1)
    for start in range(0, len(traces), block):
        rows = order[start : start + block]
        used, which = np.unique(lengths[rows], return_inverse=True)
        places = _arrivals(used, sampling, velocities)
        if inverse:
            places = np.array([np.interp(samples, row, samples, -count - _HALF) for row in places])
        ticks = np.rint(np.clip(places, -_HALF - 1, count + _HALF) * _PHASES).astype(np.int64)
        first, phase = np.divmod(ticks, _PHASES)
        padded[: len(rows), 2 * _HALF : 2 * _HALF + count] = traces[rows]
        near = windows[np.arange(len(rows))[:, None], (first + _HALF + 1)[which]]
        out[rows] = np.einsum("ntk,ntk->nt", near, _kernel().take(phase[which], axis=0))
    return out
