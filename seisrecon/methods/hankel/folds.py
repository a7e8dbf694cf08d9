"""Hold-outs for tuning: recorded traces set aside at a few frequencies, with a first model."""

from dataclasses import dataclass

import numpy as np

from seisrecon.methods.hankel.start import cautious_interpolation, follow_dips
from seisrecon.methods.holdout import hide_in_block
from seisrecon.traces import Array

HIDDEN_SHARE = 0.15


@dataclass(frozen=True)
class Fold:
    """Spectra are (frequencies, traces), and cells are flat indices."""

    data: Array  # at `cells`
    cells: Array
    actual: Array  # at `hidden`
    hidden: Array
    start: Array  # at every cell
    linear: Array  # at `hidden`, already multiplied by `trust`
    trust: Array  # (frequencies, 1): how far linear interpolation is to be believed


def make_fold(
    data: Array,
    live: Array,
    bins: Array,
    rows: Array,
    dip_passes: int,
    rng: np.random.Generator,
) -> Fold | None:
    """Split the `data` of the traces in `live`, keeping the frequencies in `rows`."""
    hidden = hide_in_block(live, rng, HIDDEN_SHARE)
    if hidden is None:
        return None
    if not dip_passes:  # only dips need the other frequencies
        data, rows = data[rows], np.arange(len(rows))
    seen, cells = data[:, ~hidden[live]], np.flatnonzero(live & ~hidden)
    linear, trust = cautious_interpolation(seen, cells, live.shape)
    start = follow_dips(seen, cells, live.shape, bins, linear, dip_passes)
    actual, places = data[rows][:, hidden[live]], np.flatnonzero(hidden)
    return Fold(
        seen[rows], cells, actual, places, start[rows], linear[rows][:, places], trust[rows]
    )


def strong_frequencies(data: Array, count: int) -> tuple[Array, Array]:
    """Rows spread evenly over the band's amplitude, and weights that make them stand for it all."""
    amplitude = np.linalg.norm(data, axis=1).astype(float)
    places = (np.arange(count) + 0.5) / count * amplitude.sum()
    rows, repeats = np.unique(np.searchsorted(np.cumsum(amplitude), places), return_counts=True)
    return rows, repeats / amplitude[rows]
