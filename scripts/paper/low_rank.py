"""The three 4D tables: denoising, interpolation of 80% of the sources, and both."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisrecon.methods.base import Budget, Controls, Slice
from seisrecon.optim.balls import BALLS, Ball, L2Ball
from seisrecon.traces import Array

from .output import NORMS, Outcome, decibels, panels, show
from .spglr import spglr
from .volumes import Model, Volume, factor_model, low_rank, strips

# The fraction of sources missing, and whether there are outliers.
TASKS = {"Denoise": (0.0, True), "Interpolate": (0.8, False), "Both": (0.8, True)}
GAIN = 3  # of the errors in the picture


@dataclass(frozen=True)
class Setup:
    sources: int
    rank: int
    iterations: int = 150  # of SPG-LR
    sweeps: int = 50  # of ours, on the paper's model


REDUCED = Setup(21, 20)
FULL = Setup(101, 75)


def run(setup: Setup) -> Outcome:
    volume = Volume.make(setup.sources)
    rows, pictures = [], {}
    for task, damage in TASKS.items():
        data = volume.record(*damage)
        # The picture is of the last task, at one missing shot.
        gaps = np.setdiff1d(np.arange(volume.grid.ensembles), data.ensembles)
        shot = gaps[len(gaps) // 2 :][:1]
        pictures = {"A missing shot": volume.truth[shot]}
        for label, seconds, model, w in _solutions(volume, data, setup):
            of_w = "" if w is None else decibels(volume.snr(w))
            rows.append([task, label, decibels(volume.snr(model)), of_w, f"{seconds:.1f}"])
            if len(shot):
                pictures[f"{label}: error × {GAIN}"] = GAIN * (volume.truth[shot] - model(shot))

    figure, axes = panels(2, 4, 4.8)
    limit = float(abs(volume.truth[shot]).max())
    pictures = {"A recorded shot": data.values[len(data.values) // 2]} | pictures
    for each, (label, values) in zip(axes.flat, pictures.items(), strict=True):
        show(each, values.real.reshape(volume.grid.channel_shape), label, limit)
    return Outcome(
        f"{volume.label}, rank {setup.rank}. SPG-LR runs up to {setup.iterations} iterations, and "
        f"the four norms {setup.sweeps} sweeps.",
        ["Task", "Norm, solver", "SNR (dB)", "SNR-W (dB)", "Time (s)"],
        rows,
        figure,
    )


def _solutions(
    volume: Volume, data: Slice, setup: Setup
) -> Iterator[tuple[str, float, Model, Model | None]]:
    """Each solver's name, seconds, LRᴴ and W."""
    sigma, start = volume.noise_norm(data, L2Ball), time.perf_counter()
    factors = spglr(strips(data), volume.matrix_shape, setup.rank, sigma, setup.iterations)
    yield "ℓ2, SPG-LR", time.perf_counter() - start, factor_model(data.grid, *factors), None

    for name, label in NORMS.items():
        ball = BALLS[name](volume.noise_norm(data, BALLS[name]))
        budget = Budget(name, ball.radius)
        controls = Controls(
            budget, matricization="sxrx", rank=setup.rank, smooth=0, iterations=setup.sweeps
        )
        start = time.perf_counter()
        model, _ = low_rank(data, controls)
        yield label, time.perf_counter() - start, model, within_ball(model, data, ball)

    start = time.perf_counter()
    model, outliers = low_rank(data, Controls(), tuned=True)
    yield "Default low rank", time.perf_counter() - start, model, repaired(model, data, outliers)


def within_ball(model: Model, data: Slice, ball: Ball) -> Model:
    """W: the model where nothing was recorded, and b + proj(model − b) elsewhere."""
    moduli = np.empty(data.values.shape, np.float32)
    for rows in np.array_split(np.arange(len(moduli)), data.grid.shape[0]):
        if len(rows):
            moduli[rows] = abs(model(data.ensembles[rows]) - data.values[rows])
    level = ball.level(moduli.ravel())

    def w(shots: Array) -> Array:
        values, (found, rows) = model(shots), _recorded(data, shots)
        values[found] = data.values[rows] + ball.apply(values[found] - data.values[rows], level)
        return values

    return w


def repaired(model: Model, data: Slice, outliers: Array) -> Model:
    """W under an automatic budget: the recorded data, but the model at outliers and in gaps."""
    is_outlier = np.zeros(data.values.shape, bool)
    is_outlier.flat[outliers] = True

    def w(shots: Array) -> Array:
        values, (found, rows) = model(shots), _recorded(data, shots)
        values[found] = np.where(is_outlier[rows], values[found], data.values[rows])
        return values

    return w


def _recorded(data: Slice, shots: Array) -> tuple[Array, Array]:
    """Which of these shots were recorded, and their rows in the data."""
    found = np.isin(shots, data.ensembles)
    return found, np.searchsorted(data.ensembles, shots[found])
