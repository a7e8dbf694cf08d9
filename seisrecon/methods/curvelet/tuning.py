"""Choose a block's settings from the block itself.

A held-out trace sits in a wider gap than the real ones, which favours long patches. So the patch is
the one in which a first result is sparsest, and held-out traces settle only what they can judge.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_cdt

from seisrecon.methods.base import Block, Budget, Controls, Parameters
from seisrecon.methods.baseline import interpolate_block
from seisrecon.methods.curvelet import schedule, sizes
from seisrecon.methods.curvelet.shrinking import energy_of, local_frame
from seisrecon.methods.curvelet.solver import Solver, Sweep
from seisrecon.methods.holdout import hide_in_block
from seisrecon.methods.search import descend
from seisrecon.traces import Array

PATCHES = (8, 12, 16, 24, 32, 48)  # traces
PERIODS = (6, 9)  # a patch's length in time
TRIAL_SWEEPS = 16
TRIAL_THRESHOLD = 0.05
SPREAD_THRESHOLD = 0.1
SOLVE_SWEEPS = 50  # what a solve costs, in sweeps of the local frame alone
CROP = 40_000  # samples
FEWEST_TIMES = 200
FEWEST_TRACES = 20
HIDDEN_SHARE = 0.12
HIDDEN_TRACES = (8, 20)  # over all folds: the fewest to judge by, and enough
MOST_FOLDS = 4
NOISE_TO_THRESHOLD = 0.23
THRESHOLD_RANGE = (0.004, 0.15)
LINEAR_TRUST = (1.3, 1.9), (2.2, 0)  # its error over the model's, and the factor on its share
LINEAR_LEAST = (1.3, 1.6), (0.7, 0)  # the same ratio, and the share that few traces cannot refute


def defaults(data: Block, controls: Controls) -> Parameters:
    traces = data.live.shape
    is_slice = np.iscomplexobj(data.values)
    is_volume = len(traces) > 1 and not is_slice
    patch = 12 if is_volume or max(traces) < 40 else 16 if max(traces) < 80 else 24
    chosen: Parameters = {
        "patch": max(patch, _patches(data.live)[0]),
        "periods": 6,
        "threshold": 0.03,
        "linear": 0.0,
        "scales": sizes.default_scales(data.values.shape),
        "wedges": sizes.WEDGES,
        "shrinkage": "wiener",
    }
    return chosen | fixed(controls)


def fixed(controls: Controls) -> Parameters:
    """What the user chose."""
    chosen = {"scales": controls.scales, "wedges": controls.wedges, "shrinkage": controls.shrinkage}
    return {name: value for name, value in chosen.items() if value is not None and value != "auto"}


def tune(data: Block, controls: Controls, solves: float) -> Parameters:
    """Runs are short, cropped in time and in the local frame alone."""
    chosen = defaults(data, controls)
    crop = _crop(data)
    part = crop.values.size / data.values.size
    if solves <= 0 or not crop.values.any():
        return chosen
    # The first run also finds the outliers, so that no later one is fitted or scored on them.
    pilot = Solver(crop, replace(controls, budget=controls.budget.part(part)), chosen, crop.live)
    pilot.run(crop.live, _short(tests=True))
    ladders: dict[str, tuple[int, ...]] = {"patch": _patches(data.live)}
    if not pilot.canvas.is_slice:
        ladders["periods"] = PERIODS
    chosen = descend(lambda trial: _spread(pilot, trial), ladders, chosen, trials=9)
    if crop.live.all():
        return chosen
    affordable = int(solves * SOLVE_SWEEPS / (TRIAL_SWEEPS * part)) - 2
    per_fold = HIDDEN_SHARE * crop.live.sum()
    fewest, enough = (math.ceil(count / per_fold) for count in HIDDEN_TRACES)
    folds = min(max(affordable, fewest), enough, MOST_FOLDS)
    return chosen | _held_out(pilot, replace(controls, budget=Budget()), chosen, folds)


def _short(*, tests: bool) -> list[Sweep]:
    return schedule.falling(TRIAL_SWEEPS, TRIAL_THRESHOLD, whole=False, tests=tests)


def _spread(pilot: Solver, parameters: Parameters) -> float:
    """The penalty that the solver lowers, for the pilot's result in another local frame."""
    coefficients = local_frame(pilot.canvas, parameters).forward(pilot.x)
    return float(np.log1p(energy_of(coefficients) / SPREAD_THRESHOLD**2).sum(dtype=float))


