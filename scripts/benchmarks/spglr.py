"""Our time to the SNR of SPG-LR, on a 4D slice with 80% of its sources missing.

Both solve the paper's model at one rank with the ℓ2 ball, the only one that SPG-LR can take. The
target is 0.1 dB under the best of SPG-LR, or our own best if that is lower. Scoring is not timed,
and our compiled loops are loaded during the shortest solves. Both use every core.
"""

import time

from paper.spglr import spglr
from paper.volumes import Volume, factor_model, low_rank, strips

from benchmarks.running import Rows, Setup
from seisrecon.methods.base import Budget, Controls, Slice
from seisrecon.pipeline.execute.resources import allowed_cores
from seisrecon.traces import Array

SWEEPS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 32, 48)
REPEATS = 5  # one solve is too short to time on a shared machine
MARGIN = 0.1  # dB

Point = tuple[int, float, float]  # iterations, seconds, SNR


def baseline_curve(volume: Volume, data: Slice, rank: int, iterations: int) -> list[Point]:
    curve: list[Point] = []
    start = time.perf_counter()

    def score(left: Array, right: Array) -> None:
        nonlocal start
        paused = time.perf_counter()
        snr = volume.snr(factor_model(data.grid, left, right))
        curve.append((len(curve) + 1, paused - start, snr))
        start += time.perf_counter() - paused

    spglr(strips(data), volume.matrix_shape, rank, 0.0, iterations, score)
    return curve


def our_curve(volume: Volume, data: Slice, rank: int, enough: float) -> list[Point]:
    """Whole solves from nothing, with ever more sweeps."""
    curve: list[Point] = []
    for sweeps in SWEEPS:
        budget, cores = Budget("l2", 0.0), allowed_cores()
        controls = Controls(
            budget, matricization="sxrx", rank=rank, smooth=0, iterations=sweeps, threads=cores
        )
        time.sleep(0.2)  # until BLAS's threads have stopped spinning from the scoring
        start = time.perf_counter()
        models = [low_rank(data, controls)[0] for _ in range(REPEATS)]
        curve.append((sweeps, (time.perf_counter() - start) / REPEATS, volume.snr(models[0])))
        if curve[-1][2] >= enough:
            break
    return curve


def measure(setup: Setup) -> Rows:
    sources, rank, iterations = (12, 6, 60) if setup.tiny else (36, 30, 150)
    volume = Volume.make(sources)
    data = volume.record(0.8, has_outliers=False)
    theirs = baseline_curve(volume, data, rank, iterations)
    their_best = max(snr for _, _, snr in theirs)
    ours = our_curve(volume, data, rank, their_best - MARGIN)
    target = min(their_best - MARGIN, max(snr for _, _, snr in ours))
    (steps, sampled, _), (sweeps, seconds, _) = (
        next(point for point in curve if point[2] >= target) for curve in (theirs, ours)
    )
    start = time.perf_counter()
    spglr(strips(data, dense=True), volume.matrix_shape, rank, 0.0, steps)
    dense = time.perf_counter() - start
    return [
        (
            f"Low rank to {target:.1f} dB ({volume.label}, rank {rank})",
            f"{seconds:.2f} s, {sweeps} sweeps; SPG-LR's best is {their_best:.1f} dB",
        ),
        (
            "Speed against SPG-LR that forms LRᴴ",
            f"{dense / seconds:.1f} times ({dense:.1f} s, {steps} iterations)",
        ),
        (
            "Speed against SPG-LR that multiplies over recorded shots only",
            f"{sampled / seconds:.1f} times ({sampled:.1f} s, {steps} iterations)",
        ),
    ]
