"""Plane waves in small overlapping patches."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.optim.frames.base import Array, Frame


class LocalFourierFrame(Frame):
    """A Fourier transform of each patch of 2·hop samples a side, under a sine taper.

    The coefficients have the `layout` (patches, frequencies) for each axis in turn. The patches
    are so short that a matrix product, with the taper folded in, beats an FFT.

    Of a real array, frequencies along the last axis above `top` cycles per sample are left out;
    the frame is then tight only for arrays that hold none.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        hops: tuple[int, ...],
        *,
        is_complex: bool = False,
        top: float = 0.5,
    ) -> None:
        super().__init__(shape, is_complex)
        self.hops = hops
        self._patches = [-(-length // hop) for length, hop in zip(self.shape, hops, strict=True)]
        self._matrices = [_tapered_transform(hop) for hop in hops]
        counts = [2 * hop for hop in hops]
        if not is_complex:
            hop = hops[-1]
            counts[-1] = min(hop, math.ceil(2 * hop * top) + 1) + 1
            half = self._matrices[-1][: counts[-1]]
            half[1:hop] *= math.sqrt(2)  # these stand for their conjugates too
            self._matrices[-1] = np.ascontiguousarray(half.T).view(np.float32).T
        self.layout = tuple(n for pair in zip(self._patches, counts, strict=True) for n in pair)
        self.size = math.prod(self.layout)

    def forward(self, array: Array) -> Array:
        array = self._checked(array)
        for axis in reversed(range(len(self.shape))):
            hop, matrix, length = self.hops[axis], self._matrices[axis], self.shape[axis]
            lines = array.reshape(math.prod(self.shape[:axis]), length, -1)
            end = self._patches[axis] * hop
            ring = np.empty((len(lines), end + hop, lines.shape[2]), lines.dtype)
            ring[:, :length], ring[:, length:end] = lines, 0
            ring[:, end:] = ring[:, :hop]
            patches = sliding_window_view(ring, 2 * hop, axis=1)[:, ::hop]
            if axis == len(self.shape) - 1:
                array = (np.ascontiguousarray(patches).reshape(-1, 2 * hop) @ matrix.T).view(
                    np.complex64
                )
            else:
                array = matrix @ patches.swapaxes(2, 3)
        return array.ravel()

    def adjoint(self, coefficients: Array) -> Array:
        array = np.ascontiguousarray(coefficients, np.complex64)
        for axis, length in enumerate(self.shape):
            hop, matrix = self.hops[axis], self._matrices[axis]
            lead = (math.prod(self.shape[:axis]), self._patches[axis])
            if axis == len(self.shape) - 1:
                array = np.ascontiguousarray(array).view(self.dtype)
                patches = array.reshape(-1, len(matrix)) @ matrix.conj()
            else:
                patches = matrix.conj().T @ array.reshape(*lead, len(matrix), -1)
            halves = patches.reshape(*lead, 2, -1)
            array = np.empty_like(halves[:, :, 0])
            np.add(halves[:, 1:, 0], halves[:, :-1, 1], out=array[:, 1:])
            np.add(halves[:, 0, 0], halves[:, -1, 1], out=array[:, 0])
            array = array.reshape(lead[0], lead[1] * hop, -1)[:, :length]
        return array.reshape(self.shape)


def _tapered_transform(hop: int) -> Array:
    index = np.arange(2 * hop)
    taper = np.sin(np.pi * (index + 0.5) / (2 * hop))
    waves = np.exp(-1j * np.pi * np.outer(index, index) / hop)
    return (waves * taper / math.sqrt(2 * hop)).astype(np.complex64)
