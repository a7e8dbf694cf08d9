"""Batched Fourier transforms of small boxes, padded on the way in or cut on the way out."""

from functools import lru_cache, reduce
from math import prod

import numpy as np
import scipy.fft

from seisrecon.optim.balls import Array

# Up to this many cells, on one axis or on neighbouring axes together, a product with the DFT
# matrix beats the FFT, since it skips the zero padding.
LONGEST_DIRECT = 100

Shape = tuple[int, ...]


def dft(values: Array, given: Shape, kept: Shape, period: Shape, sign: int) -> Array:
    """An unscaled DFT of the last axis, seen as a box of `given` cells, cut to `kept` cells."""
    batch = values.shape[:-1]
    for length, after, step in _plan(given, kept, period, sign):
        values = values.reshape(-1, length, after)
        if isinstance(step, tuple):
            fft, norm = (scipy.fft.fft, "backward") if sign < 0 else (scipy.fft.ifft, "forward")
            values = fft(values, step[0], axis=1, norm=norm)[:, : step[1]]
        else:
            values = values[..., 0] @ step.T if after == 1 else step @ values
    return values.reshape(*batch, prod(kept))


@lru_cache(maxsize=256)
def _plan(
    given: Shape, kept: Shape, period: Shape, sign: int
) -> list[tuple[int, int, Array | tuple[int, int]]]:
    """For each pass: its length, the cells behind it, and a DFT matrix or an FFT's two lengths."""
    groups = [[0]]
    for axis in range(1, len(period)):
        if prod(period[groups[-1][0] : axis + 1]) <= LONGEST_DIRECT:
            groups[-1].append(axis)
        else:
            groups.append([axis])
    lengths, passes = list(given), []
    # The last axis is one large product, so it is taken when the array is at its largest.
    for group in groups if prod(kept) >= prod(given) else reversed(groups):
        first, end = group[0], group[-1] + 1
        step: Array | tuple[int, int] = (period[first], kept[first])
        if period[first] <= LONGEST_DIRECT:
            phases = [np.outer(range(kept[a]), range(given[a])) / period[a] for a in group]
            matrices = [np.exp(sign * 2j * np.pi * phase) for phase in phases]
            step = reduce(np.kron, matrices).astype(np.complex64)
        passes.append((prod(given[first:end]), prod(lengths[end:]), step))
        lengths[first:end] = kept[first:end]
    return passes
