"""Cheap local amplitudes of (traces, samples) arrays: by block of time, or around samples."""

import numpy as np

from seisrecon.traces import Array

BLOCK = 16  # samples


def blocks(values: Array) -> Array:
    """As (traces, blocks, BLOCK). The last block is filled up with the samples before it."""
    count = values.shape[1]
    if count % BLOCK:
        whole = count - count % BLOCK
        values = np.concatenate([values[:, :whole], values[:, -BLOCK:]], axis=1)
    return values.reshape(len(values), -1, BLOCK)


def block_quartiles(magnitudes: Array) -> Array:
    """Each block's upper quartile, which three spikes cannot raise."""
    return np.sort(blocks(magnitudes))[..., -4].copy()


def block_peaks(magnitudes: Array) -> Array:
    peaks = blocks(magnitudes).ravel()
    # Halving is several times faster than a reduction over so short an axis.
    for _ in range(BLOCK.bit_length() - 1):
        peaks = np.maximum(peaks[::2], peaks[1::2])
    return peaks.reshape(len(magnitudes), -1)


def roughness(traces: Array) -> Array:
    """How far each sample lies from the cubic through the four around it."""
    flat = traces.ravel()
    out: Array = np.empty_like(flat)
    inner = out[2:-2]
    np.add(flat[1:-3], flat[3:-1], out=inner)
    inner *= -4
    inner += flat[:-4]
    inner += flat[4:]
    inner *= 1 / 6
    inner += flat[2:-2]
    out = out.reshape(traces.shape)
    # End samples have no such cubic, but a spike there shows in the nearest one.
    out[:, :2], out[:, -2:] = 2 * out[:, 2:3], 2 * out[:, -3:-2]
    return np.abs(out, out=out)


def widen(values: Array, reach: int, combine: np.ufunc = np.maximum) -> Array:
    """Combine each entry with those up to `reach` away along the last axis."""
    done = 0
    while done < reach:
        step = min(done + 1, reach - done)
        wider = values.copy()
        combine(wider[..., step:], values[..., :-step], out=wider[..., step:])
        combine(wider[..., :-step], values[..., step:], out=wider[..., :-step])
        values, done = wider, done + step
    return values


def per_sample(levels: Array, count: int) -> Array:
    return np.repeat(levels, BLOCK, axis=1)[:, :count]


def around(values: Array, rows: Array, times: Array, reach: int) -> Array:
    """The samples within `reach` of each (row, time); a trace's ends repeat."""
    count = values.shape[1]
    window = times[:, None] + np.arange(-reach, reach + 1)
    np.minimum(np.maximum(window, 0, out=window), count - 1, out=window)
    window += (rows * count)[:, None]
    return values.ravel().take(window)


def peak_around(magnitudes: Array, rows: Array, first: Array, last: Array, reach: int) -> Array:
    """The largest value from `reach` before `first` to `reach` after `last`, in each row."""
    count = magnitudes.shape[1]
    edges = np.empty(2 * len(rows), np.intp)
    edges[::2] = rows * count + np.maximum(first - reach, 0)
    edges[1::2] = rows * count + np.minimum(last + reach + 1, count)
    return np.maximum.reduceat(np.append(magnitudes, magnitudes[0, 0]), edges)[::2]


def locate(mask: Array) -> tuple[Array, Array]:
    """The rows and times of the true entries; several times faster than np.nonzero."""
    return np.divmod(mask.ravel().nonzero()[0], mask.shape[1])


def runs(rows: Array, times: Array, gap: int) -> tuple[Array, Array]:
    """The start and size of each run in a sorted list of samples, in steps of at most `gap`."""
    begins = np.ones(len(rows) + 1, bool)
    begins[1:-1] = (rows[1:] != rows[:-1]) | (times[1:] - times[:-1] > gap)
    edges = begins.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


def run_lengths(rows: Array, times: Array, gap: int) -> Array:
    """For each of those samples, the size of its run."""
    sizes = runs(rows, times, gap)[1]
    return np.repeat(sizes, sizes)


def evenly(total: int, count: int) -> Array:
    """`count` numbers under `total`, at golden-ratio steps, which no period is in phase with."""
    turns = np.arange(count) * 0.6180339887498949
    return ((turns - np.floor(turns)) * total).astype(np.intp)
