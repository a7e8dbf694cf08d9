"""A compiled complex product for many small matrices, in three real products instead of four.

A matrix is held as three planes: its real part, its imaginary part, and their sum. If the products
of like planes are P, Q and S, the complex product is P − Q + i(S − P − Q).

BLAS copies both matrices into a layout of its own at every call, which for a few hundred rows costs
a third of its speed. Here they are read where they lie, and a tile of the result stays in registers.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import boolean, int64, void
from numba.core import cgutils

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.lanes import (
    LANES,
    VECTOR,
    WHOLE,
    WORD,
    call,
    inner,
    operation,
    spread,
)

# Rows and most registers along a tile. Its sums and one row of each operand fill the registers.
ROWS, WIDEST = (5, 5) if LANES == 16 else (4, 3)
DEPTH = 80  # terms summed at a time, so that the right operand stays in the first-level cache
FETCHED = 16  # bytes of what comes next that are asked for with each term
ALIGNMENT = 64


class Planes(NamedTuple):
    """Three real matrices in memory. Steps are in bytes."""

    address: int
    rows: int
    columns: int
    down: int
    along: int
    plane: int


@operation(void, *[int64] * 11, boolean)
def _tile(
    code: Any,
    out: Any,
    out_down: Any,
    left: Any,
    down: Any,
    along: Any,
    right: Any,
    right_down: Any,
    rows: Any,
    registers: Any,
    terms: Any,
    ahead: Any,
    keep: Any,
) -> None:
    """out = keep · out + left @ right, on up to ROWS rows and WIDEST registers."""

    def at(start: Any, index: Any, step: Any, extra: int = 0, kind: Any = VECTOR) -> Any:
        offset = code.add(code.mul(index, step), WHOLE(extra))
        place = code.gep(code.inttoptr(start, ir.IntType(8).as_pointer()), [offset])
        return code.bitcast(place, kind.as_pointer())

    exists = [code.icmp_signed("<", WHOLE(row), rows) for row in range(ROWS)]
    numbers = [code.select(exists[row], WHOLE(row), WHOLE(0)) for row in range(ROWS)]
    lines = [code.add(left, code.mul(number, down)) for number in numbers]

    def write(width: int) -> None:
        sums = np.array(
            [[cgutils.alloca_once_value(code, VECTOR(None)) for _ in range(width)] for _ in lines]
        )
        with cgutils.for_range(code, terms) as loop:
            k, to_second_level = loop.index, (WORD(0), WORD(2), WORD(1))
            wanted = at(ahead, k, WHOLE(FETCHED), kind=ir.IntType(8))
            call(code, "prefetch.p0", ir.VoidType(), wanted, *to_second_level)
            parts = [
                code.load(at(right, k, right_down, 4 * LANES * j), align=4) for j in range(width)
            ]
            for line, totals in zip(lines, sums, strict=True):
                value = spread(code, code.load(at(line, k, along, kind=VECTOR.element)))
                for part, total in zip(parts, totals, strict=True):
                    added = call(
                        code, f"fmuladd.v{LANES}f32", VECTOR, value, part, code.load(total)
                    )
                    code.store(added, total)
        for row, totals in enumerate(sums):
            with code.if_then(exists[row]):
                for j, total in enumerate(totals):
                    place = at(out, WHOLE(row), out_down, 4 * LANES * j)
                    before = code.select(keep, code.load(place, align=4), VECTOR(None))
                    code.store(code.fadd(before, code.load(total)), place, align=4)

    for width in range(1, WIDEST + 1):
        with code.if_then(code.icmp_signed("==", registers, WHOLE(width))):
            write(width)


@inner
def multiply(out: Planes, left: Planes, right: Planes, keep: bool, ahead: int) -> None:
    """out = keep · out + left @ right by plane, while the memory from `ahead` on is fetched.

    The rows of `out` and `right` are whole registers long. `left` may have any steps.
    """
    registers = out.columns // LANES
    panels = (registers + WIDEST - 1) // WIDEST
    for plane in range(3):
        for panel in range(panels):
            start, end = registers * panel // panels, registers * (panel + 1) // panels
            for first in range(0, left.columns, DEPTH):
                terms = left.columns - first if left.columns - first < DEPTH else DEPTH
                for row in range(0, left.rows, ROWS):
                    _tile(
                        out.address + plane * out.plane + row * out.down + 4 * LANES * start,
                        out.down,
                        left.address + plane * left.plane + row * left.down + first * left.along,
                        left.down,
                        left.along,
                        right.address
                        + plane * right.plane
                        + first * right.down
                        + 4 * LANES * start,
                        right.down,
                        left.rows - row,
                        end - start,
                        terms,
                        ahead,
                        keep or first > 0,
                    )
                    ahead += FETCHED * terms


def empty_planes(count: int, rows: int, columns: int) -> Array:
    """(count, 3, rows, whole registers). A load is slower where it straddles two cache lines."""
    shape = count, 3, rows, -(-columns // LANES) * LANES
    size = 4 * int(np.prod(shape))
    spare = np.empty(size + ALIGNMENT, np.uint8)
    return spare[-spare.ctypes.data % ALIGNMENT :][:size].view(np.float32).reshape(shape)


def split(matrices: Array, out: Array, *, conjugate: bool) -> None:
    """Write complex matrices into their planes."""
    real, imaginary, both = out.swapaxes(0, 1)
    columns = matrices.shape[2]
    out[:, :2, :, columns:] = 0
    real[..., :columns], imaginary[..., :columns] = matrices.real, matrices.imag
    if conjugate:
        np.negative(imaginary, out=imaginary)
    np.add(real, imaginary, out=both)


def join(products: Array, out: Array) -> None:
    """Write the complex product, given those of the planes."""
    first, second, third = products[..., : out.shape[1]]
    out.real, out.imag = first - second, third - first - second


def describe(planes: Array, columns: int | None = None) -> Planes:
    """Valid only while the array lives."""
    (_, rows, padded), (plane, down, along) = planes.shape, planes.strides
    return Planes(planes.ctypes.data, rows, columns or padded, down, along, plane)
