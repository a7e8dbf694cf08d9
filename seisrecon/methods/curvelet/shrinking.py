"""The w₁ step of Algorithm 3 and the way back: x ↦ Cᴴ shrink(Cx).

C stacks two tight frames, weighted so that it is tight too: local plane waves, and a frame that
spans the block. Their errors differ, so together they beat either.
"""

import math
from functools import cached_property

import numpy as np

from seisrecon.methods.base import Parameters
from seisrecon.methods.curvelet.canvas import Canvas
from seisrecon.methods.curvelet.dips import dip_weights
from seisrecon.optim.frames import (
    CurveletFrame,
    Frame,
    LocalFourierFrame,
    ResampledFrame,
    fast_length,
    make_frame,
)
from seisrecon.optim.sparse import proxes
from seisrecon.traces import Array

PROXES = {"soft": proxes.soft, "hard": proxes.hard, "garrote": proxes.garrote}
FAINTEST = 1e-12  # of the mean power
POOL_TIMES = 0.15  # the share of a coefficient's energy that comes from each neighbour
POOL_WAVENUMBERS = 0.05
WHOLE_THRESHOLD = 0.7  # as a share of the local frame's
GUIDE_EVERY = 4  # sweeps


class Shrinker:
    """Holds the frames of one solve."""

    def __init__(self, canvas: Canvas, frame: str, parameters: Parameters) -> None:
        self.canvas, self.frame, self.parameters = canvas, frame, parameters
        self.shrinkage = str(parameters["shrinkage"])
        self.local = local_frame(canvas, parameters)
        self.has_whole = frame == "dct" or (frame == "curvelet" and len(canvas.shape) > 1)
        self._dips: Array = np.ones(1, np.float32)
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
        # Rounded up to eighths, so that gathers of one survey share a plan.
        kept = fast_length(math.ceil(math.ceil(16 * self.canvas.top) / 8 * shape[-1]), 4)
        inner = CurveletFrame((*shape[:-1], kept), scales=scales, wedges=wedges)
        return ResampledFrame(inner, shape[-1])

    def __call__(self, x: Array, threshold: float, guidance: float, share: float) -> Array:
        """`guidance` is the power of the dip weights, and `share` the whole frame's weight."""
        model = self._locally(x, threshold, guidance)
        if share and self.has_whole:
            coefficients = self.whole.forward(x)
            shrunk = self._shrink(
                coefficients, energy_of(coefficients), WHOLE_THRESHOLD * threshold
            )
            model = (1 - share) * model + share * self.whole.adjoint(shrunk)
        return model

    def _locally(self, x: Array, threshold: float, guidance: float) -> Array:
        coefficients = self.local.forward(x).reshape(self.local.layout)
        energy = energy_of(coefficients)
        for axis in range(1, 2 * len(self.canvas.block_shape[:-1]), 2):
            energy = pooled(energy, axis, POOL_WAVENUMBERS)
        if not self.canvas.is_slice:
            energy = pooled(energy, energy.ndim - 2, POOL_TIMES)
            if guidance:
                if self._guided % GUIDE_EVERY == 0:
                    weights = dip_weights(energy, self.local.hops[-1], self.canvas.period)
                    self._dips = weights**guidance
                self._guided += 1
                energy *= self._dips
        return self.local.adjoint(self._shrink(coefficients, energy, threshold))

    def _shrink(self, coefficients: Array, energy: Array, threshold: float) -> Array:
        """Shrink each coefficient as if its modulus were √energy. Both arrays are overwritten.

        "wiener" is the factor e / (e + t²): reweighted least squares for the penalty log(e + t²).
        """
        if self.shrinkage == "wiener":
            energy /= energy + threshold**2
            return np.multiply(coefficients, energy, out=coefficients)
        thresholds = threshold * np.abs(coefficients) / np.sqrt(energy)
        return PROXES[self.shrinkage](coefficients, thresholds)


def local_frame(canvas: Canvas, parameters: Parameters) -> LocalFourierFrame:
    patch = int(parameters["patch"])
    hops = tuple(max(2, min(patch, length + 4) // 2) for length in canvas.block_shape[:-1])
    if not canvas.is_slice:
        hops += (math.ceil(float(parameters["periods"]) * canvas.period / 2),)
    return LocalFourierFrame(canvas.shape, hops, is_complex=canvas.is_slice, top=canvas.top)


def energy_of(coefficients: Array) -> Array:
    energy = np.abs(coefficients)
    energy *= energy
    energy += FAINTEST
    return energy


def pooled(energy: Array, axis: int, share: float) -> Array:
    """Each entry, with `share` of it taken from either neighbour along a circular axis."""
    length = energy.shape[axis]
    same = np.eye(length, dtype=np.float32)
    matrix = (1 - 2 * share) * same + share * (np.roll(same, 1, 0) + np.roll(same, -1, 0))
    lines = energy.reshape(math.prod(energy.shape[:axis]), length, -1)
    # One product is quicker than the five passes of shifting and adding.
    out = lines[..., 0] @ matrix if lines.shape[-1] == 1 else matrix @ lines
    return out.reshape(energy.shape)
