"""Trace attributes, by which bad traces are told from sound ones.

They are the power in a few bands, in the strongest tone and in the quiet times; the correlation
with the neighbours; and the polarity.
"""

from functools import lru_cache

import numpy as np

from seisrecon.screening.envelopes import BLOCK, blocks
from seisrecon.screening.policy import Policy
from seisrecon.traces import Array

BAND_EDGES = (0, 1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8)  # cycles per sample
# The columns. All up to POWER are logarithms of a mean power.
BANDS = slice(0, len(BAND_EDGES))
UPPER_HALF = slice(BAND_EDGES.index(1 / 4), BANDS.stop)
TONE = BANDS.stop  # in the strongest two neighbouring frequencies
SUSTAINED = TONE + 1  # that three quarters of the record reach, mutes aside
POWER = SUSTAINED + 1
PEAK_TIME = POWER + 1  # as a fraction of the record
LOST = PEAK_TIME + 1  # the fraction of the trace that spikes and bursts took
REVERSED = LOST + 1  # one if the trace has the opposite sign to its neighbours
CORRELATION = REVERSED + 1  # its best correlation with a neighbour
CYCLES = CORRELATION + 1  # in the record, of the strongest tone
MUTED = CYCLES + 1  # the fraction of the record before the first sample that is not zero
IGNORED = MUTED + 1  # one if it has spikes or bursts of a kind that is switched off
FEATURES = IGNORED + 1
LEAST_FRACTION = 0.004  # of a trace's power; how far below this a part lies does not matter
UNDER_SIGNAL = 0.25  # of the signal's power lies in the bands that swell is sought in
SILENT = -200.0  # the log power of a trace of zeros, below that of any float32

WITNESSES = 3  # pairs of traces on each side, whose correlations show what is normal there
OWN = slice(WITNESSES, WITNESSES + 2)
ALIKE, ALIKE_AT_AN_END = 0.5, 0.75  # the least correlation of the negated trace with a neighbour
SAME_DIP = 0.7  # between cross-spectra; statics of half a period reach less, even where data ring
MARGIN = 0.1  # between a correlation's peak and its trough, for its sign to count


