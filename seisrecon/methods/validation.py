"""Score one task's prediction of its held-out data, beside plain interpolation.

A tally is a few small arrays, stored with the task's result and pooled by the report:

    units     a row for each held-out shot or group of traces: id, exposure, then the energies
    offsets   the energies by offset bin
    spectrum  the energies by frequency bin, for a window of time data
    gaps      the exposure of a sample of the real gaps
    totals    the energy expected in the gaps; <prediction, data>; <prediction, prediction>

The energies are those of the data, of our error and of plain interpolation's.
"""

import numpy as np
import scipy.fft

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Block, BlockSolution, HoldOut, Slice, SliceSolution
from seisrecon.methods.baseline import interpolate_block, interpolate_ensemble
from seisrecon.methods.exposure import exposure, gap_exposure, mean_spacing
from seisrecon.methods.holdout import lacks_ensembles, occupancy
from seisrecon.optim.balls import energy
from seisrecon.traces import Array

OFFSET_BINS = 16
FREQUENCY_BINS = 48
MOST_UNITS = 64
THINNING = 0.6  # spacing goes as the power ½ of the shots' number, and the finish converges further
GROSS = 1.5  # times the prediction; a reversed trace misses by two
MOST_SAMPLED = 1 << 22  # entries from which a slice's mean power is taken
Tally = dict[str, Array]


def largest_offset(grid: Grid) -> float:
    return float(np.linalg.norm([np.abs(grid.offsets(d)).max() for d in range(grid.directions)]))


