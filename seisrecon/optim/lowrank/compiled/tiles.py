"""A compiled complex product for many small matrices.

BLAS copies both matrices into a layout of its own at every call, which for a few hundred rows costs
a third of its speed. Here the right matrix comes laid out in panels of PANEL columns, the left one
is read where it lies, and a tile of the product stays in registers.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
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
FETCHED = 8  # bytes of what comes next that are asked for with each term
ALIGNMENT = 64

Matrix = tuple[int, ...]  # its address, rows and columns, and its steps down and along in bytes
Panels = tuple[int, int]  # their address, and the step from one to the next


def compiled(function: Callable[..., Any]) -> Any:
    # Numba's cache follows only a function's own file, so its name has to follow this one.
    function.__qualname__ += f"_{zlib.crc32(Path(__file__).read_bytes()):x}"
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


@compiled
def multiply_at(out: Matrix, left: Matrix, right: Panels, keep: bool, ahead: int) -> None:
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


def multiply(out: Array, left: Array, panels: Array, *, keep: bool) -> None:
    """out = keep · out + left @ right. `left` may have any strides."""
    right = panels.ctypes.data
    multiply_at(matrix(out), matrix(left), (right, panels.strides[0]), keep, right)
