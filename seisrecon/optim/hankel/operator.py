"""The multilevel Hankel matrix of an array, used without ever being formed.

For an array x and a box of `rows` cells, H(x)[i, j] = x[i + j], where the multi-index i runs over
that box and j over a box of `shape - rows + 1` cells. A sum of k complex exponentials has rank k.
Since i + j never leaves the array, every product is a circular convolution of the array's own size.

>>> hankel = HankelOperator((4,), rows=(2,))
>>> x = hankel.transform(np.array([[1, 2, 3, 4]], np.complex64))
>>> ones = hankel.transform_right(np.ones((1, 1, 3), np.complex64))
>>> hankel.times(x, ones).real.round(3).tolist()
[[[6.0, 9.0]]]
"""

from functools import reduce
from math import prod

import numpy as np
import scipy.fft

from seisrecon.optim.balls import Array
from seisrecon.optim.hankel.fourier import Shape, dft


class HankelOperator:
    """Products with H(x) and the averaging back, for a batch of arrays of one shape.

    Arrays are (batch, size) and factors (batch, rank, cells), all flat and complex64. Factors
    enter as their transforms, because a sweep uses each transform twice.
    """

    def __init__(self, shape: Shape, rows: Shape | None = None) -> None:
        self.shape = shape
        self.rows = rows or tuple((n + 1) // 2 for n in shape)
        self.columns = tuple(n - m + 1 for n, m in zip(shape, self.rows, strict=True))
        if min(*self.rows, *self.columns) < 1:
            raise ValueError(f"a box of {self.rows} cells does not fit an array of {shape}")
        self.size = prod(shape)
        self.matrix_shape = (prod(self.rows), prod(self.columns))
        along = [
            np.convolve(np.ones(m), np.ones(n))
            for m, n in zip(self.rows, self.columns, strict=True)
        ]
        # How often each cell of the array appears in the matrix.
        self.counts: Array = reduce(np.multiply.outer, along).astype(np.float32).ravel()

    def transform(self, arrays: Array) -> Array:
        """The spectra of (batch, size) arrays, divided by their size."""
        return self._whole(arrays)

    def transform_left(self, left: Array) -> Array:
        """The inverse transforms of conjugated left factors, padded to the array's shape."""
        return dft(left.conj(), self.rows, self.shape, self.shape, 1)

    def transform_right(self, right: Array) -> Array:
        """The inverse transforms of right factors, padded likewise."""
        return dft(right, self.columns, self.shape, self.shape, 1)

    def times(self, spectra: Array, right: Array) -> Array:
        """H(x) R, from the transforms of x and R."""
        product = right * spectra[:, None]
        return dft(product, self.shape, self.rows, self.shape, 1)

    def adjoint_times(self, spectra: Array, left: Array) -> Array:
        """H(x)ᴴ L, from the transforms of x and L."""
        product = left * spectra[:, None]
        return dft(product, self.shape, self.columns, self.shape, 1).conj()

    def average(self, left: Array, right: Array) -> Array:
        """The array whose Hankel matrix is nearest to L Rᴴ, from the transforms of L and R."""
        return self._whole((left * right).sum(axis=1)).conj() * (1 / self.counts)

    def _whole(self, arrays: Array) -> Array:
        axes = range(1, len(self.shape) + 1)
        spectra = scipy.fft.fftn(arrays.reshape(-1, *self.shape), axes=axes, norm="forward")
        return np.asarray(spectra).reshape(arrays.shape)
