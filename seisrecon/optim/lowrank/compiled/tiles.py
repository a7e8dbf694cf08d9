"""A compiled complex product for many small matrices, in three real products instead of four.

A matrix is held as three planes: its real part, its imaginary part, and their sum. If the products
of like planes are P, Q and S, the complex product is P − Q + i(S − P − Q).

BLAS copies both matrices into a layout of its own at every call, which for a few hundred rows costs
a third of its speed. Here they are read in place, and a tile of the result stays in registers.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import boolean, int64, void
from numba.core import cgutils

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.lanes import (
    ALL,
    LANES,
    VECTOR,
    WHOLE,
    WORD,
    call,
    compiled,
    inner,
    leading,
    load,
    load_complex,
    operation,
    spread,
    store,
    store_one,
)

# Rows and most registers along a tile. Its sums and one row of each operand fill the registers.
ROWS, WIDEST = (5, 5) if LANES == 16 else (4, 3)
DEPTH = 80  # terms summed at a time, so that the right operand stays in the first-level cache
FETCHED = 16  # bytes of what comes next that are asked for with each term
ALIGNMENT = 64  # a load is slower where it straddles two cache lines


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

    The rows of `out` and `right` must be padded to whole registers. `left` may have any steps.
    """
    registers = (out.columns + LANES - 1) // LANES
    panels, layers = (registers + WIDEST - 1) // WIDEST, (left.columns + DEPTH - 1) // DEPTH
    for plane in range(3):
        for panel in range(panels):
            start, end = registers * panel // panels, registers * (panel + 1) // panels
            target = out.address + plane * out.plane + 4 * LANES * start
            source = right.address + plane * right.plane + 4 * LANES * start
            for layer in range(layers):
                first, last = left.columns * layer // layers, left.columns * (layer + 1) // layers
                for row in range(0, left.rows, ROWS):
                    _tile(
                        target + row * out.down,
                        out.down,
                        left.address + plane * left.plane + row * left.down + first * left.along,
                        left.down,
                        left.along,
                        source + first * right.down,
                        right.down,
                        left.rows - row,
                        end - start,
                        last - first,
                        ahead,
                        keep or first > 0,
                    )
                    ahead += FETCHED * (last - first)


@inner
def rows_of(like: Planes, address: int, start: int, rows: int) -> Planes:
    """Some rows of the planes at this address."""
    return Planes(
        address + start * like.down, rows, like.columns, like.down, like.along, like.plane
    )


@inner
def put_one(planes: Planes, row: int, column: int, value: complex) -> None:
    place = planes.address + row * planes.down + 4 * column
    store_one(place, value.real)
    store_one(place + planes.plane, value.imag)
    store_one(place + 2 * planes.plane, value.real + value.imag)


@inner
def put(planes: Planes, row: int, column: int, real: Any, imaginary: Any) -> None:
    """Write a register's worth of complex entries."""
    place = planes.address + row * planes.down + 4 * column
    store(place, real)
    store(place + planes.plane, imaginary)
    store(place + 2 * planes.plane, real + imaginary)


@inner
def joined(products: Planes, row: int, column: int) -> tuple[Any, Any]:
    """The real and imaginary parts of a register's worth of a product."""
    place = products.address + row * products.down + 4 * column
    first, second = load(place, ALL), load(place + products.plane, ALL)
    return first - second, load(place + 2 * products.plane, ALL) - first - second


@compiled
def split(matrices: Array, out: Planes, sign: float) -> None:
    """Write contiguous matrices, or with a sign of −1 their conjugates, as planes from `out` on."""
    count, rows, columns = matrices.shape
    for number in range(count):
        for i in range(rows):
            source = matrices.ctypes.data + 8 * (number * rows + i) * columns
            for j in range(0, columns, LANES):
                real, imaginary = load_complex(source + 8 * j, leading(columns - j))
                put(out, 3 * number * rows + i, j, real, imaginary * spread(sign))


class Held:
    """Memory for `count` matrices as planes. What `planes` gives is valid while this lives."""

    def __init__(self, count: int, rows: int, columns: int, *, zeros: bool = False) -> None:
        down = -(-columns // LANES) * 4 * LANES
        self.step = 3 * rows * down
        self._memory = (np.zeros if zeros else np.empty)(count * self.step + ALIGNMENT, np.uint8)
        self.address = -(-self._memory.ctypes.data // ALIGNMENT) * ALIGNMENT
        self._form = rows, columns, down, 4, rows * down

    def planes(self, number: int = 0) -> Planes:
        return Planes(self.address + number * self.step, *self._form)


def strip_for(height: int, width: int) -> Held:
    """Room for a strip of a block, such that its strips are whole tiles and about equal."""
    strips = -(-height // DEPTH)
    return Held(1, -(-height // (strips * ROWS)) * ROWS, width)
