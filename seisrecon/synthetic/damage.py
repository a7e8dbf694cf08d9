"""Seeded decimation and erratic noise. Time is the last axis, and inputs are left unchanged.

Traces that are all zero count as missing and get no noise.
"""

import math

import numpy as np
from numpy.random import Generator

from seisrecon.errors import InputError
from seisrecon.traces import Array

PATTERNS = ("random", "jittered", "regular")


def keep_mask(
    shape: int | tuple[int, ...], missing_fraction: float, pattern: str, rng: Generator
) -> Array:
    """Which cells of a grid survive. Both ends of every axis keep one, so the extent is known.

    "random" drops cells anywhere, "jittered" keeps one from each run of neighbours, and "regular"
    keeps evenly spaced ones, staggered from row to row.

    >>> keep_mask(7, 0.5, "regular", np.random.default_rng(0)).astype(int)
    array([1, 0, 1, 0, 1, 0, 1])
    """
    if pattern not in PATTERNS:
        raise InputError(f"there is no pattern {pattern!r}; choose from {', '.join(PATTERNS)}")
    if not 0 <= missing_fraction < 1:
        raise InputError(
            f"the missing fraction must be at least 0 and under 1, not {missing_fraction}"
        )
    kept = np.zeros(shape, bool)
    cells = kept.reshape(-1)
    count = max(round((1 - missing_fraction) * kept.size), 1)
    if pattern == "regular":
        steps = np.indices(kept.shape).sum(axis=0)
        # Keep a cell whenever the running total of the kept fraction passes a whole number.
        total = np.floor((1 - missing_fraction) * np.stack([steps - 1, steps]) + 1e-9)
        kept[...] = total[1] > total[0]
    elif pattern == "jittered":
        edges = np.arange(count + 1) * kept.size // count
        chosen = rng.integers(edges[:-1], edges[1:])
        chosen[-1] = kept.size - 1
        chosen[0] = 0
        cells[chosen] = True
    else:
        cells[1 + rng.permutation(max(kept.size - 2, 0))[: max(count - 2, 0)]] = True
    # Two opposite corners touch both ends of every axis.
    cells[[0, -1]] = True
    return kept


def run_mask(shape: tuple[int, ...], length: int, rng: Generator) -> Array:
    """Which cells survive the loss of `length` neighbours along each axis, clear of its ends."""
    if max(shape) < length + 2:
        raise InputError(f"a run of {length} shots does not fit inside a line of {max(shape)}")
    kept = np.ones(shape, bool)
    starts = (rng.integers(1, count - length) if count > length + 1 else 0 for count in shape)
    kept[tuple(slice(start, start + length) for start in starts)] = False
    return kept


def uniform_pair(points: Array, seed: int) -> tuple[Array, Array]:
    """Two numbers in [0, 1) for each point x + iy, hashed from its position to the centimetre.

    A station therefore gets the same numbers in every shot.
    """
    state = np.full(points.shape, seed % 2**64, np.uint64)
    for part in (points.real, points.imag):
        state += np.rint(100 * part).astype(np.int64).view(np.uint64)
        for _ in range(3):  # multiplying carries low bits up, and the shift brings them down
            state = (state + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(29)
    high, low = np.divmod(state, np.uint64(2**32))
    return high / 2**32, low / 2**32


def off_pegs(pegs: Array, reach: float, seed: int, heading: complex | None = None) -> Array:
    """A random step of up to `reach` for each point x + iy, along `heading` if that is given."""
    first, second = uniform_pair(pegs, seed)
    if heading is not None:
        return reach * (2 * first - 1) * complex(heading)
    return reach * np.sqrt(first) * np.exp(2j * np.pi * second)


def add_spikes(values: Array, share: float, size: float, rng: Generator) -> Array:
    """Add spikes of about `size` times the peak amplitude to a fraction of the recorded entries.

    That is `share`, a released name. In a complex slice an entry is a trace, and the spikes take
    any phase.
    """
    out, rows, live = _recorded(values)
    length = rows.shape[1]
    chosen = choose(len(live) * length, share, rng)
    if np.iscomplexobj(out):
        sign = np.exp(1j * rng.uniform(-math.pi, math.pi, len(chosen)))
    else:
        sign = 1 - 2 * rng.integers(0, 2, len(chosen))
    heights = size * np.abs(out).max(initial=0) * rng.uniform(0.75, 1.25, len(chosen))
    rows[live[chosen // length], chosen % length] += heights * sign
    return out


def add_bursts(
    values: Array, fraction: float, size: float, rng: Generator, length: int = 8
) -> Array:
    """Give a fraction of the traces `length` samples of white noise, of `size` peaks RMS."""
    out, rows, live = _recorded(values)
    chosen = live[choose(len(live), fraction, rng)]
    length = min(length, rows.shape[1])
    times = rng.integers(0, rows.shape[1] - length + 1, (len(chosen), 1)) + np.arange(length)
    noise = _white(times.shape, out, rng)
    rows[chosen[:, None], times] += size * np.abs(out).max(initial=0) * noise
    return out


def add_noisy_traces(values: Array, fraction: float, size: float, rng: Generator) -> Array:
    """Bury a fraction of the traces in white noise with `size` times the trace's own RMS."""
    out, rows, live = _recorded(values)
    chosen = live[choose(len(live), fraction, rng)]
    rms = np.sqrt(np.mean(np.abs(rows[chosen]) ** 2, axis=1, keepdims=True, dtype=np.float64))
    rows[chosen] += size * rms * _white((len(chosen), rows.shape[1]), out, rng)
    return out


def add_gaussian(values: Array, level: float, rng: Generator) -> Array:
    """Add white noise with `level` times the RMS of the recorded data."""
    out, rows, live = _recorded(values)
    if len(live):
        rms = math.sqrt(np.mean(np.abs(rows[live]) ** 2, dtype=np.float64))
        rows[live] += level * rms * _white((len(live), rows.shape[1]), out, rng)
    return out


def _recorded(values: Array) -> tuple[Array, Array, Array]:
    """A copy, its view with a trace in each row, and the rows that hold data."""
    out = np.array(values, np.result_type(values, np.float32), order="C")
    rows = out.reshape(-1, 1 if np.iscomplexobj(out) else out.shape[-1])
    return out, rows, np.flatnonzero(rows.any(axis=1))


def choose(count: int, fraction: float, rng: Generator) -> Array:
    """Random indices. Their number is rounded at random, so the fraction holds over many parts."""
    if not 0 <= fraction <= 1:
        raise InputError(f"a fraction of the data must be from 0 to 1, not {fraction}")
    return rng.choice(count, min(int(fraction * count + rng.random()), count), replace=False)


def _white(shape: tuple[int, ...], like: Array, rng: Generator) -> Array:
    noise = rng.standard_normal(shape, np.float32)
    if np.iscomplexobj(like):
        return (noise + 1j * rng.standard_normal(shape, np.float32)) / math.sqrt(2)
    return noise
