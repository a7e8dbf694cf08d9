"""Choose parameters by how well they predict held-out traces at a few frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.hankel.fit import peak, sweeps_for
from seisrecon.methods.hankel.parameters import Choices, defaults, lacking_axis
from seisrecon.methods.hankel.slack import AutomaticSlack
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.hankel.start import cautious_interpolation, follow_dips, interpolate
from seisrecon.methods.holdout import hide_in_block
from seisrecon.methods.search import descend
from seisrecon.traces import Array

LADDERS: dict[str, tuple[float | str, ...]] = {
    "noise_margin": (0.5, 0.7, 1.0, 1.4),
    "lag_share": (0.15, 0.25, 0.3, 0.4, 0.5),
    "final_lambda": (0.001, 0.003, 0.01, 0.03, 0.1),
    "events": ("varying", "steady"),
    "rank": (4, 8, 16, 32),
    "damping": (1.0, 2.0, 3.0, 5.0),
}
MOST_TRIALS = 16
HIDDEN_SHARE = 0.15
WANTED_TRACES = 24  # held out over all folds, if the time allows
QUARTERS = [(dip / 4, linear / 4) for dip in range(5) for linear in range(5 - dip)]


@dataclass(frozen=True)
class Fold:
    """One hold-out at the chosen frequencies; spectra are (frequencies, traces)."""

    data: Array
    cells: Array
    start: Array
    hidden: Array  # flat indices
    actual: Array
    linear: Array


def tune(block: Block, controls: Controls, solves: float) -> Choices:
    """Leave the defaults only for a gain that is larger than its standard error."""
    start = defaults(block.live).updated({}, controls)
    spectrum = Spectrum(block)
    recorded = block.values[block.live] / peak(block.values)
    screened = AutomaticSlack(spectrum, recorded, block.suspect[block.live], block.live, None)
    data, cells = screened.data[:, screened.trusted], np.flatnonzero(block.live)[screened.trusted]
    if not data.any():
        return start
    count, frequencies, trials = _allot(solves, len(data), len(cells), start)
    if trials < 1:
        return start
    rows, weights = _strong_frequencies(data, frequencies)
    shape, rng = block.live.shape, np.random.default_rng([controls.seed, 7])
    holes = (_hide(cells, shape, rng) for _ in range(count))
    folds = [
        _fold(data, cells, shape, hidden, spectrum.bins, rows, start)
        for hidden in holes
        if hidden is not None
    ]
    if not folds:
        return start

    actual = np.hstack([fold.actual for fold in folds])
    dips = np.hstack([fold.start[:, fold.hidden] for fold in folds])
    linear = np.hstack([fold.linear for fold in folds])
    blends = [(d, s) for d, s in QUARTERS if start.dip_passes or not d]
    tried: dict[Choices, Array] = {}  # each hidden trace's squared error

    def doubted(choices: Choices) -> float:
        change = tried[choices] - tried[start]
        return float(change.mean() + DOUBT * change.std() / len(change) ** 0.5)

    def score(parameters: Parameters) -> float:
        choices = start.updated(parameters, controls)
        options = [replace(choices, dip_share=d, linear_share=s) for d, s in blends]
        if choices not in tried:
            fitted = np.hstack([_predict(fold, shape, choices, controls) for fold in folds])
            for option in options:
                blend = option.dip_share * (dips - fitted) + option.linear_share * (linear - fitted)
                tried[option] = weights @ np.abs(fitted + blend - actual) ** 2
        return min(map(doubted, options))

    score({})
    first = start.parameters()
    ladders = {name: sorted({*rungs, first[name]}) for name, rungs in LADDERS.items()}
    descend(score, ladders, first, trials)
    return min(tried, key=doubted)


DOUBT = 1.0


def _allot(solves: float, band: int, traces: int, choices: Choices) -> tuple[int, int, int]:
    """How many folds, frequencies and trials fit in the time of `solves` solves."""
    opening = 0.5 if choices.dip_passes else 0.1  # the first model's part of a solve
    wanted = np.ceil(WANTED_TRACES / max(1, HIDDEN_SHARE * traces))
    folds = int(np.clip(solves // 1.5, 1, wanted))
    # Strong frequencies need a higher rank and more sweeps than the average one.
    fits = (solves / folds - opening) / (1 - opening) * band / 1.5
    frequencies = int(np.clip(fits // MOST_TRIALS, min(3, band), min(8, band)))
    return folds, frequencies, min(int(fits / frequencies), MOST_TRIALS)


def _strong_frequencies(data: Array, count: int) -> tuple[Array, Array]:
    """Rows spread evenly over the band's amplitude, weighted to stand for the whole band."""
    amplitude = np.linalg.norm(data, axis=1).astype(float)
    places = (np.arange(count) + 0.5) / count * amplitude.sum()
    rows, repeats = np.unique(np.searchsorted(np.cumsum(amplitude), places), return_counts=True)
    return rows, repeats / amplitude[rows]


def _hide(cells: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array | None:
    """Mark some of the cells: whole planes of them where whole planes are missing."""
    live = np.zeros(shape, bool)
    live.flat[cells] = True
    axis = lacking_axis(live)
    if axis is None:
        hidden = hide_in_block(live, rng, HIDDEN_SHARE)
        return None if hidden is None else hidden.ravel()[cells]
    plane = np.unravel_index(cells, shape)[axis]
    hidden = hide_in_block(np.bincount(plane, minlength=shape[axis]) > 0, rng, HIDDEN_SHARE)
    return None if hidden is None else hidden[plane]


def _fold(
    data: Array,
    cells: Array,
    shape: tuple[int, ...],
    hidden: Array,
    bins: Array,
    rows: Array,
    choices: Choices,
) -> Fold:
    seen, kept = data[:, ~hidden], cells[~hidden]
    start = cautious_interpolation(seen, kept, shape)
    start = follow_dips(seen, kept, shape, bins, start, choices.dip_passes)
    linear = interpolate(seen[rows], kept, shape)[:, cells[hidden]]
    return Fold(seen[rows], kept, start[rows], cells[hidden], data[rows][:, hidden], linear)


def _predict(fold: Fold, shape: tuple[int, ...], choices: Choices, controls: Controls) -> Array:
    solver = choices.completion(shape, fold.start)
    solver.run(fold.data, fold.cells, sweeps_for(choices, controls))
    return solver.model[:, fold.hidden]
