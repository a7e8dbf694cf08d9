"""A frame for oversampled signals, at the cost of their bandwidth alone."""

import scipy.fft

from seisrecon.optim.frames.base import Array, Frame


class ResampledFrame(Frame):
    """`inner` applied to real arrays whose last axis is first resampled down from `length`.

    It is tight for the arrays that the resampling keeps.
    """

    def __init__(self, inner: Frame, length: int) -> None:
        super().__init__((*inner.shape[:-1], length), is_complex=False)
        self.inner, self.size = inner, inner.size

    def forward(self, array: Array) -> Array:
        return self.inner.forward(_resample(self._checked(array), self.inner.shape[-1]))

    def adjoint(self, coefficients: Array) -> Array:
        return _resample(self.inner.adjoint(coefficients), self.shape[-1])


def _resample(array: Array, length: int) -> Array:
    if length == array.shape[-1]:
        return array
    below_nyquist = (min(length, array.shape[-1]) + 1) // 2
    spectrum = scipy.fft.rfft(array, norm="ortho")[..., :below_nyquist]
    return scipy.fft.irfft(spectrum, length, norm="ortho")
