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


def block_levels(magnitudes: Array) -> tuple[Array, Array]:
    """Each block's upper quartile, which three spikes cannot raise, and its peak."""
    ordered = np.sort(blocks(magnitudes))
    return ordered[..., -4].copy(), ordered[..., -1].copy()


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
    window = np.clip(times[:, None] + np.arange(-reach, reach + 1), 0, count - 1)
    return values.ravel().take(window + (rows * count)[:, None])


def locate(mask: Array) -> tuple[Array, Array]:
    """The rows and times of the true entries; several times faster than np.nonzero."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def run_starts(rows: Array, times: Array, gap: int) -> Array:
    """Where each run begins in a sorted list of samples. A run steps at most `gap` at a time."""
    begins = np.ones(len(rows), bool)
    begins[1:] = (np.diff(rows) != 0) | (np.diff(times) > gap)
    return np.flatnonzero(begins)
