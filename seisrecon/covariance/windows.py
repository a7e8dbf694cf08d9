"""Tapered windows in time, each shifted as a block from trace to trace, and their spectra."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft

from seisrecon.traces import Array

FRACTIONS = 128  # of a sample, to which shifts are rounded: -50 dB of error at half Nyquist
# The windows over each sample, and the power of their sine taper. Sparse ones are for solves that
# pay for each window; they lose a few tenths of a decibel.
DENSE, SPARSE = (3, 1.5), (2.2, 1.2)


class TimeWindows:
    """Windows of `length` samples, and the frequency bins kept. A slice is its own spectrum."""

    def __init__(
        self, length: int, bins: Array, is_slice: bool = False, *, is_sparse: bool = False
    ) -> None:
        overlap, sharpness = SPARSE if is_sparse else DENSE
        self.length, self.hop, self.is_slice = length, max(int(length / overlap), 1), is_slice
        self.frequencies = bins / length  # cycles a sample
        self.taper = (
            np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** sharpness
        )
        # The energy of a trace over that of all its windows' spectra.
        self.energy = 1 if is_slice else 2 * self.hop / float(self.taper @ self.taper)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(length), self.frequencies))
        waves *= self.taper[:, None] / np.sqrt(length)
        twice = np.where((bins == 0) | (2 * bins == length), 1, 2)
        self.forward = waves.astype(np.complex64).view(np.float32)
        self.backward = (waves * twice).astype(np.complex64).view(np.float32).T.copy()
        ramps = np.outer(np.arange(FRACTIONS) / FRACTIONS, self.frequencies)
        self.ramps = np.exp(2j * np.pi * ramps).astype(np.complex64)

    def centres(self, samples: int) -> Array:
        return np.arange(0, samples + self.hop - 1, self.hop, dtype=float)

    def pad(self, values: Array) -> Array:
        """The traces as `cut` takes them."""
        if self.is_slice:
            return values
        return np.pad(_continued(values, self.length // 2), ((0, 0), (self.length, self.length)))

    def cut(self, padded: Array, starts: Array) -> Array:
        """Spectra (..., traces, bins) of the windows that begin at `starts` (..., traces)."""
        if self.is_slice:
            return padded[None].astype(np.complex64)
        whole, fraction = self._split(starts + self.length // 2, padded.shape[1] - 2 * self.length)
        windows = sliding_window_view(padded, self.length, axis=1)[np.arange(len(padded)), whole]
        spectra = (windows.reshape(-1, self.length) @ self.forward).view(np.complex64)
        return np.asarray(spectra.reshape(*starts.shape, -1) * self.ramps.take(fraction, axis=0))

    def sliding(self, values: Array, stride: int, most: int) -> tuple[Array, Array]:
        """Spectra (traces, steps, bins) of windows centred on every `stride`-th sample.

        The last step lies past the end. Also the bins' frequencies: at most so many, spread over
        the energy.
        """
        half = self.length // 2
        padded = np.pad(values, ((0, 0), (half, self.length + stride)))
        frames = sliding_window_view(padded, self.length, axis=1)
        spectra = (frames[::4, :: self.hop].reshape(-1, self.length) @ self.forward).view("c8")
        sums = np.cumsum(np.linalg.norm(spectra, axis=0))
        bins = np.unique(np.searchsorted(sums, (np.arange(most) + 0.5) / most * sums[-1]))
        forward = np.ascontiguousarray(self.forward.view(np.complex64)[:, bins]).view(np.float32)
        spectra = (frames[:, ::stride].reshape(-1, self.length) @ forward).view(np.complex64)
        return spectra.reshape(len(values), -1, len(bins)), self.frequencies[bins]

    def paste(self, spectra: Array, starts: Array, samples: int) -> Array:
        """The traces whose windows are nearest to these spectra (windows, traces, bins)."""
        if self.is_slice:
            return np.asarray(spectra[0])
        whole, fraction = self._split(starts, samples)
        rows = np.arange(starts.shape[1])
        total, cover = np.zeros((2, len(rows), samples + 2 * self.length), np.float32)
        totals, covers = (
            sliding_window_view(a, self.length, 1, writeable=True) for a in (total, cover)
        )
        for spectrum, first, part in zip(spectra, whole, fraction, strict=True):
            shifted = np.multiply(spectrum, self.ramps[part].conj(), order="C", dtype=np.complex64)
            totals[rows, first] += shifted.view(np.float32) @ self.backward
            covers[rows, first] += self.taper**2
        inside = slice(self.length, self.length + samples)
        return np.asarray(total[:, inside] / np.maximum(cover[:, inside], 0.05))

    def _split(self, starts: Array, samples: int) -> tuple[Array, Array]:
        steps = np.floor(starts * FRACTIONS + 0.5003).astype(np.intp)  # not 0.5: grids tie there
        whole = np.clip(steps // FRACTIONS, -self.length, samples) + self.length
        return whole, steps % FRACTIONS


def _continued(values: Array, margin: int) -> Array:
    """Traces carried past both ends by linear prediction, so that no window holds a step."""
    samples = values.shape[1]
    order = min(max(margin // 3, 1), samples)
    tapered = values * np.hanning(samples + 2)[1:-1].astype(np.float32)
    spectrum = (np.abs(rfft(tapered, samples + order + margin)) ** 2).sum(axis=0, dtype=float)
    lags = irfft(spectrum, samples + order + margin)[: order + margin]
    lags /= lags[0] + 1e-30
    past = lags[np.abs(np.subtract.outer(range(order), range(order)))] + 1e-4 * np.eye(order)
    ahead = np.linalg.solve(past, sliding_window_view(lags[1:], margin)[:order])
    ahead = (ahead * np.cos(np.linspace(0, np.pi / 2, margin)) ** 2).astype(np.float32)
    return np.hstack(
        [values[:, :order] @ ahead[:, ::-1], values, values[:, ::-1][:, :order] @ ahead]
    )
