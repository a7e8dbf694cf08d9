"""The passes over a large matrix's blocks, with each strip of a block staying in the cache.

Each takes `jobs`, an array of JOB with a record for each block, and goes through them in order.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.lanes import (
    ALL,
    LANES,
    above,
    choose,
    compiled,
    count_lanes,
    first_lane,
    inner,
    load,
    load_complex,
    pick,
    root,
    spread,
    store,
    store_complex,
    total,
)
from seisrecon.optim.lowrank.compiled.tiles import Planes, multiply

STRIP = 70  # rows
# The block's number and its first patch; and the addresses of what belongs to it, or meets it.
_FIELDS = "block", "patch", "values", "gains", "scales", "stored", "left", "right", "other"
JOB = np.dtype([(name, np.int64) for name in _FIELDS])


class Layout(NamedTuple):
    """What all blocks share. A mask is for one register's worth of a row."""

    width: int
    gain_step: int  # bytes from one row of a block's gains to the next
    inside: Array  # the masks of a whole row
    live: Array  # masks, (blocks, height, registers)
    imputes: bool


@inner
def _moved(planes: Planes, address: int, rows: int) -> Planes:
    return Planes(address, rows, planes.columns, planes.down, planes.along, planes.plane)


@inner
def _fit(strip: Planes, left: Planes, right: Planes, job: Any, start: int, ahead: int) -> None:
    """The products that give the model on the strip from row `start`."""
    rows = left.rows - start if left.rows - start < STRIP else STRIP
    part = _moved(left, job.left + start * left.down, rows)
    multiply(strip, part, _moved(right, job.right, right.rows), np.bool_(False), ahead)


@inner
def _model(strip: Planes, line: int, j: int) -> tuple[Any, Any]:
    place = strip.address + line * strip.down + 4 * j
    first, second = load(place, ALL), load(place + strip.plane, ALL)
    return first - second, load(place + 2 * strip.plane, ALL) - first - second


@inner
def _put(strip: Planes, line: int, j: int, real: Any, imaginary: Any) -> None:
    place = strip.address + line * strip.down + 4 * j
    store(place, real)
    store(place + strip.plane, imaginary)
    store(place + 2 * strip.plane, real + imaginary)


@inner
def _accumulate(
    out: Planes, side: int, strip: Planes, other: Planes, width: int, start: int, ahead: int
) -> None:
    """out += strip @ other, or stripᵀ @ other on side 1, for a strip from row `start`."""
    if side:
        left = Planes(strip.address, width, strip.rows, strip.along, strip.down, strip.plane)
        other = _moved(other, other.address + start * other.down, strip.rows)
    else:
        left = Planes(strip.address, strip.rows, width, strip.down, strip.along, strip.plane)
        out = _moved(out, out.address + start * out.down, strip.rows)
    multiply(out, left, other, np.bool_(True), ahead)


