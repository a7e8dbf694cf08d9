"""The passes of the W step, with each strip of a block's model staying in the cache."""

import math
from typing import Any

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.jobs import Layout, model_operands
from seisrecon.optim.lowrank.compiled.lanes import (
    LANES,
    above,
    choose,
    compiled,
    count_lanes,
    first_lane,
    leading,
    load,
    load_complex,
    pick,
    root,
    spread,
    store_complex,
    total,
)
from seisrecon.optim.lowrank.compiled.tiles import Planes, joined, multiply


@compiled
def find_large(
    jobs: Array, layout: Layout, factors: Any, strip: Planes, test: Any, found: Any
) -> tuple[int, int, float]:
    """Fill the columns of a `Large`, and stop when they have no room for another block.

    Return how many blocks were done, how many entries were found, and the energy of the rest.
    """
    (scale_step, floor), (index, fitted, moduli, ratios) = test, found
    width, gain_step, live, imputes = layout
    height, zero, count, rest = live.shape[1], spread(0), 0, 0.0
    for turn in range(len(jobs)):
        if count + height * width > len(index):
            return turn, count, rest
        job = jobs[turn]
        block, values, gains, scales = job.block, job.values, job.gains, job.scales
        for i in range(height):
            line, energy = i % strip.rows, zero
            if not line:
                left, right = model_operands(factors, job, i, strip.rows)
                multiply(strip, left, right, np.bool_(False), values + 8 * i * width)
            for j in range(0, width, LANES):
                used = live[block, i, j // LANES]
                real, imaginary = joined(strip, line, j)
                x, y = load_complex(values + 8 * (i * width + j), used)
                gain = load(gains + i * gain_step + 4 * j, used)
                scale = load(scales + i * scale_step + 4 * j, used)
                x, y, limit = real - x * gain, imaginary - y * gain, spread(floor) * scale
                square = x * x + y * y
                marks = above(square, limit * limit) & used
                energy = energy + choose(used ^ marks, square, zero)
                marks |= (leading(width - j) ^ used) * imputes
                while marks:
                    lane = first_lane(marks)
                    marks ^= 1 << lane
                    a, b = np.float64(pick(x, lane)), np.float64(pick(y, lane))
                    moduli[count] = modulus = math.sqrt(a * a + b * b)
                    ratios[count] = modulus / pick(scale, lane) if used >> lane & 1 else -1
                    index[count] = (block * height + i) * width + j + lane
                    fitted[count] = complex(pick(real, lane), pick(imaginary, lane))
                    count += 1
            rest += np.float64(total(energy))
    return len(jobs), count, rest


@compiled
def store_residuals(jobs: Array, layout: Layout, factors: Any, strip: Planes) -> float:
    """As `Samples.stored_residuals`."""
    width, gain_step, live, imputes = layout
    zero, one, whole = spread(0), spread(1), 0.0
    for turn in range(len(jobs)):
        job = jobs[turn]
        block, values, gains, stored = job.block, job.values, job.gains, job.stored
        for i in range(live.shape[1]):
            line, energy = i % strip.rows, zero
            if not line:
                left, right = model_operands(factors, job, i, strip.rows)
                multiply(strip, left, right, np.bool_(False), values + 8 * i * width)
            for j in range(0, width, LANES):
                used, place = live[block, i, j // LANES], 8 * (i * width + j)
                real, imaginary = joined(strip, line, j)
                x, y = load_complex(values + place, used)
                gain = load(gains + i * gain_step + 4 * j, used)
                scale = choose(used, one / gain, one if imputes else zero)
                x, y = real * scale - x, imaginary * scale - y
                store_complex(stored + place, leading(width - j), x, y)
                energy = energy + choose(used, x * x + y * y, zero)
            whole += np.float64(total(energy))
    return whole


@compiled
def sum_excess(jobs: Array, layout: Layout, level: float) -> tuple[float, int]:
    """As `Samples.excess`."""
    width, live, zero, limit = layout.width, layout.live, spread(0), spread(level)
    whole, count = 0.0, 0
    for turn in range(len(jobs)):
        block, stored = jobs[turn].block, jobs[turn].stored
        for i in range(live.shape[1]):
            excess = zero
            for j in range(0, width, LANES):
                x, y = load_complex(stored + 8 * (i * width + j), live[block, i, j // LANES])
                modulus = root(x * x + y * y)
                over = above(modulus, limit)
                excess = excess + choose(over, modulus - limit, zero)
                count += count_lanes(over)
            whole += np.float64(total(excess))
    return whole, count


@compiled
def project(jobs: Array, layout: Layout, level: float, clipped: float, plain: float) -> float:
    """As `Samples.project`, given the ball's `clipping`."""
    width, gain_step, live, _ = layout
    one, limit, whole = spread(1), spread(level), 0.0
    for turn in range(len(jobs)):
        job = jobs[turn]
        block, values, gains, stored = job.block, job.values, job.gains, job.stored
        for i in range(live.shape[1]):
            energy = spread(0)
            for j in range(0, width, LANES):
                used, place = live[block, i, j // LANES], 8 * (i * width + j)
                x, y = load_complex(stored + place, used)
                real, imaginary = load_complex(values + place, used)
                gain, modulus = load(gains + i * gain_step + 4 * j, used), root(x * x + y * y)
                within = spread(clipped) * choose(above(modulus, limit), limit / modulus, one)
                share, miss = spread(plain) + within, modulus * gain * (spread(1 - plain) - within)
                real, imaginary = (real + x * share) * gain, (imaginary + y * share) * gain
                store_complex(stored + place, used, real, imaginary)
                energy = energy + miss * miss
            whole += np.float64(total(energy))
    return whole