def _held_out(pilot: Solver, controls: Controls, chosen: Parameters, folds: int) -> Parameters:
    """The last threshold and the share of linear interpolation."""
    data, rng = pilot.cleaned(), np.random.default_rng([controls.seed, 2])
    parts = []
    for _ in range(folds):
        hidden = hide_in_block(data.live, rng, HIDDEN_SHARE)
        if hidden is None:
            return {}
        seen = data.live & ~hidden
        model = Solver(data, controls, chosen, seen).run(seen, _short(tests=False))
        candidates = [data.values, model, interpolate_block(data.values, seen)]
        parts.append([(values * ~data.suspect / pilot.gain)[hidden] for values in candidates])
    actual, predicted, linear = np.concatenate(parts, axis=1)
    power, error, linear_error = (
        _energies(v) for v in (actual, actual - predicted, actual - linear)
    )
    if not error.any() or not power.any():
        return {}
    # What cannot be predicted acts as noise. The easier traces are those most like real gaps.
    unexplained = np.sqrt(np.quantile(error[power > 0] / power[power > 0], 0.25))
    threshold = np.clip(NOISE_TO_THRESHOLD * unexplained, *THRESHOLD_RANGE)
    # Wider gaps flatter any average, so linear interpolation must come close by itself to count.
    step = linear - predicted
    share = np.vdot(step, actual - predicted).real / (_energies(step).sum() or 1)
    ratio = linear_error.sum() / error.sum()
    share *= np.interp(ratio, *LINEAR_TRUST)
    return {
        "threshold": round(float(threshold), 3),
        "linear": round(abs(float(np.clip(share, np.interp(ratio, *LINEAR_LEAST), 1))), 2),
    }


def _patches(live: Array) -> tuple[int, ...]:
    """The patches that reach across the wide gaps, which held-out traces know nothing of."""
    if live.all() or not live.any():
        return PATCHES
    depth = np.quantile(distance_transform_cdt(~live)[~live], 0.9)
    longest = 32 if live.ndim == 1 else 16
    return tuple(patch for patch in PATCHES if patch >= min(5 * depth, longest))


def _crop(data: Block) -> Block:
    """A box of about CROP samples where the signal is strongest; times are cut first."""
    *traces, samples = data.values.shape
    times = min(samples, max(FEWEST_TIMES, CROP // data.live.size))
    area = (CROP if samples > 1 else CROP / 3) / times
    side = max(FEWEST_TRACES, area ** (1 / len(traces)), area / math.prod(sorted(traces)[:-1]))
    level, box = np.sqrt(np.abs(data.values)), []  # the root keeps outliers from deciding
    for axis, length in enumerate([*(min(n, int(side)) for n in traces), times]):
        profile = (
            np.moveaxis(level, axis, 0).reshape(level.shape[axis], -1).sum(axis=1, dtype=float)
        )
        first = int(np.argmax(np.convolve(profile, np.ones(length), "valid")))
        box.append(slice(first, first + length))
        level = level[(slice(None),) * axis + (box[-1],)]
    within = tuple(box)
    return replace(
        data, values=data.values[within], live=data.live[within[:-1]], suspect=data.suspect[within]
    )


def _energies(traces: Array) -> Array:
    return np.square(np.abs(traces), dtype=float).sum(axis=-1)
