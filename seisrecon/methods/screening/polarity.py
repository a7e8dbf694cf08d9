"""Find traces that were recorded with their polarity reversed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisrecon.traces import Array

WITNESSES = 3  # pairs of traces on each side that must show what agreement looks like here
ALIKE = 0.5  # the least correlation of the negated trace with each neighbour
MARGIN = 0.1  # between a correlation's peak and its trough, for its sign to count


def reversed_traces(spectra: Array, samples: int, live: Array) -> Array:
    """Which of the `live` traces match both neighbours only when negated, where others agree.

    `spectra` are their real FFTs. Correlations are taken at the best lag, so dip does not matter.
    """
    from scipy.fft import irfft

    is_reversed = np.zeros(len(spectra), bool)
    if len(spectra) <= 2 * WITNESSES:
        return is_reversed
    order, lines, places = _along_longest_axis(live)
    ordered = spectra[order]
    ordered[:, 0] = 0
    sizes = np.sqrt(2 / samples * np.einsum("ij,ij->i", *[ordered.view(np.float32)] * 2))
    correlations = irfft(ordered[1:] * ordered[:-1].conj(), samples)
    scales = (np.diff(lines) == 0) / (sizes[1:] * sizes[:-1] + 1e-30)
    troughs = -correlations.min(axis=1) * scales
    agreement = correlations.max(axis=1) * scales - troughs

    is_opposed = (agreement < -MARGIN) & (troughs > ALIKE)
    pairs = np.flatnonzero(is_opposed[:-1] & is_opposed[1:])  # each with the pair after it
    width, own = 2 * WITNESSES + 2, [WITNESSES, WITNESSES + 1]
    agreements, gaps, on_line = (
        sliding_window_view(np.pad(column, WITNESSES), width)[pairs]
        for column in (agreement, np.diff(places), np.where(np.diff(lines), 0, lines[1:] + 1))
    )
    for pair, nearby, gap, line in zip(pairs, agreements, gaps, on_line, strict=True):
        is_witness = line == line[WITNESSES]
        is_witness[own] = False
        if np.count_nonzero(is_witness) < WITNESSES:
            continue
        usual = np.median(nearby[is_witness])
        # Across a wider gap than any that agrees, dispersion alone can turn the phase.
        widest = gap[is_witness & (nearby > MARGIN)].max(initial=0)
        is_clear = usual > MARGIN and nearby[own].max() < -usual / 2
        is_alone = min(nearby[WITNESSES - 1], nearby[WITNESSES + 2]) >= 0
        is_reversed[order[pair + 1]] = is_clear and is_alone and gap[own].min() <= widest
    return is_reversed


def _along_longest_axis(live: Array) -> tuple[Array, Array, Array]:
    """The live traces line by line: the number of each in `values[live]`, its line, its place."""
    numbers = np.cumsum(live).reshape(live.shape) - 1
    if live.shape[0] > live.shape[-1]:
        live, numbers = live.T, numbers.T
    lines, places = np.nonzero(live.reshape(-1, live.shape[-1]))
    return numbers[live], lines, places