@compiled
def add_products(
    jobs: Array, layout: Layout, out: Planes, side: int, other: Planes, patches: Any, scratch: Any
) -> None:
    """out += W @ other, or Wᵀ @ other on side 1, where W is a block with its gain and patches."""
    (index, replacement), (strip, planes) = patches, scratch
    width, gain_step, _, live, _ = layout
    height = live.shape[1]
    for turn in range(len(jobs)):
        job = jobs[turn]
        block, patch, values, gains = job.block, job.patch, job.values, job.gains
        for start in range(0, height, STRIP):
            rows = height - start if height - start < STRIP else STRIP
            for line in range(rows):
                i = start + line
                for j in range(0, width, LANES):
                    used = live[block, i, j // LANES]
                    real, imaginary = load_complex(values + 8 * (i * width + j), used)
                    gain = load(gains + i * gain_step + 4 * j, used)
                    _put(strip, line, j, real * gain, imaginary * gain)
                origin = (block * height + i) * width
                while patch < len(index) and index[patch] < origin + width:
                    j, value = index[patch] - origin, replacement[patch]
                    planes[0, line, j], planes[1, line, j] = value.real, value.imag
                    planes[2, line, j] = value.real + value.imag
                    patch += 1
            ahead = values + 8 * (start + rows) * width
            filled, met = _moved(strip, strip.address, rows), _moved(other, job.other, other.rows)
            _accumulate(out, side, filled, met, width, start, ahead)


@compiled
def add_model_products(
    jobs: Array, layout: Layout, out: Planes, side: int, other: Planes, factors: Any, strip: Planes
) -> None:
    """The same, where W is the model on the recorded entries."""
    (left, right), width, live = factors, layout.width, layout.live
    height, zero = live.shape[1], spread(0)
    for turn in range(len(jobs)):
        job = jobs[turn]
        for start in range(0, height, STRIP):
            rows = height - start if height - start < STRIP else STRIP
            _fit(strip, left, right, job, start, job.other)
            for line in range(rows):
                for j in range(0, width, LANES):
                    used = live[job.block, start + line, j // LANES]
                    real, imaginary = _model(strip, line, j)
                    _put(strip, line, j, choose(used, real, zero), choose(used, imaginary, zero))
            filled, met = _moved(strip, strip.address, rows), _moved(other, job.other, other.rows)
            _accumulate(out, side, filled, met, width, start, job.other)


@compiled
def find_large(
    jobs: Array, layout: Layout, factors: Any, strip: Planes, test: Any, found: Any
) -> tuple[int, int, float]:
    """Fill the columns of a `Large`, and stop when they have no room for another block.

    Return how many blocks were done, how many entries were found, and the energy of the rest.
    """
    (left, right), (scale_step, floor), (index, fitted, moduli, ratios) = factors, test, found
    width, gain_step, inside, live, imputes = layout
    height, zero, count, rest = live.shape[1], spread(0), 0, 0.0
    for turn in range(len(jobs)):
        if count + height * width > len(index):
            return turn, count, rest
        job = jobs[turn]
        block, values, gains, scales = job.block, job.values, job.gains, job.scales
        for i in range(height):
            line, energy = i % STRIP, zero
            if not line:
                _fit(strip, left, right, job, i, values + 8 * i * width)
            for j in range(0, width, LANES):
                used = live[block, i, j // LANES]
                real, imaginary = _model(strip, line, j)
                x, y = load_complex(values + 8 * (i * width + j), used)
                gain = load(gains + i * gain_step + 4 * j, used)
                scale = load(scales + i * scale_step + 4 * j, used)
                x, y, limit = real - x * gain, imaginary - y * gain, spread(floor) * scale
                square = x * x + y * y
                marks = above(square, limit * limit) & used
                energy = energy + choose(used ^ marks, square, zero)
                marks |= (inside[j // LANES] ^ used) * imputes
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
    (left, right), (width, gain_step, inside, live, imputes) = factors, layout
    zero, one, whole = spread(0), spread(1), 0.0
    for turn in range(len(jobs)):
        job = jobs[turn]
        block, values, gains, stored = job.block, job.values, job.gains, job.stored
        for i in range(live.shape[1]):
            line, energy = i % STRIP, zero
            if not line:
                _fit(strip, left, right, job, i, values + 8 * i * width)
            for j in range(0, width, LANES):
                used, there, place = (
                    live[block, i, j // LANES],
                    inside[j // LANES],
                    8 * (i * width + j),
                )
                real, imaginary = _model(strip, line, j)
                x, y = load_complex(values + place, used)
                gain = load(gains + i * gain_step + 4 * j, used)
                scale = choose(used, one / gain, one if imputes else zero)
                x, y = real * scale - x, imaginary * scale - y
                store_complex(stored + place, there, x, y)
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
def project(jobs: Array, layout: Layout, level: float, inner: float, outer: float) -> float:
    """As `Samples.project`, where z is `inner` times r clipped at `level`, plus `outer` times r."""
    width, gain_step, _, live, _ = layout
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
                gain = load(gains + i * gain_step + 4 * j, used)
                modulus = root(x * x + y * y)
                clipped = spread(inner) * choose(above(modulus, limit), limit / modulus, one)
                share, miss = (
                    spread(outer) + clipped,
                    modulus * gain * (spread(1 - outer) - clipped),
                )
                energy = energy + miss * miss
                store_complex(
                    stored + place, used, (real + x * share) * gain, (imaginary + y * share) * gain
                )
            whole += np.float64(total(energy))
    return whole
