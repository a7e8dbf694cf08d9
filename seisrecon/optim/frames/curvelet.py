"""The curvelet frame: one FFT, a gather through the windows, and one batch of FFTs per band."""

import math

import numpy as np
import scipy.fft

from seisrecon.optim.frames.base import Array, Frame
from seisrecon.optim.frames.wrapping import padded_shape, plan_wrapping


def default_layout(shape: tuple[int, ...]) -> tuple[int, int]:
    """The scales, and the wedges per axis at the coarsest of them, that suit this shape.

    >>> default_layout((180, 1000))
    (4, 6)
    """
    if len(shape) > 2:  # the count of wedges is squared
        return 3, 3
    return (4 if min(shape) >= 32 else 3), (6 if min(shape) >= 96 else 3)


class CurveletFrame(Frame):
    """Curvelets in two or more dimensions. The number of wedges doubles from scale to scale."""

    def __init__(
        self,
        shape: tuple[int, ...],
        *,
        is_complex: bool = False,
        scales: int | None = None,
        wedges: int | None = None,
    ) -> None:
        super().__init__(shape, is_complex)
        if len(shape) < 2:
            raise ValueError("curvelets need at least two axes; use the fourier or dct frame")
        default_scales, default_wedges = default_layout(self.shape)
        self.scales = default_scales if scales is None else scales
        self.wedges = default_wedges if wedges is None else wedges
        if self.scales < 2:
            raise ValueError(f"curvelets need at least 2 scales, not {scales}")
        if self.wedges < 3 or self.wedges % 3:
            raise ValueError(f"the wedges must be 3, 6, 9 or another multiple of 3, not {wedges}")
        self._padded = padded_shape(self.shape, self.scales, self.wedges)
        self._plan = plan_wrapping(self._padded, self.scales, self.wedges, is_complex)
        self.bands = self._plan.bands
        self.size = self._plan.size
        self._axes = tuple(range(1, len(shape) + 1))

    def forward(self, array: Array) -> Array:
        plan = self._plan
        windowed = self._spectrum(array, self._padded).take(plan.sources, mode="wrap")
        windowed.view(np.float32)[:] *= plan.weights
        coefficients = np.zeros(self.size, np.complex64)
        coefficients[plan.targets] = windowed
        for band in self.bands:
            boxes = band.of(coefficients)
            result = scipy.fft.ifftn(boxes, axes=self._axes, norm="ortho", overwrite_x=True)
            if not np.may_share_memory(result, boxes):
                boxes[...] = result
        return coefficients

    def adjoint(self, coefficients: Array) -> Array:
        plan = self._plan
        spectra = np.array(coefficients, np.complex64).reshape(self.size)
        for band in self.bands:
            boxes = band.of(spectra)
            result = scipy.fft.fftn(boxes, axes=self._axes, norm="ortho", overwrite_x=True)
            if not np.may_share_memory(result, boxes):
                boxes[...] = result
        windowed = spectra.take(plan.targets, mode="wrap")
        windowed.view(np.float32)[:] *= plan.adjoint_weights
        *leading, last = self._padded
        stored = (*leading, last if self.is_complex else last // 2 + 1)
        spectrum = np.zeros(math.prod(stored), np.complex64)
        np.add.at(spectrum, plan.sources, windowed)
        return self._from_spectrum(spectrum.reshape(stored), self._padded)
