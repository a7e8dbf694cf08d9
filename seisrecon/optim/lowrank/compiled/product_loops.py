"""The products of W with a factor, with each strip of a block staying in the cache.

Jobs with one `total` must come together. `sums` are planes of zeros, and are left so.
"""

from typing import Any

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.jobs import Layout, model_operands
from seisrecon.optim.lowrank.compiled.lanes import (
    LANES,
    choose,
    compiled,
    inner,
    leading,
    load,
    load_complex,
    spread,
    store_complex,
)
from seisrecon.optim.lowrank.compiled.tiles import Planes, joined, multiply, put, put_one, rows_of


@inner
def _operands(
    sums: Planes, side: int, strip: Planes, other: Planes, job: Any, start: int, rows: int
) -> tuple[Planes, Planes, Planes]:
    """Those of sums += strip @ other, or stripᵀ @ other on side 1, for a strip from row `start`."""
    address, _, width, down, along, plane = strip
    if side:
        left = Planes(address, width, rows, along, down, plane)
        return sums, left, rows_of(other, job.other, start, rows)
    left = Planes(address, rows, width, down, along, plane)
    return rows_of(sums, sums.address, start, rows), left, rows_of(other, job.other, 0, width)


@inner
def _hand_over(sums: Planes, jobs: Array, turn: int) -> None:
    """Write the total if this job was its last."""
    total, zero = jobs[turn].total, spread(0)
    if turn + 1 < len(jobs) and jobs[turn + 1].total == total:
        return
    for i in range(sums.rows):
        for j in range(0, sums.columns, LANES):
            real, imaginary = joined(sums, i, j)
            place = total + 8 * (i * sums.columns + j)
            store_complex(place, leading(sums.columns - j), real, imaginary)
            put(sums, i, j, zero, zero)


@compiled
def add_products(
    jobs: Array, layout: Layout, side: int, other: Planes, sums: Planes, strip: Planes, patches: Any
) -> None:
    """W @ other, or Wᵀ @ other on side 1, where W is the blocks with their gains and patches."""
    (index, replacement), (width, gain_step, live, _) = patches, layout
    height = live.shape[1]
    for turn in range(len(jobs)):
        job = jobs[turn]
        block, patch, values, gains = job.block, job.patch, job.values, job.gains
        for start in range(0, height, strip.rows):
            rows = height - start if height - start < strip.rows else strip.rows
            for line in range(rows):
                i = start + line
                for j in range(0, width, LANES):
                    used = live[block, i, j // LANES]
                    real, imaginary = load_complex(values + 8 * (i * width + j), used)
                    gain = load(gains + i * gain_step + 4 * j, used)
                    put(strip, line, j, real * gain, imaginary * gain)
                origin = (block * height + i) * width
                while patch < len(index) and index[patch] < origin + width:
                    put_one(strip, line, index[patch] - origin, replacement[patch])
                    patch += 1
            out, left, right = _operands(sums, side, strip, other, job, start, rows)
            multiply(out, left, right, np.bool_(True), values + 8 * (start + rows) * width)
        _hand_over(sums, jobs, turn)


@compiled
def add_model_products(
    jobs: Array, layout: Layout, side: int, other: Planes, sums: Planes, strip: Planes, factors: Any
) -> None:
    """The same, where W is the model on the recorded entries."""
    width, live = layout.width, layout.live
    height, zero = live.shape[1], spread(0)
    for turn in range(len(jobs)):
        job = jobs[turn]
        for start in range(0, height, strip.rows):
            left, right = model_operands(factors, job, start, strip.rows)
            multiply(strip, left, right, np.bool_(False), job.other)
            for line in range(left.rows):
                for j in range(0, width, LANES):
                    used = live[job.block, start + line, j // LANES]
                    real, imaginary = joined(strip, line, j)
                    put(strip, line, j, choose(used, real, zero), choose(used, imaginary, zero))
            out, left, right = _operands(sums, side, strip, other, job, start, left.rows)
            multiply(out, left, right, np.bool_(True), job.other)
        _hand_over(sums, jobs, turn)
