"""A few numbers for each trace, from which noisy traces are told from sound ones."""

from functools import lru_cache

import numpy as np

from seisrecon.screening.envelopes import BLOCK, blocks
from seisrecon.screening.polarity import compare_neighbours
from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.traces import Array

BAND_EDGES = (0, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8)  # cycles per sample
# The columns. All up to POWER are logarithms of a mean power.
BANDS = slice(0, len(BAND_EDGES))
UPPER_HALF = slice(BAND_EDGES.index(1 / 4), BANDS.stop)
TONE = BANDS.stop  # in the strongest two neighbouring frequencies
SUSTAINED = TONE + 1  # that three quarters of the record reach, mutes aside
POWER = SUSTAINED + 1
PEAK_TIME = POWER + 1  # as a share of the record
LOST = PEAK_TIME + 1  # the share of the trace that spikes and bursts took
REVERSED = LOST + 1  # one if the trace has the opposite sign to its neighbours
LIKENESS = REVERSED + 1  # its best correlation with a neighbour
CYCLES = LIKENESS + 1  # in the record, of the strongest tone
MUTED = CYCLES + 1  # the share of the record before the first sample that is not zero
FEATURES = MUTED + 1
LEAST_SHARE = 0.004  # of a trace's power; how far below this a part lies does not matter
SILENT = -200.0  # the log power of a trace of zeros, below that of any float32


def measure(traces: Array, lost: Array, live: Array, sensitivity: Sensitivity) -> Array:
    """The features of despiked traces, as (traces, FEATURES) float32.

    They are the `live` ones of (ensembles, *channel_shape).
    """
    from scipy.fft import rfft

    count = traces.shape[1]
    peak_times = np.abs(traces).argmax(axis=1)
    peaks = np.abs(traces[np.arange(len(traces)), peak_times])
    scaled = traces / np.where(peaks > 0, peaks, 1)[:, None]
    # Round off what would square to a denormal number, which is slow.
    scaled += 1e-9
    scaled -= 1e-9

    spectra = rfft(scaled)
    likeness, is_reversed = compare_neighbours(spectra, count, live, sensitivity)
    squares = spectra.view(np.float32)
    squares *= squares
    spectrum = squares[:, ::2] + squares[:, 1::2]
    spectrum *= 2 / count**2
    spectrum[:, :: count // 2 if count % 2 == 0 else count] /= 2  # 0 Hz and Nyquist have no twin
    parts = np.empty((len(traces), POWER), np.float32)
    # Unlike BLAS, this rounds a trace alike whichever others come with it.
    parts[:, BANDS] = np.einsum("ij,kj->ik", spectrum, _band_members(count))
    power = np.maximum(parts[:, BANDS].sum(axis=1), 1 / count)
    pairs = spectrum[:, 1:] + spectrum[:, :-1] if count > 1 else spectrum
    cycles = pairs.argmax(axis=1)
    parts[:, TONE] = pairs[np.arange(len(pairs)), cycles]
    parts[:, SUSTAINED] = _sustained(scaled) if count >= BLOCK else power

    out = np.empty((len(traces), FEATURES), np.float32)
    with np.errstate(divide="ignore"):
        out[:, POWER] = np.maximum(np.log(power) + 2 * np.log(peaks), SILENT)
    out[:, :POWER] = np.log(parts / power[:, None] + LEAST_SHARE) + out[:, POWER, None]
    out[:, PEAK_TIME], out[:, CYCLES] = peak_times / count, cycles
    out[:, MUTED] = _leading_zeros(traces) / count
    out[:, LOST], out[:, REVERSED], out[:, LIKENESS] = lost, is_reversed, likeness
    return out


def _leading_zeros(traces: Array) -> Array:
    counts, muted = np.zeros(len(traces)), traces[:, 0] == 0
    counts[muted] = (traces[muted] != 0).argmax(axis=1)
    return counts


@lru_cache(maxsize=2)
def _band_members(count: int) -> Array:
    bands = np.searchsorted(BAND_EDGES, np.fft.rfftfreq(count), side="right") - 1
    return (bands == np.arange(BANDS.stop)[:, None]).astype(np.float32)


def _sustained(traces: Array) -> Array:
    parts = blocks(traces)
    powers = np.sort(np.einsum("ijk,ijk->ij", parts, parts)) / BLOCK
    # Silence over more than half the record is a sparse trace, not a mute.
    muted = np.minimum(np.count_nonzero(powers == 0, axis=1), powers.shape[1] // 2)
    quartile = muted + (powers.shape[1] - muted) // 4
    return powers[np.arange(len(powers)), quartile] * (1 - muted / powers.shape[1])
