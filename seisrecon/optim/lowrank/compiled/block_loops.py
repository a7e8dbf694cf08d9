"""The passes over a large matrix's blocks, with each strip of a block staying in the cache."""

import math
from typing import Any

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.tiles import PANEL, Matrix, compiled, multiply_at

STRIP = 72  # rows


@compiled
def add_products(
    out: Matrix, side: int, work: Array, panel_step: int, data: Any, patches: Any, strip: Array
) -> None:
    """out += W @ right, or Wᵀ @ right on side 1, where W is a block with its gain and patches.

    A row of `work` is a block, its first patch, and where its right matrix lies.
    """
    values, live, gains, corners = data
    index, replacement = patches
    keep = np.bool_(True)  # for a literal, Numba would compile the product once more
    height, width, step = live.shape[1], live.shape[2], strip.strides[0]
    for turn in range(len(work)):
        block, patch, right = work[turn, 0], work[turn, 1], work[turn, 2]
        top, first, is_partial = corners[block, 0], 2 * corners[block, 1], corners[block, 2]
        for start in range(0, height, STRIP):
            rows = height - start if height - start < STRIP else STRIP
            for i in range(rows):
                for j in range(2 * width):
                    gain = gains[top + start + i, np.uint64(first + j)]
                    strip[i, j] = values[block, start + i, j] * gain
                for j in range(width * is_partial):
                    if not live[block, start + i, j]:
                        strip[i, 2 * j] = strip[i, 2 * j + 1] = 0
            origin = (block * height + start) * width
            while patch < len(index) and index[patch] < origin + rows * width:
                place, value = 2 * (index[patch] - origin), replacement[patch]
                strip.flat[place], strip.flat[place + 1] = value.real, value.imag
                patch += 1
            source = np.int64(strip.ctypes.data)
            ahead = np.int64(values.ctypes.data) + 8 * (origin + rows * width)
            left = (source, width, rows, 8, step) if side else (source, rows, width, step, 8)
            part = (out[0] + (1 - side) * start * out[3], out[1], out[2], out[3], out[4])
            multiply_at(part, left, (right + side * 8 * PANEL * start, panel_step), keep, ahead)


@compiled
def find_large(
    left: Matrix, work: Array, panel_step: int, data: Any, test: Any, found: Any, scratch: Any
) -> tuple[int, int, float]:
    """Fill the columns of a `Large`, and stop when they have no room for another block.

    A row of `work` is a block, and where its left and right matrices lie. Return how many blocks
    were done, how many entries were found, and the energy of the rest.
    """
    values, live, gains, corners = data
    scales, scale_corners, floor, imputes = test
    index, fitted, moduli, ratios = found
    out, model, squares, marks, words = scratch  # words are the marks, eight at a time
    height, width = live.shape[1], live.shape[2]
    count, rest = 0, 0.0
    for turn in range(len(work)):
        if count + height * width > len(index):
            return turn, count, rest
        block = work[turn, 0]
        top, first, is_partial = corners[block, 0], 2 * corners[block, 1], corners[block, 2]
        scale_top, scale_first = scale_corners[block, 0], scale_corners[block, 1]
        for i in range(height):
            origin, line = (block * height + i) * width, i % STRIP
            if not line:
                rows = height - i if height - i < STRIP else STRIP
                part = (work[turn, 1] + i * left[3], rows, left[2], left[3], left[4])
                ahead = np.int64(values.ctypes.data) + 8 * origin
                multiply_at(out, part, (work[turn, 2], panel_step), np.bool_(False), ahead)
            for j in range(2 * width):
                miss = model[line, j] - values[block, i, j] * gains[top + i, np.uint64(first + j)]
                squares[j] = miss * miss
            row, energy = i * is_partial, np.float32(0)  # a whole block reads one row of its mask
            for j in range(width):
                square, used = squares[2 * j] + squares[2 * j + 1], live[block, row, j]
                limit = floor * scales[scale_top + i, np.uint64(scale_first + j)]
                is_large = square > limit * limit
                marks[j] = (used & is_large) | (imputes & ~used)
                energy += square if used & ~is_large else np.float32(0)
            rest += float(energy)
            for word in range(len(words)):
                if not words[word]:
                    continue
                for j in range(8 * word, 8 * word + 8):
                    if marks[j]:
                        real, imaginary = model[line, 2 * j], model[line, 2 * j + 1]
                        gain = np.float64(gains[top + i, first + 2 * j])
                        x = real - values[block, i, 2 * j] * gain
                        y = imaginary - values[block, i, 2 * j + 1] * gain
                        modulus = math.sqrt(x * x + y * y)
                        ratio = modulus / scales[scale_top + i, scale_first + j]
                        index[count], fitted[count] = origin + j, complex(real, imaginary)
                        moduli[count], ratios[count] = modulus, ratio if live[block, row, j] else -1
                        count += 1
    return len(work), count, rest
