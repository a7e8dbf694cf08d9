"""Tapered windows in time, each shifted as a block from trace to trace, and their spectra."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.traces import Array

FRACTIONS = 64  # of a sample, to which shifts are rounded: an error under -45 dB at half Nyquist


class Frames:
    """Windows of `length` samples, and the frequency bins kept. One sample means a slice."""

    def __init__(self, length: int, bins: Array) -> None:
        self.length, self.hop = length, max(length // 2, 1)
        self.frequencies = bins / length  # cycles a sample
        self.taper = np.sin(np.pi * (np.arange(length) + 0.5) / length).astype(np.float32)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(length), self.frequencies))
        waves *= self.taper[:, None] / np.sqrt(length)
        twice = np.where((bins == 0) | (2 * bins == length), 1, 2)
        self.forward = waves.astype(np.complex64).view(np.float32)
        self.backward = (waves * twice).astype(np.complex64).view(np.float32).T.copy()
        ramps = np.outer(np.arange(FRACTIONS) / FRACTIONS, self.frequencies)
        self.ramps = np.exp(2j * np.pi * ramps).astype(np.complex64)

    def _split(self, starts: Array, samples: int) -> tuple[Array, Array]:
        steps = np.floor(starts * FRACTIONS + 0.5003).astype(np.intp)  # not 0.5: grids tie there
        whole = np.clip(steps // FRACTIONS, -self.length, samples) + self.length
        return whole, steps % FRACTIONS

    def cut(self, values: Array, starts: Array) -> Array:
        """Spectra (..., traces, bins) of the windows that begin at `starts` (..., traces)."""
        if self.length == 1:
            return np.broadcast_to(values, (*starts.shape, 1)).astype(np.complex64)
        whole, fraction = self._split(starts, values.shape[1])
        padded = np.pad(values, ((0, 0), (self.length, self.length)))
        windows = sliding_window_view(padded, self.length, axis=1)[np.arange(len(values)), whole]
        spectra = (windows.reshape(-1, self.length) @ self.forward).view(np.complex64)
        return spectra.reshape(*starts.shape, -1) * self.ramps[fraction]

    def paste(self, spectra: Array, starts: Array, samples: int) -> Array:
        """The traces whose windows are nearest to these spectra (windows, traces, bins)."""
        if self.length == 1:
            return spectra[0]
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
        return total[:, inside] / np.maximum(cover[:, inside], 0.05)
