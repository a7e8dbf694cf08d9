"""The two Fourier reconstructions that processors use, as peers. Both are given true velocities.

Minimum weighted norm interpolation, after Liu and Sacchi, works on binned traces. The anti-leakage
Fourier transform, after Xu, Zhang, Pham and Lambaré, works at true positions. Both work in
overlapping time windows and patches of midpoints, within which events are nearly planes.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree
from scoring.jobs import Job

from benchmarks.land import BIN, REACH, TILES
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.traces import Array, Sampling

LEFT_OUT = 1e-3  # of the energy, at the top of the spectrum
SPACE = (1, 2, 3, 4)  # the axes of midpoint and offset, after that of the time windows


def reconstruct(job: Job, solve: Callable[..., Array], *, window: int, **options: int) -> Array:
    """The job's bins, from time windows of `window` samples.

    `solve` takes spectra as (frequencies, windows, traces), and makes the whole volume as
    (frequencies, windows, x, y, tiles, tiles).
    """
    recorded, wanted = job.tidy, job.truth
    sampling = Sampling(recorded.values.shape[1], job.dt)
    flat = apply_nmo(recorded.values, np.abs(recorded.offset), sampling, job.velocities)
    starts, tapers = _tapers(sampling.count, window)
    window, tapers = tapers.shape[1], np.sqrt(tapers)  # applied before the solve, and after it
    spectra = scipy.fft.rfft(flat[:, starts[:, None] + np.arange(window)] * tapers).T
    energy = np.cumsum(np.square(np.abs(spectra)).sum(axis=(1, 2)))
    data = spectra[: np.searchsorted(energy, (1 - LEFT_OUT) * energy[-1]) + 1].copy()
    places = np.column_stack([recorded.midpoint / BIN, recorded.offset]).view(float)
    volume = solve(data, places, round(places[:, :2].max()) + 1, **options)

    flat = np.zeros((volume[0, 0].size, sampling.count), np.float32)
    for start, taper, part in zip(starts, tapers, np.moveaxis(volume, 1, 0), strict=True):
        flat[:, start : start + window] += taper * scipy.fft.irfft(
            part.reshape(len(data), -1).T, window
        )
    lengths = np.broadcast_to(np.hypot.outer(TILES, TILES), volume.shape[2:]).ravel()
    whole = undo_nmo(flat, lengths, sampling, job.velocities).reshape(*volume.shape[2:], -1)
    index = np.column_stack([wanted.midpoint / BIN, wanted.offset / TILES[-1] + 1 + 1j]).view(float)
    return np.asarray(whole[tuple(np.rint(index).astype(int).T)])


def _tapers(count: int, size: int) -> tuple[Array, Array]:
    """The starts of windows that overlap by a third or more, and their tapers, which sum to one."""
    size = min(size, count)
    number = 1 + int(np.ceil((count - size) / (size * 2 / 3)))
    starts = np.rint(np.linspace(0, count - size, number)).astype(int)
    covered = starts[:, None] + np.arange(size)
    bells = np.tile(np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2, (number, 1))
    return starts, np.float32(bells / np.bincount(covered.ravel(), bells.ravel())[covered])


def mwni(data: Array, places: Array, bins: int, *, patch: int, **options: int) -> Array:
    """In patches of `patch` bins a side."""
    starts, tapers = _tapers(bins, patch)
    patch, volume = tapers.shape[1], np.zeros((*data.shape[:2], bins, bins, 3, 3), np.complex64)
    for (x, along), (y, across) in product(zip(starts, tapers, strict=True), repeat=2):
        part = _mwni_patch(data, places - [x, y, 0, 0], patch, **options)
        volume[:, :, x : x + patch, y : y + patch] += (
            part * np.outer(along, across)[..., None, None]
        )
    return volume


def _mwni_patch(data: Array, places: Array, bins: int, *, parts: int, steps: int) -> Array:
    """Minimise Σ |m(k)|² / P(k) subject to the binned data, by `steps` conjugate gradients.

    P is the smoothed power of the solution at the frequency below, which guards against aliases.
    Each offset tile is binned in `parts` along each direction.
    """
    step, half = TILES[-1] / parts, round(REACH / (TILES[-1] / parts) - 0.01)
    index = np.rint(places / [1, 1, step, step]).astype(int) + np.array([0, 0, half, half])
    inside = ((index >= 0) & (index < [bins, bins, 2 * half + 1, 2 * half + 1])).all(axis=1)
    shape = tuple(
        scipy.fft.next_fast_len(round(n)) for n in [1.25 * bins] * 2 + [2 * half + 3.4] * 2
    )
    cells, owner, fold = np.unique(
        np.ravel_multi_index(tuple(index[inside].T), shape), return_inverse=True, return_counts=True
    )
    windows = data.shape[1]
    grid = np.zeros((windows, *shape), np.complex64)

    def forward(model: Array) -> Array:
        return scipy.fft.ifftn(model, axes=SPACE, norm="ortho").reshape(windows, -1)[:, cells]

    def adjoint(values: Array) -> Array:
        grid.reshape(windows, -1)[:, cells] = values
        return np.asarray(scipy.fft.fftn(grid, axes=SPACE, norm="ortho"))

    def dot(left: Array, right: Array) -> Array:
        """Of each window, shaped to scale its model."""
        sums = np.vecdot(left.reshape(windows, -1), right.reshape(windows, -1)).real
        return sums.reshape(-1, 1, 1, 1, 1) + np.float32(1e-30)

    waves = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij", sparse=True)
    power = np.float32(
        np.exp(-(waves[0] ** 2 + waves[1] ** 2) * 400 - (waves[2] ** 2 + waves[3] ** 2) * 30)
    )
    volume, tiles = [], half + parts * np.arange(-1, 2)
    for spectrum in data[..., inside]:
        binned = np.zeros((windows, len(cells)), np.complex64)
        np.add.at(binned.T, owner, (spectrum / fold[owner].astype(np.float32)).T)
        model, residual = np.zeros_like(grid), binned.copy()
        direction, before = 0 * model, np.inf
        for _ in range(steps):
            gradient = adjoint(residual)
            weighted = power * gradient
            size = dot(gradient, weighted)
            direction, before = weighted + size / before * direction, size
            image = forward(direction)
            length = size / dot(image, image)
            model += length * direction
            residual -= length.reshape(-1, 1) * image
        power = uniform_filter(np.square(np.abs(model)), (1, 3, 3, 1, 1), mode="wrap")
        power = np.maximum(power / (power.max(axis=SPACE, keepdims=True) + 1e-30), 1e-7)
        whole = scipy.fft.ifftn(model, axes=SPACE, norm="ortho")
        volume.append(whole[:, :bins, :bins, tiles][..., tiles])
    return np.array(volume)


def alft(data: Array, places: Array, bins: int, *, patch: int, picks: int, orders: int) -> Array:
    """In half-overlapping patches of midpoints, take out the strongest of twice oversampled
    wavenumbers `picks` times. `orders` is the highest wavenumber along offset.
    """
    rows_shape, data = data.shape[:2], data.reshape(-1, data.shape[-1])
    volume = np.zeros((len(data), bins + 2 * patch, bins + 2 * patch, 3, 3), np.complex64)
    reach = np.array([patch // 2, patch // 2, orders, orders])  # in space, half of Nyquist's
    periods = np.array([2 * patch, 2 * patch, 4 * REACH, 4 * REACH])
    taper = np.sin(np.pi * (np.arange(patch) + 0.5) / patch).astype(np.float32) ** 2
    for corner in product(range(-patch // 2, bins, patch // 2), repeat=2):
        own = places - [*corner, 0, 0]
        rows = np.flatnonzero(((own[:, :2] > -1.5) & (own[:, :2] < patch + 0.5)).all(axis=1))
        if len(rows) < 10:
            continue
        own = own[rows] / periods
        weights = KDTree(own).query(own, [6])[0][:, 0] ** 2  # so that a crowd does not count more
        weights = np.float32(weights / weights.sum())
        # The transform of the sampling itself holds every pick's leakage, as a shifted copy.
        leakage = _transform(weights[None], own, 2 * reach)[0]
        spectrum = _transform(data[:, rows] * weights, own, reach)
        found = np.zeros_like(spectrum)
        copies = np.lib.stride_tricks.sliding_window_view(leakage, spectrum.shape[1:])
        for _ in range(picks):
            best = np.abs(spectrum).reshape(len(data), -1).argmax(axis=1)
            pick = (np.arange(len(data)), *np.unravel_index(best, spectrum.shape[1:]))
            found[pick] += (size := spectrum[pick])
            shifted = copies[tuple(2 * r - k for r, k in zip(reach, pick[1:], strict=True))]
            shifted *= size[:, None, None, None, None]
            spectrum -= shifted
        for nodes, r, period in zip(
            [np.arange(patch)] * 2 + [TILES] * 2, reach, periods, strict=True
        ):
            found = np.tensordot(found, _waves(np.divide(nodes, period), r).conj(), (1, 1))
        x, y = (slice(start + patch, start + 2 * patch) for start in corner)
        volume[:, x, y] += found * np.outer(taper, taper)[..., None, None]
    volume = volume[:, patch : patch + bins, patch : patch + bins]
    return volume.reshape(*rows_shape, *volume.shape[1:])


def _waves(places: Array, reach: int) -> Array:
    return np.exp(-2j * np.pi * np.outer(places, np.arange(-reach, reach + 1))).astype(np.complex64)


def _transform(values: Array, places: Array, reach: Array) -> Array:
    """Σ values · exp(-2πi k·x) for each row of values, at the wavenumbers within reach."""
    x, y, hx, hy = (_waves(column, r) for column, r in zip(places.T, reach, strict=True))
    space = (x[:, :, None] * y[:, None]).reshape(len(places), -1)
    rest = values.T[:, :, None, None] * hx[:, None, :, None] * hy[:, None, None]
    sums = (space.T @ rest.reshape(len(places), -1)).reshape(*(2 * reach[:2] + 1), *rest.shape[1:])
    return np.ascontiguousarray(np.moveaxis(sums, 2, 0))
