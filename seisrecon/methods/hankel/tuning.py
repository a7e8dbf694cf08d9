"""Choose parameters by how well they predict held-out traces at a few frequencies."""

from dataclasses import replace
from math import ceil

import numpy as np

from seisrecon.methods.base import Block, Controls, Parameters
from seisrecon.methods.hankel.fit import peak, sweeps_for
from seisrecon.methods.hankel.folds import HIDDEN_SHARE, Fold, make_fold, strong_frequencies
from seisrecon.methods.hankel.parameters import HIGHEST_RANK, Choices, defaults
from seisrecon.methods.hankel.slack import AutomaticSlack
from seisrecon.methods.hankel.spectrum import Spectrum
from seisrecon.methods.search import descend
from seisrecon.traces import Array

LADDERS: dict[str, tuple[float | str, ...]] = {
    "noise_margin": (1.3, 1.0, 0.8, 0.6, 0.4),
    "lag_share": (0.15, 0.25, 0.3, 0.4, 0.5),
    "final_lambda": (0.001, 0.003, 0.01, 0.03, 0.1, 0.3),
    "events": ("varying", "steady"),
    "damping": (1.0, 2.0, 3.0, 5.0),
    "rank": (4, 8, 16),
}
FEW_TRIALS, MOST_TRIALS = 8, 16
DOUBT = 1.5  # standard errors by which a choice must beat the defaults
WANTED_TRACES = 24  # held out over all folds, if the time allows
BLENDS = [(dip / 4, linear / 4) for dip in range(5) for linear in range(5 - dip)]


def tune(block: Block, controls: Controls, solves: float) -> Choices:
    """Leave the defaults only for a gain that is larger than chance."""
    start, spectrum = defaults(block.live).updated({}, controls), Spectrum(block)
    count, frequencies, trials = _allot(solves, len(spectrum.bins), int(block.live.sum()), start)
    if trials < 1:
        return start
    recorded = block.values[block.live] / peak(block.values)
    screened = AutomaticSlack(spectrum, recorded, block.suspect[block.live], block.live, None)
    data, live = screened.data[:, screened.trusted], block.live.copy()
    live[block.live] = screened.trusted
    if not data.any():
        return start
    rows, weights = strong_frequencies(data, frequencies)
    rng = np.random.default_rng([controls.seed, 7])
    drawn = (
        make_fold(data, live, spectrum.bins, rows, start.dip_passes, rng) for _ in range(count)
    )
    folds = [fold for fold in drawn if fold is not None]
    if not folds:
        return start

    judge, first = _Judge(folds, weights, live.shape, controls, start), start.parameters()
    ladders = LADDERS
    if judge.fills_rank:
        ladders = {"rank": (start.rank, HIGHEST_RANK)} | {n: LADDERS[n] for n in [*LADDERS][:-1]}
    elif trials < FEW_TRIALS and judge.is_noisy:  # then only a lower cut can gain much
        ladders = {"noise_margin": LADDERS["noise_margin"][1:]}
    ladders = {n: rungs if first[n] in rungs else (first[n],) for n, rungs in ladders.items()}
    descend(judge.score, ladders, first, trials)
    return min(judge.errors, key=judge.doubted)


def _allot(solves: float, band: int, traces: int, choices: Choices) -> tuple[int, int, int]:
    """How many folds, frequencies and trials fit in the time of `solves` solves."""
    opening = 0.5 if choices.dip_passes else 0.1  # the first model's part of a solve
    folds = int(np.clip(solves // 2, 1, ceil(WANTED_TRACES / max(1, HIDDEN_SHARE * traces))))
    # Strong frequencies need a higher rank and more sweeps than the average one.
    fits = (solves / folds - opening) / (1 - opening) * ceil(band / 2)
    frequencies = int(np.clip(fits // MOST_TRIALS, min(3, band), min(8, band)))
    return folds, frequencies, min(int(fits / max(frequencies, 1)), MOST_TRIALS)


class _Judge:
    """Scores choices against `start`, trace by trace, on the same held-out traces."""

    def __init__(
        self,
        folds: list[Fold],
        weights: Array,
        shape: tuple[int, ...],
        controls: Controls,
        start: Choices,
    ) -> None:
        self.folds, self.weights, self.shape = folds, weights, shape
        self.controls, self.start = controls, start
        self.errors: dict[Choices, Array] = {}  # each hidden trace's squared error
        misfit, rank = self._try(start)
        error, energy = self.errors[start].mean(), self._energies(folds[0].actual).mean()
        # Much is left unexplained, and hardly more on hidden traces than on fitted ones.
        self.is_noisy = bool(0.25 * energy < error < 1.2 * misfit)
        self.fills_rank = rank > 0.7 * start.rank

    def score(self, parameters: Parameters) -> float:
        choices = self.start.updated(parameters, self.controls)
        if choices not in self.errors:
            self._try(choices)
        return min(map(self.doubted, self._blends(choices)))

    def doubted(self, choices: Choices) -> float:
        change = self.errors[choices] - self.errors[self.start]
        return float(change.mean() + DOUBT * change.std() / max(len(change) - 1, 1) ** 0.5)

    def _try(self, choices: Choices) -> tuple[float, float]:
        """Note the errors of every blend; return the last fold's misfit and highest rank."""
        errors: dict[Choices, list[Array]] = {blend: [] for blend in self._blends(choices)}
        for fold in self.folds:
            solver = choices.completion(self.shape, fold.start)
            solver.run(fold.data, fold.cells, sweeps_for(choices, self.controls))
            fitted, dips = solver.model[:, fold.hidden], fold.start[:, fold.hidden]
            for blend, found in errors.items():
                model = blend.blended(fitted, dips, fold.linear, fold.trust)
                found.append(self._energies(model - fold.actual))
        self.errors |= {blend: np.concatenate(found) for blend, found in errors.items()}
        misfit = self._energies(solver.model[:, fold.cells] - fold.data).mean()
        return float(misfit), float(solver.ranks.max())

    def _blends(self, choices: Choices) -> list[Choices]:
        """Blends cost no further solve, so each trial tries them all."""
        shares = [(dip, linear) for dip, linear in BLENDS if choices.dip_passes or not dip]
        return [replace(choices, dip_share=dip, linear_share=linear) for dip, linear in shares]

    def _energies(self, spectra: Array) -> Array:
        return np.asarray(self.weights @ np.abs(spectra) ** 2)
