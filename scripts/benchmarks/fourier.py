"""The two Fourier reconstructions that processors use, as peers. Both are given true velocities.

Minimum weighted norm interpolation, after Liu and Sacchi, works on binned traces. The anti-leakage
Fourier transform, after Xu, Zhang, Pham and Lambaré, works at true positions.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter
from scipy.spatial import KDTree

from benchmarks.land import BIN, REACH, TILES, Land
from seisrecon.geometry.moveout import apply_nmo, undo_nmo
from seisrecon.traces import Array

LEFT_OUT = 1e-3  # of the energy, at the top of the spectrum


def reconstruct(land: Land, traces: Array, solve: Callable[..., Array], **options: float) -> Array:
    """The scored bins. `solve` makes the whole volume, (frequencies, x, y, tiles, tiles)."""
    (source, receiver), sampling = land.stations, land.model.sampling
    midpoint, offset = (source + receiver) / 2, receiver - source
    spectra = scipy.fft.rfft(apply_nmo(traces, np.abs(offset), sampling, land.velocities))
    energy = np.cumsum(np.square(np.abs(spectra)).sum(axis=0))
    data = spectra[:, : np.searchsorted(energy, (1 - LEFT_OUT) * energy[-1]) + 1].T.copy()
    places = np.column_stack([midpoint.real / BIN, midpoint.imag / BIN, offset.real, offset.imag])
    volume = solve(data, places, round(land.side / BIN) + 1, **options)
    flat = scipy.fft.irfft(volume.reshape(len(data), -1).T, sampling.count)
    lengths = np.broadcast_to(np.hypot.outer(TILES, TILES), volume.shape[1:]).ravel()
    whole = undo_nmo(flat, lengths, sampling, land.velocities).reshape(*volume.shape[1:], -1)
    midpoint, offset = land.scored
    index = [
        midpoint.real / BIN,
        midpoint.imag / BIN,
        *(1 + h / TILES[-1] for h in (offset.real, offset.imag)),
    ]
    return np.asarray(whole[tuple(np.rint(index).astype(int))])


def mwni(data: Array, places: Array, bins: int, *, parts: int, steps: int, rounds: int) -> Array:
    """Each tile is binned in `parts` along each direction. A frequency starts from the last one's
    weights, and takes `rounds` of `steps` conjugate gradients.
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
    grid = np.zeros(shape, np.complex64)

    def forward(model: Array) -> Array:
        return scipy.fft.ifftn(model, norm="ortho", overwrite_x=True).reshape(-1)[cells]

    def adjoint(values: Array) -> Array:
        grid.reshape(-1)[cells] = values
        return np.asarray(scipy.fft.fftn(grid, norm="ortho"))

    waves = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij", sparse=True)
    power = np.float32(
        np.exp(-(waves[0] ** 2 + waves[1] ** 2) * 400 - (waves[2] ** 2 + waves[3] ** 2) * 30)
    )
    volume, tiles = [], half + parts * np.arange(-1, 2)
    for spectrum in data[:, inside]:
        binned = np.zeros(len(cells), np.complex64)
        np.add.at(binned, owner, spectrum / fold[owner].astype(np.float32))
        for _ in range(rounds):
            model, residual = np.zeros(shape, np.complex64), binned.copy()
            direction, before = 0 * model, np.inf
            for _ in range(steps):
                gradient = adjoint(residual)
                weighted = power * gradient
                size = float(np.vdot(gradient, weighted).real) + 1e-30
                direction, before = weighted + size / before * direction, size
                image = forward(direction.copy())
                length = size / (float(np.vdot(image, image).real) + 1e-30)
                model += length * direction
                residual -= length * image
            power = uniform_filter(np.square(np.abs(model)), (3, 3, 1, 1), mode="wrap")
            power = np.maximum(power / (power.max() + 1e-30), 1e-7)
        volume.append(scipy.fft.ifftn(model, norm="ortho")[:bins, :bins][:, :, tiles][..., tiles])
    return np.array(volume)


def alft(data: Array, places: Array, bins: int, *, window: int, picks: int, orders: int) -> Array:
    """In half-overlapping windows of midpoints, take out the strongest of twice oversampled
    wavenumbers `picks` times. `orders` is the highest wavenumber along offset.
    """
    volume = np.zeros((len(data), bins + 2 * window, bins + 2 * window, 3, 3), np.complex64)
    reach = np.array(
        [window // 2, window // 2, orders, orders]
    )  # up to half of Nyquist's, in space
    periods = np.array([2 * window, 2 * window, 4 * REACH, 4 * REACH])
    taper = np.sin(np.pi * (np.arange(window) + 0.5) / window).astype(np.float32) ** 2
    for corner in product(range(-window // 2, bins, window // 2), repeat=2):
        own = places - [*corner, 0, 0]
        rows = np.flatnonzero(((own[:, :2] > -1.5) & (own[:, :2] < window + 0.5)).all(axis=1))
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
            [np.arange(window)] * 2 + [TILES] * 2, reach, periods, strict=True
        ):
            found = np.tensordot(found, _waves(np.divide(nodes, period), r).conj(), (1, 1))
        x, y = (slice(start + window, start + 2 * window) for start in corner)
        volume[:, x, y] += found * np.outer(taper, taper)[..., None, None]
    return volume[:, window : window + bins, window : window + bins]


def _waves(places: Array, reach: int) -> Array:
    return np.exp(-2j * np.pi * np.outer(places, np.arange(-reach, reach + 1))).astype(np.complex64)


def _transform(values: Array, places: Array, reach: Array) -> Array:
    """Σ values · exp(-2πi k·x) for each row of values, at the wavenumbers within reach."""
    x, y, hx, hy = (_waves(column, r) for column, r in zip(places.T, reach, strict=True))
    space = (x[:, :, None] * y[:, None]).reshape(len(places), -1)
    rest = values.T[:, :, None, None] * hx[:, None, :, None] * hy[:, None, None]
    sums = (space.T @ rest.reshape(len(places), -1)).reshape(*(2 * reach[:2] + 1), *rest.shape[1:])
    return np.ascontiguousarray(np.moveaxis(sums, 2, 0))
