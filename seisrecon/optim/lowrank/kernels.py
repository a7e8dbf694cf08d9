"""Compiled passes over the blocks of a large matrix, each block staying in the cache throughout.

BLAS copies both matrices into a layout of its own at every call, which for a block of a few hundred
rows costs a third of its speed. Here a factor is laid out once a pass, in panels of PANEL columns,
and a tile of the product stays in registers. Numba renews its cache by this file's date, so all
that it compiles is in this file.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

from seisrecon.optim.balls import Array

_FEATURES = (numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()).split(",")
IS_FAST = "+fma" in _FEATURES  # elsewhere BLAS knows the processor better
# Floats in a register, and rows of a tile. Its sums then take three quarters of the registers.
LANES, ROWS = (16, 6) if "+avx512f" in _FEATURES else (8, 3)
PANEL = LANES  # complex columns, which are two registers
DEPTH = 104  # terms summed at a time, so that their part of a panel stays in the first-level cache
STRIP = 72  # rows of a block that are in the second-level cache at a time
FETCHED = 8  # bytes of the next strip that are asked for with each term
ALIGNMENT = 64

Matrix = tuple[int, ...]  # its address, rows and columns, and its steps down and along in bytes
Panels = tuple[int, int]  # their address, and the step from one to the next


def _compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["fastmath"] = {"reassoc", "contract"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that it may keep the code in
        return numba.njit(**options)(function)


def _write_tile(context: Any, code: Any, signature: Any, arguments: list[Any]) -> None:
    out, out_step, left, down, along, rows, panel, terms, keep, ahead = arguments
    whole, word, byte = ir.IntType(64), ir.IntType(32), ir.IntType(8)
    vector = ir.VectorType(ir.FloatType(), LANES)

    def call(name: str, returns: Any, *values: Any) -> Any:
        kind = ir.FunctionType(returns, [value.type for value in values])
        return code.call(cgutils.get_or_insert_function(code.module, kind, name), values)

    def fma(*values: Any) -> Any:
        return call(f"llvm.fmuladd.v{LANES}f32", vector, *values)

    def at(start: Any, index: Any, step: Any, extra: int, kind: Any = vector) -> Any:
        offset = code.add(code.mul(index, step), whole(extra))
        place = code.gep(code.inttoptr(start, byte.as_pointer()), [offset])
        return code.bitcast(place, kind.as_pointer())

    def shuffled(values: Any, lanes: list[int]) -> Any:
        return code.shuffle_vector(values, values, ir.VectorType(word, LANES)(lanes))

    exists = [code.icmp_signed("<", whole(row), rows) for row in range(ROWS)]
    numbers = [code.select(exists[row], whole(row), whole(0)) for row in range(ROWS)]
    lines = [code.add(left, code.mul(number, down)) for number in numbers]
    # For each row: the sums over the left's real and imaginary parts, by half of the panel.
    sums = {key: cgutils.alloca_once_value(code, vector(None)) for key in np.ndindex(ROWS, 2, 2)}
    with cgutils.for_range(code, terms) as loop:
        k, to_second_level = loop.index, (word(0), word(2), word(1))
        call(
            "llvm.prefetch.p0",
            ir.VoidType(),
            at(ahead, k, whole(FETCHED), 0, byte),
            *to_second_level,
        )
        right = [code.load(at(panel, k, whole(8 * PANEL), 4 * LANES * h), align=4) for h in (0, 1)]
        for (row, part, half), total in sums.items():
            value = code.load(at(lines[row], k, along, 4 * part, ir.FloatType()))
            spread = shuffled(code.insert_element(vector(None), value, whole(0)), [0] * LANES)
            code.store(fma(spread, right[half], code.load(total)), total)
    signs, swap = vector([-1.0, 1.0] * (LANES // 2)), [lane ^ 1 for lane in range(LANES)]
    for row, half in np.ndindex(ROWS, 2):
        with code.if_then(exists[row]):
            real, imaginary = (code.load(sums[row, part, half]) for part in (0, 1))
            place = at(out, whole(row), out_step, 4 * LANES * half)
            before = code.select(keep, code.load(place, align=4), vector(None))
            code.store(
                fma(shuffled(imaginary, swap), signs, code.fadd(before, real)), place, align=4
            )


@intrinsic
def _tile(typing, out, out_step, left, down, along, rows, panel, terms, keep, ahead):  # type: ignore[no-untyped-def]
    """out = keep · out + left @ panel on up to ROWS rows. Places and steps are in bytes."""
    return numba.void(*[numba.int64] * 8, numba.boolean, numba.int64), _write_tile


@_compiled
def _multiply(out: Matrix, left: Matrix, right: Panels, keep: bool, ahead: int) -> None:
    """out = keep · out + left @ right, while the memory from `ahead` on is fetched."""
    target, _, columns, out_step, _ = out
    source, rows, depth, down, along = left
    for panel in range(columns // PANEL):
        for first in range(0, depth, DEPTH):
            terms = depth - first if depth - first < DEPTH else DEPTH
            for row in range(0, rows, ROWS):
                _tile(
                    target + row * out_step + 8 * PANEL * panel,
                    out_step,
                    source + row * down + first * along,
                    down,
                    along,
                    rows - row,
                    right[0] + panel * right[1] + 8 * PANEL * first,
                    terms,
                    keep or first > 0,
                    ahead,
                )
                ahead += FETCHED * terms


def aligned(*shape: int) -> Array:
    """An empty complex array. A register's load is slower where it straddles two cache lines."""
    size = 8 * int(np.prod(shape))
    spare = np.empty(size + ALIGNMENT, np.uint8)
    return spare[-spare.ctypes.data % ALIGNMENT :][:size].view(np.complex64).reshape(shape)


def padded(columns: int) -> int:
    return -(-columns // PANEL) * PANEL


def matrix(array: Array) -> Matrix:
    """Valid only while the array lives."""
    return (array.ctypes.data, *array.shape, *array.strides)


@_compiled
def add_products(
    out: Matrix, side: int, work: Array, panel_step: int, data: Any, patches: Any, strip: Array
) -> None:
    """out += W @ right, or Wᵀ @ right on side 1, where W is a block with its gain and patches.

    A row of `work` is a block, its first patch, and where its right matrix lies.
    """
    values, live, gains, corners = data
    index, replacement = patches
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
            _multiply(part, left, (right + side * 8 * PANEL * start, panel_step), turn >= 0, ahead)


@_compiled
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
                _multiply(out, part, (work[turn, 2], panel_step), turn < 0, ahead)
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
            rest += energy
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


def multiply(out: Array, left: Array, panels: Array, *, keep: bool) -> None:
    """out = keep · out + left @ right. `left` may have any strides."""
    right = panels.ctypes.data
    _multiply(matrix(out), matrix(left), (right, panels.strides[0]), keep, right)
