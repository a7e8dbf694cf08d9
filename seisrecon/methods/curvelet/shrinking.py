"""The w₁ step of Algorithm 3 and the way back: x ↦ Cᴴ shrink(Cx), for each frame in use."""

import math
from functools import cached_property

import numpy as np

from seisrecon.methods.base import Parameters
from seisrecon.methods.curvelet.canvas import Canvas
from seisrecon.methods.curvelet.dips import dip_weights
from seisrecon.optim.frames import CurveletFrame, Frame, fast_length, make_frame
from seisrecon.optim.frames.local import LocalFourierFrame
from seisrecon.optim.frames.resampled import ResampledFrame
from seisrecon.optim.sparse import proxes
from seisrecon.traces import Array

PROXES = {"soft": proxes.soft, "hard": proxes.hard, "garrote": proxes.garrote}
PATCH_PERIODS = 3  # the hop in time
FAINTEST = 1e-12  # of the mean power
SMOOTH_T = 0.15
SMOOTH_K = 0.05
POWER = 1.0
CT = 1.0
GUIDE_EVERY = 3


def shrink(coefficients: Array, energy: Array, threshold: float | Array, shrinkage: str) -> Array:
    """Shrink each coefficient as if its modulus were √energy. The arguments may be overwritten.

    "wiener" is the factor e / (e + t²): reweighted least squares for the penalty log(e + t²).
    """
    if shrinkage != "wiener":
        return PROXES[shrinkage](coefficients, threshold * np.abs(coefficients) / np.sqrt(energy))
    if POWER != 1:
        energy **= POWER
        threshold = threshold**POWER
    energy /= energy + threshold * threshold
    coefficients *= energy
    return coefficients


def energy_of(coefficients: Array) -> Array:
    energy = np.abs(coefficients)
    energy *= energy
    energy += FAINTEST
    return energy


class Shrinker:
    """Holds the frames of one solve."""

    def __init__(self, canvas: Canvas, frame: str, parameters: Parameters) -> None:
        self.canvas, self.frame, self.parameters = canvas, frame, parameters
        self.shrinkage = str(parameters["shrinkage"])
        traces = canvas.block_shape[:-1]
        hops = tuple(max(2, min(int(parameters["patch"]), length) // 2) for length in traces)
        if not canvas.is_slice:
            hops += (math.ceil(PATCH_PERIODS * canvas.period),)
        self.local = LocalFourierFrame(
            canvas.shape, hops, is_complex=canvas.is_slice, top=canvas.top
        )
        self.has_whole = frame == "dct" or (frame == "curvelet" and len(canvas.shape) > 1)
        self._dips: Array | None = None
        self._guided = 0

    @cached_property
    def whole(self) -> Frame:
        """The frame that spans the block. Curvelets are slow to plan, so it waits until needed."""
        shape, is_slice = self.canvas.shape, self.canvas.is_slice
        if self.frame == "dct":
            return make_frame("dct", shape, is_complex=is_slice)
        scales, wedges = int(self.parameters["scales"]), int(self.parameters["wedges"])
        if is_slice:
            return CurveletFrame(shape, is_complex=True, scales=scales, wedges=wedges)
        kept = min(shape[-1], fast_length(math.ceil(2 * self.canvas.top * shape[-1]) + 2, 4))
        inner = CurveletFrame((*shape[:-1], kept), scales=scales, wedges=wedges)
        return ResampledFrame(inner, shape[-1])

    def __call__(self, x: Array, threshold: float, guidance: float, share: float) -> Array:
        """`guidance` is the power of the dip weights, and `share` the whole frame's weight."""
        model = self._locally(x, threshold, guidance)
        if share and self.has_whole:
            coefficients = self.whole.forward(x)
            shrunk = shrink(coefficients, energy_of(coefficients), CT * threshold, self.shrinkage)
            model = (1 - share) * model + share * self.whole.adjoint(shrunk)
        return model

    def _locally(self, x: Array, threshold: float, guidance: float) -> Array:
        coefficients = self.local.forward(x).reshape(self.local.layout)
        energy = energy_of(coefficients)
        if not self.canvas.is_slice:
            energy = pooled(energy, energy.ndim - 2, SMOOTH_T)
            if SMOOTH_K:
                energy = pooled(energy, 1, SMOOTH_K)
            if guidance:
                if self._dips is None or self._guided % GUIDE_EVERY == 0:
                    self._dips = dip_weights(energy, self.local.hops[-1], self.canvas.period)
                    self._dips **= guidance
                self._guided += 1
                energy *= self._dips
        return self.local.adjoint(shrink(coefficients, energy, threshold, self.shrinkage))


def pooled(energy: Array, axis: int, share: float) -> Array:
    """Each entry with `share` of either neighbour along a circular axis."""
    out = np.roll(energy, 1, axis)
    out += np.roll(energy, -1, axis)
    out *= share / (1 - 2 * share)
    out += energy
    out *= 1 - 2 * share
    return out
