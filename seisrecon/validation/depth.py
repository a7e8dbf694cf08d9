"""How deep in a gap a trace lies, and how fast the error grows with that depth."""

import numpy as np

from seisrecon.geometry.nearby import Nearby, midpoint_offset
from seisrecon.geometry.planar import distinct
from seisrecon.traces import Array

# With all of so many nearest shots on one side, a trace counts as 1 + SIDE times as deep. Without
# it, estimates for 3D surveys, 4D slices and a marine field line were 1 to 3 dB too hopeful.
AROUND, SIDE = 8, 3.0
# Before the hidden traces have their say, the power is one for each 11 dB, give or take DOUBT: a
# noisy field line's error hardly grows with the gap, and a clean gather's goes as its cube.
SMOOTHNESS, DOUBT = 2.5, 2.0
STEEPEST = 6.0  # the power in the smoothest field that a method can follow
WORST = 0.9  # relative error; nearer to that of zeros, the odds are all luck


def bare_depths(known: Array, positions: Array) -> Array:
    """How deep in a gap each position lies, among its nearest traces."""
    return Nearby(midpoint_offset(known, 0.5), 6).stencil(midpoint_offset(positions, 0.5)).depth


def depths(known: Array, positions: Array) -> Array:
    """The nearest traces all belong to a shot or two, and miss that the survey may end there."""
    shots, (asked, which) = (
        distinct(known[:, :2] @ [1, 1j])[0],
        distinct(positions[:, :2] @ [1, 1j]),
    )
    plane = [np.column_stack([points.real, points.imag]) for points in (shots, asked)]
    steps = shots[Nearby(plane[0], AROUND).nearest(plane[1])] - asked[:, None]
    sidedness = np.abs(np.sign(steps).mean(axis=1)) * steps.all(axis=1)  # 0 for a recorded shot
    return np.asarray(bare_depths(known, positions) * (1 + SIDE * sidedness[which] ** 2))


def depth_power(
    units: Array, depth: Array, signal: Array, error: Array, is_extrapolated: Array
) -> float:
    """The p of error / (signal - error) ∝ depthᵖ, from hidden traces and their energies.

    It is a regression of logarithms over the units, since the traces of one share their luck.
    """
    signals, errors, moments, far = (
        np.bincount(units, part) for part in (signal, error, signal * depth, is_extrapolated)
    )
    if not (used := (errors > 0) & (moments > 0)).any():
        return 0.0
    share, is_far = np.minimum(errors[used] / signals[used], WORST), far[used] > 0
    x, y = np.log(moments[used] / signals[used]), np.log(share / (1 - share))
    usual = max(-np.median(y if is_far.all() else y[~is_far]) / SMOOTHNESS, 0)
    weights = np.sqrt(signals[used])
    weights /= (np.bincount(is_far, weights) / np.maximum(np.bincount(is_far), 1))[is_far * 1]
    weights *= weights.sum() / (weights @ weights)  # so that they sum to the effective count
    x, y = (part - np.average(part, weights=weights) for part in (x, y))
    leverage, moment = weights @ x**2, weights @ (x * y)
    misses = y - moment / (leverage + 1e-9) * x
    restraint = (weights @ misses**2 + 1) / max(weights.sum() - 1, 1) / DOUBT**2
    return float(np.clip((moment + restraint * usual) / (leverage + restraint), 0, STEEPEST))
