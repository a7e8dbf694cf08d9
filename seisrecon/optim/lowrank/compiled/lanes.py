"""A vector register as a Numba type, and the operations on it.

Numba's own vectoriser uses half-width registers and ends every row with a scalar loop, which for
rows of a few hundred entries costs several times the work itself. Addresses are in bytes, and a
mask is an integer with a bit for each lane.
"""

import inspect
import operator
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba import float32, int64, types, void
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

_FEATURES = (numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()).split(",")
IS_FAST = "+fma" in _FEATURES  # elsewhere BLAS knows the processor better
LANES = 16 if "+avx512f" in _FEATURES else 8
ALL = (1 << LANES) - 1

WHOLE, WORD = ir.IntType(64), ir.IntType(32)
VECTOR, _PAIRS, _FLAGS = (
    ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.DoubleType(), ir.IntType(1))
)
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _Lanes(types.Type):
    pass


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))
lanes = _Lanes("lanes")


def compiled(function: Callable[..., Any]) -> Any:
    """A loop for Python to call."""
    # Numba's cache follows only a function's own file, so its name has to follow the others.
    function.__qualname__ += f"_{_SOURCES:x}"
    options: dict[str, Any] = {"nogil": True, **_OPTIONS}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that it may keep the code in
        return numba.njit(**options)(function)


def inner(function: Callable[..., Any]) -> Any:
    """A step that only compiled loops call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def operation(returns: Any, *takes: Any, named: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM code callable from Numba, without its first argument."""

    def define(write: Callable[..., Any]) -> Any:
        def check(*given: Any) -> Any:
            return returns(*takes) if named is None or given == takes else None

        parameters = list(inspect.signature(write).parameters.values())[1:]
        check.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        type_callable(named or write)(lambda context: check)

        @lower_builtin(named or write, *takes)
        def lower(context: Any, code: Any, signature: Any, arguments: list[Any]) -> Any:
            result = write(code, *arguments)
            if isinstance(result, list):
                return context.make_tuple(code, returns, result)
            return context.get_dummy_value() if returns is void else result

        return write

    return define


def call(code: Any, name: str, returns: Any, *values: Any) -> Any:
    kind = ir.FunctionType(returns, [value.type for value in values])
    return code.call(cgutils.get_or_insert_function(code.module, kind, f"llvm.{name}"), values)


def _shuffled(code: Any, first: Any, second: Any, order: Any) -> Any:
    order = list(order)
    return code.shuffle_vector(first, second, ir.VectorType(WORD, len(order))(order))


def _flags(code: Any, mask: Any) -> Any:
    return code.bitcast(code.trunc(mask, ir.IntType(LANES)), _FLAGS)


def _masked(code: Any, address: Any, mask: Any, kind: Any, value: Any = None) -> Any:
    """A load, or with a value a store, that touches no memory outside the mask."""
    place = code.inttoptr(address, kind.as_pointer()), WORD(4), _flags(code, mask)
    name = f"v{LANES}{kind.element.intrinsic_name}.p0"
    if value is None:
        return call(code, f"masked.load.{name}", kind, *place, kind(None))
    return call(code, f"masked.store.{name}", ir.VoidType(), value, *place)


@operation(lanes, int64, int64)
def load(code: Any, address: Any, mask: Any) -> Any:
    """Zero outside the mask."""
    return _masked(code, address, mask, VECTOR)


@operation(void, int64, lanes)
def store(code: Any, address: Any, value: Any) -> None:
    code.store(value, code.inttoptr(address, VECTOR.as_pointer()), align=4)


@operation(void, int64, float32)
def store_one(code: Any, address: Any, value: Any) -> None:
    code.store(value, code.inttoptr(address, VECTOR.element.as_pointer()))


@operation(types.UniTuple(lanes, 2), int64, int64)
def load_complex(code: Any, address: Any, mask: Any) -> Any:
    """The real and the imaginary parts, zero outside the mask."""
    pairs = _masked(code, address, mask, _PAIRS)
    both = code.bitcast(pairs, ir.VectorType(ir.FloatType(), 2 * LANES))
    return [_shuffled(code, both, both, range(part, 2 * LANES, 2)) for part in (0, 1)]


@operation(void, int64, int64, lanes, lanes)
def store_complex(code: Any, address: Any, mask: Any, real: Any, imaginary: Any) -> None:
    both = _shuffled(code, real, imaginary, (i // 2 + i % 2 * LANES for i in range(2 * LANES)))
    _masked(code, address, mask, _PAIRS, code.bitcast(both, _PAIRS))


@operation(lanes, float32)
def spread(code: Any, value: Any) -> Any:
    first = code.insert_element(VECTOR(None), value, WHOLE(0))
    return _shuffled(code, first, first, [0] * LANES)


@operation(float32, lanes, int64)
def pick(code: Any, value: Any, lane: Any) -> Any:
    return code.extract_element(value, lane)


@operation(float32, lanes)
def total(code: Any, value: Any) -> Any:
    return call(code, f"vector.reduce.fadd.v{LANES}f32", VECTOR.element, VECTOR.element(0), value)


@operation(lanes, lanes)
def root(code: Any, value: Any) -> Any:
    return call(code, f"sqrt.v{LANES}f32", VECTOR, value)


@operation(int64, lanes, lanes)
def above(code: Any, first: Any, second: Any) -> Any:
    return code.zext(code.bitcast(code.fcmp_ordered(">", first, second), ir.IntType(LANES)), WHOLE)


@operation(lanes, int64, lanes, lanes)
def choose(code: Any, mask: Any, inside: Any, outside: Any) -> Any:
    return code.select(_flags(code, mask), inside, outside)


@operation(int64, int64)
def leading(code: Any, count: Any) -> Any:
    """The mask of the first `count` lanes, or of all."""
    some = code.sub(code.shl(WHOLE(1), count), WHOLE(1))
    return code.select(code.icmp_signed("<", count, WHOLE(LANES)), some, WHOLE(ALL))


@operation(int64, int64)
def count_lanes(code: Any, mask: Any) -> Any:
    return code.ctpop(mask)


@operation(int64, int64)
def first_lane(code: Any, mask: Any) -> Any:
    return code.cttz(mask, ir.IntType(1)(0))


def _arithmetic(symbol: Any, instruction: str) -> None:
    define = operation(lanes, lanes, lanes, named=symbol)
    define(lambda code, first, second: getattr(code, instruction)(first, second))


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")
