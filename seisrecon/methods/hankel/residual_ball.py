"""The residual ball, applied to a window's samples while its frequencies are being solved.

Each kind of slack holds `data`, the spectra that the solver fits, and `target`, those spectra plus
the latest slack. `trusted` marks the traces that are fit to build a first model from.
"""

import numpy as np
import scipy.fft

from seisrecon.methods.base import Block, Budget
from seisrecon.screening.residuals import ResidualTest
from seisrecon.traces import Array

SWEEPS_BETWEEN_TESTS = 4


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


class ExplicitSlack:
    """The paper's ball on recorded (traces, samples) that were divided by `scale`."""

    def __init__(self, spectrum: Spectrum, recorded: Array, budget: Budget, scale: float) -> None:
        self.spectrum, self.recorded = spectrum, recorded
        self.ball = budget.ball(recorded)
        if not budget.is_share:
            self.ball = self.ball.in_units_of(scale)
        self.data = self.target = spectrum.forward(recorded)
        self.trusted = np.ones(len(recorded), bool)
        if budget.norm in ("l0", "l1"):  # these free the largest samples, which must not be fitted
            self.target = spectrum.forward(recorded - self.ball.project(recorded))

    def __call__(self, residual: Array) -> Array:
        model = self.spectrum.backward(residual + self.data)
        slack = self.spectrum.forward(self.ball.project(model - self.recorded))
        self.target = self.data + slack
        return slack

    def outliers(self, model: Array) -> Array:
        """None: the ball itself says what changes."""
        return np.zeros(model.shape, bool)


class AutomaticSlack:
    """An ℓ0 ball that frees the suspect samples and those that fail a test of the residuals."""

    def __init__(
        self, spectrum: Spectrum, recorded: Array, suspect: Array, test: ResidualTest
    ) -> None:
        self.spectrum, self.recorded, self.suspect = spectrum, recorded, suspect
        self.test = test
        self.rejected = self.test(np.zeros_like(recorded))
        self.trusted = ~self.rejected.all(axis=1)
        self.altered = self.rejected.any(axis=1)
        self.data = self.target = spectrum.forward(recorded * ~self.rejected)
        self.sweeps = 0

    def __call__(self, residual: Array) -> Array:
        self.sweeps += 1
        if self.sweeps % SWEEPS_BETWEEN_TESTS == 0:
            self.rejected = self.outliers(self.spectrum.backward(residual + self.data))
        free = self.rejected | self.suspect
        rows = np.flatnonzero(free.any(axis=1) | self.altered)
        slack = np.zeros_like(residual)
        if len(rows):
            model = self.spectrum.backward(residual[:, rows] + self.data[:, rows])
            target = np.where(free[rows], model, self.recorded[rows])
            slack[:, rows] = self.spectrum.forward(target) - self.data[:, rows]
        self.target = self.data + slack
        return slack

    def outliers(self, model: Array) -> Array:
        """The samples that this model of the recorded traces rejects."""
        return self.test(model)
