"""How well each trace matches those beside it, and whether its polarity is reversed."""

import numpy as np

from seisrecon.screening.sensitivity import Sensitivity
from seisrecon.traces import Array

WITNESSES = 3  # pairs of traces on each side that must show what agreement looks like here
OWN = slice(WITNESSES, WITNESSES + 2)
ALIKE, ALIKE_AT_AN_END = 0.5, 0.75  # the least correlation of the negated trace with a neighbour
SAME_DIP = 0.7  # between cross-spectra; statics of half a period reach less, even where data ring
MARGIN = 0.1  # between a correlation's peak and its trough, for its sign to count


def compare_neighbours(
    spectra: Array, samples: int, live: Array, sensitivity: Sensitivity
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

    agreements, likenesses, gaps = map(_around_each_trace, (agreement, troughs, gaps))
    is_inside = gaps[OWN].all(axis=0)
    least = np.where(is_inside, *map(sensitivity.correlation, (ALIKE, ALIKE_AT_AN_END)))
    is_opposed = (agreements[OWN] < -MARGIN) & (likenesses[OWN] > least)
    for trace in np.flatnonzero((is_opposed == (gaps[OWN] > 0)).all(0) & is_opposed.any(0)):
        is_reversed[order[trace]] = _is_odd_one_out(agreements[:, trace], gaps[:, trace])
    # Ringing data correlate about as well at either sign, so there the lag must fit too.
    is_even = (gaps[WITNESSES - 1 : WITNESSES + 3] == gaps[WITNESSES]).all(axis=0)
    is_even &= (gaps[WITNESSES] > 0) & (agreements[OWN].max(axis=0) < MARGIN)
    if is_even.any():
        is_reversed[order] |= is_even & (_break_in_dip(cross) > sensitivity.correlation(SAME_DIP))
    best[order] = (likenesses[OWN] + np.maximum(agreements[OWN], 0)).max(axis=0)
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
