"""The residual ball, applied to a window's samples while its frequencies are being solved."""

import numpy as np

from seisrecon.methods.base import Budget
from seisrecon.methods.hankel.outliers import OutlierTest
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.traces import Array

SWEEPS_BETWEEN_TESTS = 5


class ExplicitSlack:
    """The paper's ball on the recorded samples, (traces, samples), solved in units of `scale`."""

    def __init__(self, spectrum: Spectrum, recorded: Array, scale: float, budget: Budget) -> None:
        self.spectrum, self.recorded, self.scale = spectrum, recorded, scale
        self.ball = budget.ball(recorded)
        self.cleaned = recorded / scale
        if budget.norm in ("l0", "l1"):  # these free the largest samples, which must not be fitted
            self.cleaned = (recorded - self.ball.project(recorded)) / scale
        self.data = spectrum.forward(recorded / scale)

    def __call__(self, residual: Array) -> Array:
        model = self.spectrum.backward(residual + self.data) * self.scale
        return self.spectrum.forward(self.ball.project(model - self.recorded) / self.scale)

    def outliers(self, model: Array) -> Array:
        """None: the ball itself says what changes."""
        return np.zeros(model.shape, bool)


class AutomaticSlack:
    """An ℓ0 ball that frees the suspect samples and those that fail a test of the residuals."""

    def __init__(self, spectrum: Spectrum, recorded: Array, suspect: Array, live: Array) -> None:
        self.spectrum, self.recorded, self.suspect = spectrum, recorded, suspect
        self.test = OutlierTest(live)
        self.rejected = self.test(recorded, np.zeros_like(recorded))
        self.cleaned = np.where(self.rejected, 0, recorded)
        self.data = spectrum.forward(self.cleaned)
        self.sweeps = 0

    def __call__(self, residual: Array) -> Array:
        self.sweeps += 1
        if self.sweeps % SWEEPS_BETWEEN_TESTS == 0:
            self.rejected = self.outliers(self.spectrum.backward(residual + self.data))
        # Until the model is any good, a suspect sample's guess is the better value.
        free = self.rejected | (self.suspect & (self.sweeps > SWEEPS_BETWEEN_TESTS))
        rows = np.flatnonzero(free.any(axis=1) | (self.cleaned != self.recorded).any(axis=1))
        slack = np.zeros_like(residual)
        if len(rows):
            model = self.spectrum.backward(residual[:, rows] + self.data[:, rows])
            target = np.where(free[rows], model, self.recorded[rows])
            slack[:, rows] = self.spectrum.forward(target) - self.data[:, rows]
        return slack

    def outliers(self, model: Array) -> Array:
        """The samples that this model of the recorded traces rejects."""
        return self.test(self.recorded, model)