def tally_slice(data: Slice, hold_out: HoldOut, solution: SliceSolution, screened: bool) -> Tally:
    assert solution.predicted is not None
    grid, rows = data.grid, hold_out.rows
    known = data.live.copy()
    known.reshape(-1)[solution.outliers] = False
    some = slice(None, None, data.values.size // MOST_SAMPLED + 1)
    power = np.square(np.abs(data.values[some][known[some]]), dtype=float)
    expected = power.sum() / max(power.size, 1) * (grid.size - np.count_nonzero(known))
    scored = hold_out.hidden & known[rows]
    if screened:  # then a modest miss is the model's fault, though the solve has freed it
        misses = np.abs(data.values[rows] - solution.predicted)
        scored |= hold_out.hidden & (misses < GROSS * np.abs(solution.predicted))
    known[rows] &= ~hold_out.hidden
    ensembles = data.ensembles[rows]
    baseline = [
        interpolate_ensemble(grid, data.ensembles, data.values, known, e) for e in ensembles
    ]
    actual, predicted = data.values[rows] * scored, solution.predicted * scored
    energies = _energies(actual, predicted, np.array(baseline) * scored)
    if lacks_ensembles(data):
        occupied = occupancy(data)
        gaps, spacing = gap_exposure(occupied), mean_spacing(occupied)
        occupied.reshape(-1)[ensembles] = False
        apart = exposure(ensembles, occupied, spacing)
        if min(grid.ensemble_shape) > 1 and grid.directions == 2:
            # Over an area, shots beyond the nearest count too, and the hold-out has thinned them.
            apart -= THINNING * np.log1p(-len(rows) / len(data.ensembles))
    else:  # neighbours at the same offset fill these, and hiding a few barely thins them
        gaps, apart = np.zeros(1), np.zeros(len(rows))
    return {
        "units": np.column_stack([ensembles, apart, energies.sum(axis=1, dtype=float)]),
        "offsets": _by_offset(grid, grid.distances(ensembles).ravel(), energies.reshape(-1, 3)),
        "gaps": gaps,
        "totals": _totals(expected, actual, predicted),
    }


def tally_block(
    data: Block, hidden: Array, solution: BlockSolution, taper: Array, cells: Array, grid: Grid
) -> Tally:
    """`taper` has the shape of the values, and `cells` that of `hidden`."""
    assert solution.predicted is not None
    known = data.live & ~hidden
    cleaned = np.where(solution.outliers, solution.model, data.values)
    weights = np.sqrt(taper[hidden]) * ~(data.suspect | solution.outliers)[hidden]
    baseline = interpolate_block(cleaned, known)[hidden]
    traces = [part * weights for part in (cleaned[hidden], solution.predicted, baseline)]
    energies = _energies(*traces).sum(axis=1, dtype=float)
    apart = exposure(np.flatnonzero(hidden), known, mean_spacing(data.live))
    groups = np.array_split(np.argsort(apart, kind="stable"), min(len(apart), MOST_UNITS))
    units = [[cells[hidden][g[0]], apart[g].mean(), *energies[g].sum(axis=0)] for g in groups]
    ensembles, channels = np.divmod(cells[hidden], grid.channels)
    unique, row = np.unique(ensembles, return_inverse=True)
    power = (np.square(np.abs(cleaned[data.live]), dtype=float) * taper[data.live]).sum()
    share = taper[~data.live].sum(dtype=float) / taper[data.live].sum(dtype=float)
    tally = {
        "units": np.array(units, float),
        "offsets": _by_offset(grid, grid.distances(unique)[row, channels], energies),
        "gaps": gap_exposure(data.live),
        "totals": _totals(power * share, traces[0], traces[1]),
    }
    if data.dt is not None:
        spectrum = _energies(*(scipy.fft.rfft(part, norm="ortho") for part in traces)).sum(axis=0)
        share_of_nyquist = 2 * scipy.fft.rfftfreq(data.values.shape[-1])
        tally["spectrum"] = _binned(share_of_nyquist, spectrum, FREQUENCY_BINS)
    return tally


def joined(tallies: list[Tally]) -> Tally:
    """One tally from those of several hold-outs of the same data."""
    sums = {
        name: np.sum([tally[name] for tally in tallies], axis=0)
        for name in tallies[0].keys() - {"units"}
    }
    sums["totals"][0] /= len(tallies)
    units = np.concatenate([tally["units"] for tally in tallies])
    return dict(sorted(sums.items())) | {"units": units, "gaps": tallies[0]["gaps"]}


def damping(agreement: Array, predicted: Array, reach: int = 2) -> Array:
    """Gains by frequency: 1, except where the prediction is worse than zeros.

    There, <prediction, data> is under half of <prediction, prediction>, and their ratio is the
    best gain. Neighbouring frequencies are pooled, and the gain is doubled, since a held-out trace
    is harder to predict than a real gap; that also makes the rule continuous.

    >>> damping(np.array([9.0, 1.0, -1.0]), np.array([10.0, 10.0, 10.0]), reach=0).tolist()
    [1.0, 0.2, 0.0]
    """
    kernel = np.hanning(2 * reach + 3)[1:-1]
    agreed, total = (np.convolve(v, kernel)[reach : reach + len(v)] for v in (agreement, predicted))
    return np.clip(np.divide(2 * agreed, total, out=np.ones(len(total)), where=total > 0), 0, 1)


def damp_block(data: Block, folds: list[tuple[Array, BlockSolution]]) -> Array:
    """The first model, with the missing traces damped at frequencies that were not predicted."""
    solution = folds[0][1]
    cleaned = np.where(solution.outliers, solution.model, data.values)
    pairs = [(cleaned[hidden], np.asarray(found.predicted)) for hidden, found in folds]
    actual, predicted = scipy.fft.rfft(np.concatenate(pairs, axis=1, dtype=float))
    agreement, power = (predicted.conj() * actual).real.sum(0), (np.abs(predicted) ** 2).sum(0)
    gains = damping(agreement, power, reach=max(2, len(power) // 24)).astype(np.float32)
    model = solution.model.copy()
    if gains.min() < 1:
        spectra = scipy.fft.rfft(model[~data.live]) * gains
        model[~data.live] = scipy.fft.irfft(spectra, model.shape[-1])
    return model


def _energies(actual: Array, predicted: Array, baseline: Array) -> Array:
    parts = (actual, actual - predicted, actual - baseline)
    return np.stack([np.square(np.abs(part), dtype=float) for part in parts], axis=-1)


def _totals(expected: float, actual: Array, predicted: Array) -> Array:
    precise = predicted.astype(complex)
    return np.array([expected, np.vdot(precise, actual).real, energy(precise)])


def _by_offset(grid: Grid, distances: Array, energies: Array) -> Array:
    return _binned(distances / (largest_offset(grid) or 1), energies, OFFSET_BINS)


def _binned(shares: Array, energies: Array, count: int) -> Array:
    bins = np.minimum((shares * count).astype(int), count - 1)
    return np.stack([np.bincount(bins, column, count) for column in energies.T], axis=1)
