"""The reconstruction of one window: a first model, the Hankel sweeps, and the finish."""

import numpy as np

from seisrecon.methods.base import Block, Controls
from seisrecon.methods.hankel.parameters import Choices
from seisrecon.methods.hankel.slack import AutomaticSlack, ExplicitSlack
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.hankel.start import cautious_interpolation, follow_dips
from seisrecon.methods.hankel.wiener import model_error, quieten
from seisrecon.traces import Array

SWEEPS = 14
SWEEPS_AFTER_DIPS = 8


def sweeps_for(choices: Choices, controls: Controls) -> int:
    return controls.iterations or (SWEEPS_AFTER_DIPS if choices.dip_passes else SWEEPS)


def peak(values: Array) -> float:
    """The unit in which a window is solved, which keeps single precision in range."""
    return float(np.abs(values).max(initial=0)) or 1.0


class Fit:
    """A model of the block from the traces marked in `live`; it never reads the others."""

    def __init__(self, block: Block, live: Array, controls: Controls, choices: Choices) -> None:
        self.block, self.controls, self.choices = block, controls, choices
        self.shape, self.spectrum = live.shape, Spectrum(block)
        self.scale = peak(block.values[live])
        self._take(live, None)
        self.guide = self._follow_dips(
            cautious_interpolation(*self._trusted(), self.shape)[0], choices.dip_passes
        )
        self.solver = choices.completion(self.shape, self.guide)
        self._sweep(sweeps_for(choices, controls))
        if choices.dip_passes and controls.iterations is None:
            self._refine(self.solver.model, self.cells)

    def extend(self, live: Array) -> None:
        """Take in more traces, for about a third of the work so far."""
        scale, fitted = peak(self.block.values[live]), self.cells
        model, self.scale = self.solver.model * (self.scale / scale), scale
        self._take(live, model)
        self._refine(model, fitted)

    def model(self) -> Array:
        """The model everywhere, like the block's values."""
        choices, fitted = self.choices, self.solver.model
        linear, trust = np.zeros((2, 1, 1), np.float32)
        if choices.linear_share:
            linear, trust = cautious_interpolation(*self._trusted(), self.shape)
        spectra = choices.blended(fitted, self.guide, linear, trust)
        # The other two models pass through the recorded traces, noise and all.
        spectra[:, self.cells] = fitted[:, self.cells]
        model = self.spectrum.backward(spectra).reshape(self.block.values.shape)
        if not self.spectrum.is_slice:
            residual = fitted[:, self.cells] - self.slack.target
            error = model_error(
                residual, self.solver.ranks, model.shape, choices.events == "steady"
            )
            model = quieten(model, error)
        return model * self.scale

    def outliers(self, model: Array) -> Array:
        """The samples that `model` rejects."""
        outliers = np.zeros(model.shape, bool)
        outliers[self.live] = self.slack.outliers(model[self.live] / self.scale)
        return outliers

    def _refine(self, model: Array, fitted: Array) -> None:
        """Follow the dips of a model that is rid of noise and outliers, and sweep again."""
        self.guide = self._follow_dips(model, self.choices.dip_passes // 2)
        start = self.guide.copy()
        start[:, fitted] = model[:, fitted]  # their residuals tell the solver the noise level
        self.solver.restart(start)
        self._sweep(max(1, len(self.solver.history) // 3))

    def _take(self, live: Array, model: Array | None) -> None:
        self.live, self.cells = live, np.flatnonzero(live)
        recorded, budget = self.block.values[live] / self.scale, self.controls.budget
        self.slack: AutomaticSlack | ExplicitSlack
        if budget.sigma is None:
            known = None if model is None else model[:, self.cells]
            suspect = self.block.suspect[live]
            self.slack = AutomaticSlack(self.spectrum, recorded, suspect, live, known)
        else:
            self.slack = ExplicitSlack(self.spectrum, recorded, budget, self.scale)
            if model is not None:
                self.slack(model[:, self.cells] - self.slack.data)

    def _trusted(self) -> tuple[Array, Array]:
        return self.slack.target[:, self.slack.trusted], self.cells[self.slack.trusted]

    def _follow_dips(self, rough: Array, passes: int) -> Array:
        return follow_dips(*self._trusted(), self.shape, self.spectrum.bins, rough, passes)

    def _sweep(self, sweeps: int) -> None:
        stop_early = self.controls.iterations is None
        self.solver.run(self.slack.data, self.cells, sweeps, self.slack, stop_early=stop_early)
