"""How the blocks are described to the compiled loops, which go through `jobs` in order."""

from typing import Any, NamedTuple

import numpy as np

from seisrecon.optim.balls import Array
from seisrecon.optim.lowrank.compiled.lanes import LANES, inner
from seisrecon.optim.lowrank.compiled.tiles import Planes, rows_of

# A block's number and first patch, and then addresses.
JOB = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("block", "patch"),
            *("values", "gains", "scales", "stored"),  # of its entries
            *("left", "right"),  # of the planes of the factors that give its model
            *("other", "total"),  # of the planes that it multiplies, and of that product
        )
    ]
)


class Layout(NamedTuple):
    """What all blocks share."""

    width: int
    gain_step: int  # bytes from one row of a block's gains to the next
    live: Array  # `masks`, (blocks, height, registers)
    imputes: bool


def masks(flags: Array) -> Array:
    """The last axis as a mask for each register's worth."""
    size, octets = LANES // 8, np.packbits(flags, axis=-1, bitorder="little")
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -octets.shape[-1] % size)]
    return np.ascontiguousarray(np.pad(octets, padding)).view(f"u{size}")


@inner
def model_operands(factors: Any, job: Any, start: int, most: int) -> tuple[Planes, Planes]:
    """Those whose product is the model on at most so many rows of a block, from `start`."""
    left, right = factors
    rows = left.rows - start if left.rows - start < most else most
    return rows_of(left, job.left, start, rows), rows_of(right, job.right, 0, right.rows)