def measure(traces: Array, live: Array, policy: Policy) -> Array:
    """The features of despiked traces, as (traces, FEATURES) float32, with LOST and IGNORED zero.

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
    correlation, is_reversed = _compare_neighbours(spectra, count, live, policy)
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

    out = np.zeros((len(traces), FEATURES), np.float32)
    with np.errstate(divide="ignore"):
        out[:, POWER] = np.maximum(np.log(power) + 2 * np.log(peaks), SILENT)
    out[:, :POWER] = np.log(parts / power[:, None] + LEAST_FRACTION) + out[:, POWER, None]
    out[:, PEAK_TIME], out[:, CYCLES] = peak_times / count, cycles
    out[:, MUTED] = _leading_zeros(traces) / count
    out[:, REVERSED], out[:, CORRELATION] = is_reversed, correlation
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
    """The lower quartile of each trace's mean square by block, less the blocks of a mute."""
    parts = blocks(traces)
    powers = np.sort(np.einsum("ijk,ijk->ij", parts, parts)) / BLOCK
    # Silence over more than half the record is a sparse trace, not a mute.
    muted = np.minimum(np.count_nonzero(powers == 0, axis=1), powers.shape[1] // 2)
    quartile = muted + (powers.shape[1] - muted) // 4
    return powers[np.arange(len(powers)), quartile] * (1 - muted / powers.shape[1])


def _compare_neighbours(
    spectra: Array, samples: int, live: Array, policy: Policy
) -> tuple[Array, Array]:
    """Each `live` trace's best correlation with a neighbour, and whether it is reversed.

    `live` is (ensembles, *channel_shape), and `spectra` are the traces' real FFTs. Correlations are
    taken at the best lag, so dip does not matter. A reversed trace matches its neighbours only
    when negated, where others agree.
    """
    from scipy.fft import irfft

    best, is_reversed = np.zeros(len(spectra), np.float32), np.zeros(len(spectra), bool)
    if len(spectra) <= 2 * WITNESSES:
        return best, is_reversed
    order, gaps = _along_longest_axis(live)
    ordered = spectra[order]
    ordered[:, 0] = 0
    sizes = np.sqrt(2 / samples * np.einsum("ij,ij->i", *[ordered.view(np.float32)] * 2))
    cross = ordered[1:] * ordered[:-1].conj()
    correlations = irfft(cross, samples)
    scales = (gaps > 0) / (sizes[1:] * sizes[:-1] + 1e-30)
    troughs = -correlations.min(axis=1) * scales
    agreement = correlations.max(axis=1) * scales - troughs

    agreements, opposed, gaps = map(_around_each_trace, (agreement, troughs, gaps))
    is_inside = gaps[OWN].all(axis=0)
    least = np.where(is_inside, *map(policy.correlation, (ALIKE, ALIKE_AT_AN_END)))
    is_opposed = (agreements[OWN] < -MARGIN) & (opposed[OWN] > least)
    for trace in np.flatnonzero((is_opposed == (gaps[OWN] > 0)).all(0) & is_opposed.any(0)):
        is_reversed[order[trace]] = _is_odd_one_out(agreements[:, trace], gaps[:, trace])
    # Ringing data correlate about as well at either sign, so there the lag must fit too.
    is_even = (gaps[WITNESSES - 1 : WITNESSES + 3] == gaps[WITNESSES]).all(axis=0)
    is_even &= (gaps[WITNESSES] > 0) & (agreements[OWN].max(axis=0) < MARGIN)
    if is_even.any():
        is_reversed[order] |= is_even & (_break_in_dip(cross) > policy.correlation(SAME_DIP))
    best[order] = (opposed[OWN] + np.maximum(agreements[OWN], 0)).max(axis=0)
    return best, is_reversed


def _around_each_trace(pairs: Array) -> Array:
    """Column i holds the pairs around trace i, with its own two in the middle; 0 past the ends."""
    margin = np.zeros(WITNESSES + 1, pairs.dtype)
    padded = np.concatenate([margin, pairs, margin])
    return np.array([padded[row : row + len(pairs) + 1] for row in range(2 * WITNESSES + 2)])


def _break_in_dip(cross: Array) -> Array:
    """For each trace, how well its two pairs have the cross-spectra of the next two, negated.

    Evenly spaced pairs have the same cross-spectrum, whatever the dip and the dispersion.
    """
    parts = cross.view(np.float32)
    sizes = np.sqrt(np.vecdot(parts, parts)) + 1e-15
    near, far = (np.vecdot(parts[k:], parts[:-k]) / (sizes[k:] * sizes[:-k]) for k in (1, 3))
    return np.pad(np.min([-near[:-2], near[1:-1], -near[2:], far], axis=0), 2)


def _is_odd_one_out(agreements: Array, gaps: Array) -> bool:
    """Whether nearby pairs agree as clearly as a trace's own do not. A line ends at gap 0."""
    line = np.cumsum(gaps == 0)
    is_witness = (line == line[WITNESSES]) & (gaps > 0)
    is_witness[OWN] = False
    if np.count_nonzero(is_witness) < WITNESSES:
        return False
    own, usual = gaps[OWN] > 0, np.median(agreements[is_witness])
    # Dispersion turns the phase with distance, so a pair about as far apart must agree.
    spans = gaps[is_witness & (agreements > MARGIN)] / gaps[OWN][own].min()
    is_shown = ((spans >= 1) & (spans < 1.5)).any()
    is_clear = usual > MARGIN and agreements[OWN][own].max() < -usual / 2
    beside = [WITNESSES - 1, WITNESSES + 2]
    return bool(is_shown and is_clear and (agreements * is_witness)[beside].min() >= 0)


def _along_longest_axis(live: Array) -> tuple[Array, Array]:
    """The live traces line by line, by their numbers in `values[live]`; and the gaps between them.

    A gap is 0 at the end of a line, and in a gather that is too small to have witnesses.
    """
    live = live.reshape(len(live), -1, live.shape[-1])
    numbers, sizes = np.cumsum(live).reshape(live.shape) - 1, live.sum(axis=(1, 2))
    if live.shape[1] > live.shape[2]:
        live, numbers = live.mT, numbers.mT
    lines, places = np.nonzero(live.reshape(-1, live.shape[2]))
    is_pair = (lines[1:] == lines[:-1]) & np.repeat(sizes > 2 * WITNESSES, sizes)[1:]
    return numbers[live], (places[1:] - places[:-1]) * is_pair
