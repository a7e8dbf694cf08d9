"""The Fourier and cosine frames."""

import math

import numpy as np
import scipy.fft

from seisrecon.optim.frames.base import Array, Frame, fast_length


class FourierFrame(Frame):
    """Plane waves. Of a real array, one of each conjugate pair is kept, with both their energy."""

    def __init__(self, shape: tuple[int, ...], *, is_complex: bool = False) -> None:
        super().__init__(shape, is_complex)
        self._padded = tuple(fast_length(length) for length in self.shape)
        last = self._padded[-1]
        self._weights = np.ones(last if is_complex else last // 2 + 1, np.float32)
        if not is_complex:
            self._weights[1 : (last + 1) // 2] = math.sqrt(2)
        self.size = math.prod(self._padded[:-1]) * self._weights.size

    def forward(self, array: Array) -> Array:
        return (self._spectrum(array, self._padded) * self._weights).ravel()

    def adjoint(self, coefficients: Array) -> Array:
        spectrum = np.asarray(coefficients, np.complex64).reshape(*self._padded[:-1], -1)
        return self._from_spectrum(spectrum * (1 / self._weights), self._padded)


class CosineFrame(Frame):
    """The orthonormal DCT-II."""

    def __init__(self, shape: tuple[int, ...], *, is_complex: bool = False) -> None:
        super().__init__(shape, is_complex)
        self.size = math.prod(self.shape)

    def forward(self, array: Array) -> Array:
        return scipy.fft.dctn(self._checked(array), norm="ortho").ravel()

    def adjoint(self, coefficients: Array) -> Array:
        return scipy.fft.idctn(self._checked(coefficients), norm="ortho")
