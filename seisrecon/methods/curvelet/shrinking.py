"""The w₁ step of Algorithm 3 and the way back: x ↦ Cᴴ shrink(Cx).

C stacks two tight frames, weighted so that it is tight too: local plane waves, and a frame that
spans the block. The second helps in random noise, and changes little on clean data.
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
# The fraction of a coefficient's energy that comes from each neighbour. Pooling gains a little on
# recorded shots: see the quality cases one_in_five and trace_gap.
POOL_TIMES = 0.15
POOL_WAVENUMBERS = 0.05
GUIDE_EVERY = 4  # sweeps

QUIET_FRACTION = 0.25  # of a patch's wavenumbers, and of the patches, taken to hold no signal
LOUDEST = 2.0  # a patch's noise over that of the quiet ones; more is signal leaking
MUTED = 1e-4  # of the median patch's energy
CLEARANCE = 1.5  # over the noise's energy, for a coefficient to count as signal
POOL = 0.2  # the fraction of a patch's energy that comes from each neighbouring patch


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

    def __call__(self, x: Array, threshold: float, guidance: float, weight: float) -> Array:
        """`guidance` is the power of the dip weights, and `weight` that of the whole frame."""
        model = self._locally(x, threshold, guidance)
        if weight and self.has_whole:
            coefficients = self.whole.forward(x)
            shrunk = self._shrink(coefficients, energy_of(coefficients), threshold)
            model = (1 - weight) * model + weight * self.whole.adjoint(shrunk)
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


def pooled(energy: Array, axis: int, fraction: float) -> Array:
    """Each entry, with `fraction` of it taken from either neighbour along a circular axis."""
    length = energy.shape[axis]
    same = np.eye(length, dtype=np.float32)
    matrix = (1 - 2 * fraction) * same + fraction * (np.roll(same, 1, 0) + np.roll(same, -1, 0))
    lines = energy.reshape(math.prod(energy.shape[:axis]), length, -1)
    # One product is quicker than the five passes of shifting and adding.
    out = lines[..., 0] @ matrix if lines.shape[-1] == 1 else matrix @ lines
    return out.reshape(energy.shape)


def denoise(x: Array, frame: LocalFourierFrame, fill: float) -> Array:
    """A completed block without its random noise. `fill` is the recorded fraction.

    Each coefficient is scaled by S / (S + N), with S its energy in a first estimate by the garrote.
    """
    coefficients = frame.forward(x).reshape(frame.layout)
    energy = energy_of(coefficients)
    # Filling the gaps moves noise from the weak coefficients, where it is measured, to the strong.
    noise = _noise(energy, frame.is_complex) / max(fill, 0.4) ** 2
    for axis in range(0, energy.ndim, 2):
        energy = pooled(energy, axis, POOL)
    first = frame.adjoint(coefficients * np.maximum(1 - CLEARANCE * noise / energy, 0))
    signal = energy_of(frame.forward(first)).reshape(frame.layout)
    return frame.adjoint(coefficients * (signal / (signal + noise)))


def _noise(energy: Array, is_slice: bool) -> Array:
    """The noise's energy by patch and frequency.

    Events gather in a few wavenumbers, and noise spreads over all.
    """
    wavenumbers = tuple(range(1, energy.ndim if is_slice else energy.ndim - 2, 2))
    patches = tuple(range(0, energy.ndim, 2))
    # The energy of a complex Gaussian is exponentially distributed.
    quiet = np.quantile(energy, QUIET_FRACTION, axis=wavenumbers, keepdims=True)
    noise = quiet.astype(np.float32) / -math.log(1 - QUIET_FRACTION)
    for axis in patches:
        noise = pooled(noise, axis, POOL)
    rows = noise.reshape(-1, noise.shape[-1])
    totals = rows.sum(axis=1)
    steady = np.quantile(rows[totals >= MUTED * np.median(totals)], QUIET_FRACTION, axis=0)
    return np.minimum(noise, LOUDEST * steady.astype(np.float32))
