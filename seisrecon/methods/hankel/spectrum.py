"""Between a window's traces and the frequencies that are solved."""

import numpy as np
import scipy.fft

from seisrecon.methods.base import Block
from seisrecon.traces import Array


class Spectrum:
    """The transform from (traces, samples) to (frequencies in the band, traces), and back."""

    def __init__(self, block: Block) -> None:
        self.samples = block.values.shape[-1]
        self.is_slice = np.iscomplexobj(block.values)
        self.bins = np.arange(self.samples if self.is_slice else self.samples // 2 + 1)
        if block.band is not None and block.dt is not None and not self.is_slice:
            # A short window smears the band, so the bin beyond each edge belongs to it.
            low, high = (edge * self.samples * block.dt for edge in block.band)
            self.bins = self.bins[(self.bins > low - 1) & (self.bins < high + 1)]

    def forward(self, traces: Array) -> Array:
        spectra = traces if self.is_slice else scipy.fft.rfft(traces, norm="ortho")
        return np.ascontiguousarray(spectra.T[self.bins], np.complex64)

    def backward(self, spectra: Array) -> Array:
        if self.is_slice:
            return np.array(spectra.T, order="C")
        whole = np.zeros((spectra.shape[1], self.samples // 2 + 1), np.complex64)
        whole[:, self.bins] = spectra.T
        return np.asarray(scipy.fft.irfft(whole, self.samples, norm="ortho"))
