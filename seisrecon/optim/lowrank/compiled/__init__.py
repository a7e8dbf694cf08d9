"""The passes over a large matrix's blocks, compiled by Numba. NumPy stands in if that fails."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

from seisrecon.optim.balls import Array, Ball
from seisrecon.optim.lowrank.blocks import Blocks

COMPILED_FROM = 1 << 20  # entries
LOADED_BYTES = 140_000_000  # Numba and LLVM

_troubles: list[str] = []


def blocks_for(entries: int) -> type[Blocks]:
    """Only large data repays the second that it takes to load the loops."""
    if entries < COMPILED_FROM or _troubles:
        return Blocks
    try:
        return _guarded_blocks()
    except Exception as error:  # the loops use Numba's internals, which may change in any way
        _give_up(error)
        return Blocks


@cache
def _guarded_blocks() -> type[Blocks]:
    if find_spec("numba") is None:  # it is installed only on the systems where it is known to pay
        return Blocks
    import numba

    if numba.config.DISABLE_JIT:
        return Blocks
    from seisrecon.optim.lowrank.compiled import blocks, lanes, residual_loops

    if not lanes.IS_FAST:
        return Blocks

    class GuardedBlocks(blocks.CompiledBlocks):
        """A loop is compiled, or read from the cache, when first called, and may fail only then."""

        large = _or_numpy(blocks.CompiledBlocks.large)
        stored_residuals = _or_numpy(blocks.CompiledBlocks.stored_residuals)
        excess = _or_numpy(blocks.CompiledBlocks.excess)
        product = _or_numpy(blocks.CompiledBlocks.product)
        model_product = _or_numpy(blocks.CompiledBlocks.model_product)

        @_or_numpy
        def project(self, stored: list[Array], ball: Ball, level: float) -> float:
            if clipping := ball.clipping(level):  # it works in place, so must not fail half way
                residual_loops.project(self._jobs()[:0], self._layout, *clipping)
            return super().project(stored, ball, level)

    return GuardedBlocks


def _or_numpy(method: Callable[..., Any]) -> Any:
    def guarded(self: Blocks, *arguments: Any, **keywords: Any) -> Any:
        try:
            if not _troubles:
                return method(self, *arguments, **keywords)
        except MemoryError:
            raise
        except Exception as error:
            _give_up(error)
        return getattr(Blocks, method.__name__)(self, *arguments, **keywords)

    return guarded


def _give_up(error: Exception) -> None:
    _troubles.append(f"{type(error).__name__}: {error}".splitlines()[0])
    warnings.warn(
        f"Numba failed ({_troubles[-1]}), so NumPy does its work, more slowly. If its cache is "
        "damaged, set NUMBA_CACHE_DIR to an empty folder.",
        stacklevel=1,
    )
