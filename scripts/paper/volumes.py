"""A 4D frequency slice with known truth, and each solver's model of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisrecon.geometry.grid import Grid
from seisrecon.methods.base import Controls, Slice
from seisrecon.methods.lowrank import LowRank
from seisrecon.optim.balls import Ball
from seisrecon.synthetic.damage import add_spikes, keep_mask
from seisrecon.synthetic.surveys import make_survey
from seisrecon.traces import Array
from seisrecon.validation.tuning import tune

from .spglr import Strip

HERTZ = 20.0  # with sources every 50 m, as many to a wavelength as the paper's 100 m at 10 Hz
OUTLIER_FRACTION = 0.01
OUTLIER_SIZE = 4.0  # times the shot's peak
TUNING_SOLVES = 3.0

Model = Callable[[Array], Array]  # shots -> (shots, channels)


@dataclass(frozen=True)
class Volume:
    """n × n sources over (2n − 1) × (2n − 1) receivers."""

    grid: Grid
    truth: Array  # (shots, channels)

    @classmethod
    def make(cls, sources: int) -> "Volume":
        # The record grows with the spread, which keeps the wavelength the same at every size.
        survey = make_survey("3d", sources=sources, samples=10 * sources, peak_hertz=HERTZ)
        assert survey.grid is not None
        truth = np.empty((survey.shots, survey.channels), np.complex64)
        for shots in np.arange(survey.shots).reshape(sources, sources):
            truth[shots] = survey.slice(shots, HERTZ)
        return cls(survey.grid, truth)

    @property
    def label(self) -> str:
        return "{} × {} sources, {} × {} receivers".format(*self.grid.shape)

    @property
    def matrix_shape(self) -> tuple[int, int]:
        sx, sy, rx, ry = self.grid.shape
        return sx * rx, sy * ry

    def record(self, missing_fraction: float, has_outliers: bool) -> Slice:
        rng = np.random.default_rng(0)
        shots = np.flatnonzero(
            keep_mask(self.grid.ensemble_shape, missing_fraction, "jittered", rng)
        )
        values = self.truth[shots]
        if has_outliers:
            for shot in values:
                shot[:] = add_spikes(shot, OUTLIER_FRACTION, OUTLIER_SIZE, rng)
        return Slice(self.grid, shots, values, np.ones(values.shape, bool))

    def noise_norm(self, data: Slice, ball: type[Ball]) -> float:
        """The true budget."""
        pairs = zip(data.ensembles, data.values, strict=True)
        noise = [(values - self.truth[shot])[values != self.truth[shot]] for shot, values in pairs]
        return ball.norm(np.concatenate(noise))

    def snr(self, model: Model) -> float:
        """In dB, over the whole slice."""
        signal = error = 0.0
        for shots in np.arange(self.grid.ensembles).reshape(self.grid.ensemble_shape):
            truth = self.truth[shots]
            difference = truth - model(shots)
            signal += float(np.vdot(truth, truth).real)
            error += float(np.vdot(difference, difference).real)
        return 10 * math.log10(signal / error) if error else math.inf


def strips(data: Slice, dense: bool = False) -> list[Strip]:
    """The (source x, receiver x) matrix, one source x at a time.

    Dense strips span every column, as a code for any mask must. Otherwise they span the recorded
    shots alone, which is the saving that our own solver makes.
    """
    _, count, rows, columns = data.grid.shape
    sx, sy = np.divmod(data.ensembles, count)
    out = []
    for line in np.unique(sx):
        span = slice(line * rows, (line + 1) * rows)
        shots = data.values[sx == line].reshape(-1, rows, columns)
        values = np.ascontiguousarray(shots.transpose(1, 0, 2)).reshape(rows, -1)
        index = (sy[sx == line, None] * columns + np.arange(columns)).ravel()
        if len(shots) == count:
            out.append(Strip(span, slice(None), values))
        elif dense:
            padded = np.zeros((rows, count * columns), np.complex64)
            recorded = np.zeros(count * columns, np.complex64)
            padded[:, index], recorded[index] = values, 1
            out.append(Strip(span, slice(None), padded, recorded))
        else:
            out.append(Strip(span, index, values))
    return out


def factor_model(grid: Grid, left: Array, right: Array) -> Model:
    sx, sy, rx, ry = grid.shape
    left, right = left.reshape(sx, rx, -1), right.reshape(sy, ry, -1)
    return lambda shots: (left[shots // sy] @ right[shots % sy].mT).reshape(len(shots), -1)


def low_rank(data: Slice, controls: Controls, tuned: bool = False) -> tuple[Model, Array]:
    """Our model, and the flat indices of the recorded entries that it took for outliers."""
    method = LowRank()
    parameters = tune(method, data, controls, TUNING_SOLVES if tuned else 0)
    solution = method.fit(data, controls, parameters)
    return lambda shots: method.evaluate(data.grid, solution.arrays, shots), solution.outliers
