"""The leading singular triplets of Hankel matrices, tracked as the arrays change."""

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.hankel.operator import HankelOperator

TINY = 1e-30


class Factors:
    """H(x) ≈ U diag(s) Vᴴ for a batch of arrays, improved by one alternation at a time.

    With `mirrored`, U is drawn toward a subspace that is also closed under reversal and
    conjugation, as that of undamped exponentials is, which halves what noise can disturb.
    """

    def __init__(self, operator: HankelOperator, batch: int, mirrored: bool = False) -> None:
        self.operator = operator
        self.mirrored = mirrored
        self.right = np.zeros((batch, 0, operator.matrix_shape[1]), np.complex64)
        self._right_spectra = np.zeros((batch, 0, operator.size), np.complex64)

    @property
    def rank(self) -> int:
        return int(self.right.shape[1])

    def resize(self, rank: int, unexplained: Array) -> None:
        """Drop the weakest vectors, or add the plane waves that are strongest in `unexplained`."""
        operator, extra = self.operator, rank - self.rank
        self.right, self._right_spectra = self.right[:, :rank], self._right_spectra[:, :rank]
        if extra <= 0:
            return
        power = np.abs(operator.transform(unexplained * operator.counts))
        peaks = np.argpartition(-power, extra - 1, axis=1)[:, :extra]
        wavenumbers = np.stack(np.unravel_index(peaks, operator.shape), axis=-1) / operator.shape
        cells = np.indices(operator.columns).reshape(len(operator.shape), -1)
        phases = (-2 * np.pi * wavenumbers @ cells).astype(np.float32)
        waves = np.cos(phases) + 1j * np.sin(phases)
        self.right = _orthonormal(np.concatenate([self.right, waves], axis=1))
        self._right_spectra = operator.transform_right(self.right)

    def update(self, arrays: Array) -> Array:
        """Take U from H(x) V, then V from H(x)ᴴ U; return s, largest first."""
        operator = self.operator
        spectra = operator.transform(arrays)
        left = operator.times(spectra, self._right_spectra)
        if self.mirrored:  # add the mirror images, each turned to face the vector that it joins
            mirror = left[..., ::-1].conj()
            lengths = np.sqrt(np.vecdot(left, left).real) + TINY**0.5
            overlap = np.vecdot(mirror[:, None], left[:, :, None])
            left = left + (overlap / (lengths[:, None] * lengths[..., None])) @ mirror
        left = _orthonormal(left)
        self._left_spectra = operator.transform_left(left)
        right = operator.adjoint_times(spectra, self._left_spectra)
        squares, rotation = np.linalg.eigh(_gram(right))
        self._values = np.sqrt(squares[:, ::-1].clip(TINY)).astype(np.float32)
        self._rotation = rotation[..., ::-1].swapaxes(1, 2).astype(np.complex64)
        # Vectors lost in rounding are left short; blown up, they would not be orthogonal.
        lengths = np.maximum(self._values, 1e-6 * self._values[:, :1])
        self.right = (self._rotation.conj() / lengths[..., None]) @ right
        self._right_spectra = operator.transform_right(self.right)
        return np.asarray(self._values)

    def average(self, gains: Array) -> Array:
        """The arrays nearest to U diag(gains · s) Vᴴ, for gains that fall along each row."""
        used = int(np.count_nonzero(gains.any(axis=0)))
        mixing = (self._rotation * (gains * self._values)[..., None])[:, :used]
        left = mixing @ self._left_spectra
        del self._left_spectra  # the next update makes its own; kept, it would double the memory
        return self.operator.average(left, self._right_spectra[:, :used])


def _gram(vectors: Array) -> Array:
    precise = vectors.astype(np.complex128)
    return precise @ precise.conj().swapaxes(1, 2)


def _orthonormal(vectors: Array) -> Array:
    """Gram-Schmidt by Cholesky; a vector that depends on the earlier ones shrinks toward zero."""
    gram = _gram(vectors)
    diagonal = np.einsum("bkk->bk", gram)
    diagonal += 1e-9 * diagonal + TINY
    return np.linalg.inv(np.linalg.cholesky(gram)).astype(np.complex64) @ vectors
