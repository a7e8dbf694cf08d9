"""The passes over a large matrix's blocks, compiled by Numba."""

from seisrecon.optim.lowrank.blocks import Blocks

COMPILED_FROM = 1 << 20  # entries
LOADED_BYTES = 140_000_000  # Numba and LLVM


def blocks_for(entries: int) -> type[Blocks]:
    """Only large data repays the second that it takes to load the loops."""
    if entries < COMPILED_FROM:
        return Blocks
    try:
        from seisrecon.optim.lowrank.compiled import blocks, lanes
    except ImportError:  # Numba is installed only on the systems where it is known to pay
        return Blocks
    return blocks.CompiledBlocks if lanes.IS_FAST else Blocks
