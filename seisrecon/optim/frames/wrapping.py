"""Where each sample of the spectrum goes among the curvelet coefficients.

The windows are the `curvelets` package's. Its own transform decimates each wedge by fixed ratios,
and is tight only for shapes that they divide. Here each wedge is wrapped into the smallest box in
which no two of its frequencies meet, which is tight at any shape.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisrecon.optim.frames.base import Array, fast_length

OVERLAP = 0.3  # of a wedge; the package's narrower default gives curvelets long tails


@dataclass(frozen=True)
class Band:
    """The wedges of one scale around one axis. They share a box, so one FFT call does them all."""

    start: int  # in the flat coefficients
    shape: tuple[int, ...]  # (wedges, *box)

    def of(self, coefficients: Array) -> Array:
        """This band's part of the flat coefficients, as a view."""
        return coefficients[self.start : self.start + math.prod(self.shape)].reshape(self.shape)


@dataclass(frozen=True)
class Wrapping:
    """boxes[targets] = weights * spectrum[sources], with a weight each for real and imaginary."""

    bands: tuple[Band, ...]
    size: int
    sources: Array
    targets: Array
    weights: Array
    adjoint_weights: Array


Wedge = tuple[Array, Array]  # its frequencies (axes, n) as signed integers, and the window there


def padded_shape(shape: tuple[int, ...], scales: int, wedges: int) -> tuple[int, ...]:
    """The package needs multiples of four, no shorter than its largest decimation."""
    shortest = wedges // 3 * 2 ** (scales - 1)
    return tuple(fast_length(max(length, shortest), 4) for length in shape)


@lru_cache(maxsize=6)
def plan_wrapping(shape: tuple[int, ...], scales: int, wedges: int, is_complex: bool) -> Wrapping:
    """The plan for a shape that `padded_shape` gave."""
    bands, frequencies, targets, windows = [], [], [], []
    size = 0
    for axis, group in _groups(shape, scales, wedges, is_complex):
        box = tuple(fast_length(int(n)) for n in np.max([_box(k, axis) for k, _ in group], axis=0))
        bands.append(Band(size, (len(group), *box)))
        for k, window in group:
            frequencies.append(k)
            windows.append(window)
            targets.append(size + np.ravel_multi_index(tuple(k), box, mode="wrap"))
            size += math.prod(box)
    sources, weights, adjoint_weights = _locate(
        np.concatenate(frequencies, axis=1), np.concatenate(windows), shape, is_complex
    )
    return Wrapping(tuple(bands), size, sources, np.concatenate(targets), weights, adjoint_weights)


def _groups(
    shape: tuple[int, ...], scales: int, wedges: int, is_complex: bool
) -> list[tuple[int, list[Wedge]]]:
    """The axis and the wedges of each band."""
    from curvelets.numpy import UDCT

    counts = np.outer(wedges * 2 ** np.arange(scales - 1), np.ones(len(shape), int))
    transform = UDCT(shape, angular_wedges_config=counts, window_overlap=OVERLAP)
    lengths = np.array(shape)[:, None]
    groups = []
    for scale, directions in enumerate(transform.windows):
        for axis, windows in enumerate(directions):
            group = []
            for window in (window for window in windows if window.size):
                k = np.array(np.unravel_index(window.indices, shape))
                # The finest wedges run on past Nyquist, so each is unwrapped about its middle.
                turns = _middle(k, window.values, shape)
                if scale:
                    turns[axis] = -0.5
                lowest = np.rint((turns[:, None] - 0.5) * lengths).astype(int)
                k = (k - lowest) % lengths + lowest
                if scale and is_complex:
                    group += [(k, window.values), (-k, window.values)]
                else:  # a wedge of a real array stands for its mirror image too
                    group.append((k, window.values * (math.sqrt(2) if scale else 1)))
            if group:
                groups.append((axis, group))
    return groups


def _middle(k: Array, window: Array, shape: tuple[int, ...]) -> Array:
    """The circular mean of a wedge's frequencies along each axis, in turns."""
    means = [
        np.bincount(along, window, n) @ np.exp(2j * np.pi * np.arange(n) / n)
        for along, n in zip(k, shape, strict=True)
    ]
    return np.angle(means) / (2 * np.pi)


def _box(k: Array, axis: int) -> list[int]:
    """The wedge's length along its axis, and its widest cross-section along the others."""
    along = k[axis] - k[axis].min()
    length = int(along.max()) + 1
    box = []
    for across in k:
        low, high = np.full(length, across.max()), np.full(length, across.min())
        np.minimum.at(low, along, across)
        np.maximum.at(high, along, across)
        box.append(int((high - low).max()) + 1)
    box[axis] = length
    return box


def _locate(
    k: Array, window: Array, shape: tuple[int, ...], is_complex: bool
) -> tuple[Array, Array, Array]:
    """Flat indices into the stored spectrum, and the weights for each direction of travel."""
    # The package's windows miss a sum of one by up to 1e-5, so they are normalised again.
    here, mirror = (np.ravel_multi_index(tuple(side), shape, mode="wrap") for side in (k, -k))
    energy = np.bincount(here, window**2, math.prod(shape))
    window = window / np.sqrt(energy[here] if is_complex else (energy[here] + energy[mirror]) / 2)
    weights = np.repeat(window.astype(np.float32), 2).reshape(-1, 2)
    if is_complex:
        return here, weights.ravel(), weights.ravel()
    # A real FFT stores half the spectrum: the rest is read as the conjugate of its mirror image.
    nyquist = shape[-1] // 2
    last = k[-1] % shape[-1]
    mirrored = last > nyquist
    weights[mirrored, 1] *= -1
    stored = np.where(mirrored, -k, k) % np.array(shape)[:, None]
    sources = np.ravel_multi_index(tuple(stored), (*shape[:-1], nyquist + 1))
    # The inverse real FFT counts all but the first and last frequency twice.
    halves = np.where(last % nyquist == 0, 1, 0.5).astype(np.float32)
    return sources, weights.ravel(), (weights * halves[:, None]).ravel()
