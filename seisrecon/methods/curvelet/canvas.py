"""The array that the solver works on: a block with free margins and balanced amplitudes."""

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from seisrecon.methods.base import Block
from seisrecon.optim.frames import fast_length
from seisrecon.traces import Array

MARGIN = 4  # unknown traces on each side, so that an event need not stop at the edge
VOLUME_MARGIN = 2
TIME_MARGIN = 1.5  # periods
LONGEST_PERIOD = 64  # samples
LEFT_OUT = 2e-5  # of the energy, above the top frequency
BALANCE = 0.6  # the power of the local amplitude that is divided out
QUIETEST = 1e-4  # of the mean power; anything weaker is not raised further
BALANCE_TRACES = 7
BALANCE_PERIODS = 5


class Canvas:
    """The geometry of a block's solve. A frequency slice loses its axis of one sample."""

    def __init__(self, data: Block, values: Array, live: Array) -> None:
        """`values` are the data without their grossest outliers."""
        self.is_slice = np.iscomplexobj(values)
        self.block_shape = values.shape
        self.period, self.top = (1.0, 0.5) if self.is_slice else _spectrum(data, values[live])
        margin = MARGIN if live.ndim == 1 or self.is_slice else VOLUME_MARGIN
        self.shape = tuple(length + 2 * margin for length in live.shape)
        self.inside = tuple(slice(margin, margin + length) for length in live.shape)
        if not self.is_slice:
            samples, margin = values.shape[-1], round(TIME_MARGIN * self.period)
            self.shape += (fast_length(samples + 2 * margin, 4),)
            self.inside += (slice(margin, margin + samples),)

    def block(self, array: Array) -> Array:
        """The part of a canvas array that lies on the block, as a view."""
        return array[self.inside][..., None] if self.is_slice else array[self.inside]

    def extended(self, array: Array) -> Array:
        """An array like the block's values, carried out to the canvas's edges."""
        pads = [(s.start, n - s.stop) for s, n in zip(self.inside, self.shape, strict=True)]
        return np.pad(array[..., 0] if self.is_slice else array, pads, "edge")

    def gain(self, values: Array, live: Array) -> Array:
        """A smooth amplitude like the values: their local rms to the power BALANCE.

        Dividing by it gives them a mean power of one, and lifts the late times of a raw record
        above the threshold.
        """
        power = np.square(np.abs(values)) * live[..., None]
        weight = live[..., None].astype(np.float32)
        mean = power.sum(dtype=float) / (live.sum() * values.shape[-1])
        if mean == 0:
            return np.ones(values.shape, np.float32)
        local = _blur(power, live.ndim, BALANCE_TRACES)
        support = _blur(weight, live.ndim, BALANCE_TRACES)
        # Far from any data, the level is that of the whole block at the same time.
        overall = power.sum(axis=tuple(range(live.ndim))) / np.float32(live.sum())
        local = (local + 1e-3 * overall) / (support + 1e-3)
        for _ in range(2):
            local = uniform_filter1d(local, round(BALANCE_PERIODS * self.period) | 1)
        gain = (np.maximum(local, 0) / np.float32(mean) + QUIETEST) ** (BALANCE / 2)
        return gain * np.sqrt(np.mean(power[live] / gain[live] ** 2))


def _blur(array: Array, axes: int, width: int) -> Array:
    for axis in 2 * list(range(axes)):
        array = uniform_filter1d(array, width, axis)
    return array


def _spectrum(data: Block, traces: Array) -> tuple[float, float]:
    """The mean period in samples, and the top frequency in cycles per sample."""
    samples = traces.shape[-1]
    taper = (np.hanning(samples + 2)[1:-1] ** 0.25).astype(np.float32)
    frequencies = scipy.fft.rfftfreq(samples)
    power = np.square(np.abs(scipy.fft.rfft(traces * taper))).sum(axis=0, dtype=float)
    if data.band is not None and data.dt is not None:
        power[frequencies > data.band[1] * data.dt + 1 / samples] = 0
    if not power[1:].any():
        return 2.0, 0.5
    top = frequencies[np.searchsorted(np.cumsum(power), (1 - LEFT_OUT) * power.sum())]
    # White noise would pull the mean up, so it is taken from what stands above the median.
    signal = np.maximum(power - np.median(power), 1e-6 * power)
    period = np.clip(
        signal.sum() / (signal @ frequencies), 2, max(2, min(samples / 4, LONGEST_PERIOD))
    )
    return float(period), float(max(top, 1 / period))
