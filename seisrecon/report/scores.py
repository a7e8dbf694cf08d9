"""SNR against known data: 20 log10(|truth| / |truth - estimate|)."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import scipy.fft

from seisrecon.traces import Array, Sampling

HIGHEST_SNR = 300.0  # stands for an exact match, which JSON could not hold


def decibels(signal: float, error: float) -> float | None:
    """Of two energies; None without signal.

    >>> decibels(100, 1), decibels(1, 0), decibels(0, 1)
    (20.0, 300.0, None)
    """
    if not signal > 0:
        return None
    return min(10 * math.log10(signal / error), HIGHEST_SNR) if error > 0 else HIGHEST_SNR


class Scores:
    """Energies by frequency, summed over blocks of traces."""

    def __init__(self, sampling: Sampling) -> None:
        self.sampling, self.traces = sampling, 0
        bins = 1 if sampling.is_slice else sampling.count // 2 + 1
        self.signal = np.zeros(bins)
        self.errors: dict[str, Array] = defaultdict(lambda: np.zeros(bins))

    @property
    def hertz(self) -> list[float] | None:
        if self.sampling.is_slice or self.sampling.dt is None:
            return None
        return np.fft.rfftfreq(self.sampling.count, self.sampling.dt).tolist()

    def add(self, truth: Array, estimates: Mapping[str, Array]) -> None:
        self.traces += len(truth)
        self.signal += self._spectrum(truth)
        for name, estimate in estimates.items():
            self.errors[name] += self._spectrum(truth - estimate)

    def total(self, name: str) -> float | None:
        return decibels(self.signal.sum(), self.errors[name].sum())

    def by_frequency(self, name: str) -> list[float | None]:
        return list(map(decibels, self.signal.tolist(), self.errors[name].tolist()))

    def _spectrum(self, traces: Array) -> Array:
        spectra = traces if self.sampling.is_slice else scipy.fft.rfft(traces)
        power: Array = np.square(np.abs(spectra), dtype=float).sum(axis=0)
        power[1 : (self.sampling.count + 1) // 2] *= 2  # the negative frequencies
        return power
