"""What all frames share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]


def fast_length(length: int, multiple: int = 1) -> int:
    """The least multiple of `multiple`, at least `length`, that has a quick FFT.

    >>> fast_length(251, 4)
    256
    """
    return multiple * int(scipy.fft.next_fast_len(-(-length // multiple), real=True))


class Frame(ABC):
    """A linear map C from arrays of `shape` to `size` coefficients, with CᴴC = I.

    It works in single precision. Real arrays may have complex coefficients; the adjoint is then
    for the inner product Re⟨·,·⟩, and is real.
    """

    size: int

    def __init__(self, shape: tuple[int, ...], is_complex: bool) -> None:
        if not shape or min(shape) < 1:
            raise ValueError(f"a frame needs at least one entry along each axis, not {shape}")
        self.shape = tuple(int(length) for length in shape)
        self.is_complex = is_complex
        self.dtype = np.dtype(np.complex64 if is_complex else np.float32)

    @abstractmethod
    def forward(self, array: Array) -> Array:
        """C array, flat. The array may be flat too."""

    @abstractmethod
    def adjoint(self, coefficients: Array) -> Array:
        """Cᴴ coefficients, of `shape`."""

    def _checked(self, array: Array) -> Array:
        if np.iscomplexobj(array) and not self.is_complex:
            raise ValueError("this frame is for real arrays; make it with is_complex=True")
        return np.asarray(array, self.dtype).reshape(self.shape)

    def _spectrum(self, array: Array, padded: tuple[int, ...]) -> Array:
        """The unitary FFT; of a real array, only the half with the last frequency not negative."""
        transform = scipy.fft.fftn if self.is_complex else scipy.fft.rfftn
        return transform(self._checked(array), padded, norm="ortho")

    def _from_spectrum(self, spectrum: Array, padded: tuple[int, ...]) -> Array:
        """The inverse of `_spectrum`. It may overwrite its argument."""
        transform = scipy.fft.ifftn if self.is_complex else scipy.fft.irfftn
        array = transform(spectrum, padded, norm="ortho", overwrite_x=True)
        return array[tuple(slice(length) for length in self.shape)]
