"""Choose the patch, the last threshold and the share of linear interpolation on held-out traces."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import distance_transform_cdt

from seisrecon.methods.base import Block, Budget, Controls, Parameters
from seisrecon.methods.baseline import interpolate_block
from seisrecon.methods.curvelet import schedule
from seisrecon.methods.curvelet.solver import GROWTH, Solver
from seisrecon.methods.holdout import hide_in_block
from seisrecon.methods.search import descend
from seisrecon.traces import Array

PATCHES = (8, 12, 16, 24, 32, 48)  # traces
THRESHOLDS = (0.01, 0.03, 0.1, 0.3)
TRIAL_SWEEPS = 14
SOLVE_SWEEPS = 90  # what a solve costs, in sweeps of the local frame alone
CROP = 50_000  # samples
FEWEST_TIMES = 256
HIDDEN_SHARE = 0.15
INERTIA = 0.03  # the relative gain that moving one rung from the default has to bring


def defaults(data: Block, controls: Controls) -> Parameters:
    traces = data.live.shape
    is_slice = np.iscomplexobj(data.values)
    is_volume = len(traces) > 1 and not is_slice
    patch = 12 if is_volume or max(traces) < 40 else 16 if max(traces) < 80 else 24
    return {
        "patch": max(patch, _patches(data.live)[0]),
        "threshold": 0.03,
        "linear": 0.0,
        "scales": 3 if is_volume or min(traces) < 24 else 4,
        "wedges": 3,
        "shrinkage": "wiener",
    } | fixed(controls)


def fixed(controls: Controls) -> Parameters:
    """What the user chose."""
    chosen = {"scales": controls.scales, "wedges": controls.wedges, "shrinkage": controls.shrinkage}
    return {name: value for name, value in chosen.items() if value is not None and value != "auto"}


def tune(data: Block, controls: Controls, solves: float) -> Parameters:
    """Trials are short, cropped in time and in the local frame alone."""
    start = defaults(data, controls)
    if data.live.all() or not data.values.any():
        return start
    crop = _crop(data)
    trials = int(solves * SOLVE_SWEEPS / TRIAL_SWEEPS * data.values.size / crop.values.size)
    hidden = hide_in_block(data.live, np.random.default_rng([controls.seed, 2]), HIDDEN_SHARE)
    if not trials or hidden is None:
        return start
    controls = _scaled_budget(controls, crop.values.size / data.values.size)

    # One run on every trace finds the outliers, so that no trial is fitted or scored on them.
    solver = Solver(crop, controls, start, crop.live)
    sweeps = schedule.falling(TRIAL_SWEEPS, float(start["threshold"]), whole_from=math.inf)
    if controls.budget.sigma is None:
        sweeps = sweeps[: TRIAL_SWEEPS // 2]
    solver.run(crop.live, sweeps)
    crop, controls = solver.cleaned(), replace(controls, budget=Budget())
    seen, actual = crop.live & ~hidden, crop.values[hidden]
    weights = ~crop.suspect[hidden] / solver.gain[hidden]
    predictions = {}

    def score(parameters: Parameters) -> float:
        sweeps = schedule.falling(
            TRIAL_SWEEPS, float(parameters["threshold"]), whole_from=math.inf, tests=False
        )
        predicted = Solver(crop, controls, parameters, seen).run(seen, sweeps)[hidden]
        predictions[tuple(parameters.values())] = predicted
        rungs = sum(abs(v.index(parameters[n]) - v.index(start[n])) for n, v in ladders.items())
        return _energy((actual - predicted) * weights) * (1 + INERTIA * rungs)

    ladders: dict[str, tuple[float, ...]] = {"patch": _patches(data.live), "threshold": THRESHOLDS}
    best = descend(score, ladders, start, trials)
    if not predictions:
        score(best)
    predicted = predictions[tuple(best.values())]
    step = (interpolate_block(crop.values, seen)[hidden] - predicted) * weights
    toward = np.vdot(step, (actual - predicted) * weights).real
    return best | {"linear": round(float(np.clip(toward / (_energy(step) or 1), 0, 1)), 2)}


def _patches(live: Array) -> tuple[int, ...]:
    """The patches that reach across the wide gaps, which held-out traces know nothing of."""
    if live.all() or not live.any():
        return PATCHES
    depth = np.quantile(distance_transform_cdt(~live)[~live], 0.9)
    longest = 32 if live.ndim == 1 else 16
    return tuple(patch for patch in PATCHES if patch >= min(5 * depth, longest))


def _crop(data: Block) -> Block:
    """The times with the most signal."""
    length = max(FEWEST_TIMES, CROP // data.live.size)
    if length >= data.values.shape[-1]:
        return data
    level = np.median(np.abs(data.values[data.live]), axis=0).astype(float)
    totals = np.concatenate([[0], np.cumsum(level)])
    first = int(np.argmax(totals[length:] - totals[:-length]))
    times = slice(first, first + length)
    return replace(data, values=data.values[..., times], suspect=data.suspect[..., times])


def _scaled_budget(controls: Controls, part: float) -> Controls:
    budget = controls.budget
    if budget.sigma is None or budget.is_share:
        return controls
    return replace(
        controls, budget=replace(budget, sigma=budget.sigma * part ** GROWTH[budget.norm])
    )


def _energy(values: Array) -> float:
    return float(np.square(np.abs(values), dtype=float).sum())
