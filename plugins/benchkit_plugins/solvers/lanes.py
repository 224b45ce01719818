"""A numba type for 32 floats that move together, with + - * / and the few operations the kernels need.

LLVM maps it to whatever vectors the CPU has. Sums are added in the order written here and not in one the
optimiser picks, so results do not depend on alignment or on how the code was compiled. Indices count elements
from the start of a C-contiguous array, whatever its shape, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from benchkit_plugins.compiled import intrinsic, kernel
from benchkit_plugins.vector_math import EXP_SERIES, LOG2_E, LOG_2_HIGH, LOG_2_LOW, ROUNDER

# Four AVX-512 registers, which is enough independent work to hide the latency of each instruction.
WIDTH = 32
# Running sums in memory are this wide.
SUM_WIDTH = 8
# Squares of exp(±300) neither overflow nor become slow subnormal numbers.
_EXP_LIMIT = 300.0

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="benchkit_lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pick(builder: Any, vector: Any, positions: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, value: Any) -> Any:
    """A vector as it is, or a number in every lane."""
    if isinstance(value, float):
        return ir.Constant(_VECTOR, [value] * WIDTH)
    if value.type == _VECTOR:
        return value
    return _pick(builder, builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0)), [0] * WIDTH)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    signature = ir.FunctionType(a.type, [a.type] * 3)
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.v{a.type.count}f64")
    return builder.call(function, [a, b, c])


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.DoubleType(), width).as_pointer())


def _read(builder: Any, address: Any) -> Any:
    return builder.load(address, align=8)


def _add_up(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) >= 1:
        vector = builder.fadd(_pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half)))
    return builder.extract_element(vector, _INDEX(0))


def _clip(builder: Any, x: Any, low: Any, high: Any) -> Any:
    x = builder.select(builder.fcmp_ordered(">", low, x), low, x)
    return builder.select(builder.fcmp_ordered("<", high, x), high, x)


def _lanewise(result: Any, operands: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    """The signature and code of an operation whose operands are lanes, or numbers to be spread over them."""
    signature = result(*(_lanes if operand == _lanes else types.float64 for operand in operands))
    return signature, lambda _, builder, __, values: build(builder, *(_spread(builder, value) for value in values))


def _define(operation: Any, instruction: str) -> None:
    pairs = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]
    type_callable(operation)(lambda _: lambda a, b: _lanes if (a, b) in pairs else None)
    for pair in pairs:
        _, build = _lanewise(_lanes, pair, lambda builder, a, b: getattr(builder, instruction)(a, b))
        lower_builtin(operation, *pair)(build)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def spread(context: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanewise(_lanes, (value,), lambda builder, x: x)


@intrinsic
def multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanewise(_lanes, (a, b, c), _fused)


@intrinsic
def clip(context: Any, x: Any, low: Any, high: Any) -> Any:
    """Each lane held within the limits."""
    return _lanewise(_lanes, (x, low, high), _clip)


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _lanewise(types.float64, (x,), _add_up)


@intrinsic
def first_positive(context: Any, x: Any) -> Any:
    """The first lane above 0, or WIDTH if there is none."""

    def build(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, _spread(builder, 0.0)), ir.IntType(WIDTH))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return _lanewise(types.int64, (x,), build)


@intrinsic
def exp(context: Any, x: Any) -> Any:
    """`vector_math.exp` of each lane, held within ±300."""

    def build(builder: Any, x: Any) -> Any:
        def fused(*operands: Any) -> Any:
            return _fused(builder, *(_spread(builder, operand) for operand in operands))

        x = _clip(builder, x, _spread(builder, -_EXP_LIMIT), _spread(builder, _EXP_LIMIT))
        rounded = fused(x, LOG2_E, ROUNDER)
        rest = fused(builder.fsub(rounded, _spread(builder, ROUNDER)), -(LOG_2_HIGH + LOG_2_LOW), x)
        series = EXP_SERIES[0]
        for coefficient in EXP_SERIES[1:]:
            series = fused(series, rest, coefficient)
        integers = ir.VectorType(ir.IntType(64), WIDTH)
        power = builder.shl(builder.bitcast(rounded, integers), ir.Constant(integers, [52] * WIDTH))
        return builder.fmul(series, builder.bitcast(power, _VECTOR))

    return _lanewise(_lanes, (x,), build)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """WIDTH elements from `index` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, _address(context, builder, array, values[0], values[1], WIDTH))

    return _lanes(array, types.intp), build


@intrinsic
def store(context: Any, array: Any, index: Any, x: Any) -> Any:
    """Write the lanes from `index` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values[0], values[1], WIDTH), align=8)

    return types.void(array, types.intp, _lanes), build


@intrinsic
def add_products(context: Any, sums: Any, slot: Any, a: Any, b: Any) -> Any:
    """Add a * b to a running sum. `sums` holds SUM_WIDTH elements for each slot."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        index = builder.mul(values[1], values[1].type(SUM_WIDTH))
        address = _address(context, builder, sums, values[0], index, SUM_WIDTH)
        running = _read(builder, address)
        for start in range(0, WIDTH, SUM_WIDTH):
            part = range(start, start + SUM_WIDTH)
            running = _fused(builder, _pick(builder, values[2], part), _pick(builder, values[3], part), running)
        builder.store(running, address, align=8)

    return types.void(sums, types.intp, _lanes, _lanes), build


@intrinsic
def take_sum(context: Any, sums: Any, slot: Any) -> Any:
    """The value of a running sum, which is set back to 0."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index = builder.mul(values[1], values[1].type(SUM_WIDTH))
        address = _address(context, builder, sums, values[0], index, SUM_WIDTH)
        running = _read(builder, address)
        builder.store(ir.Constant(running.type, None), address, align=8)
        return _add_up(builder, running)

    return types.float64(sums, types.intp), build


@kernel
def aligned_zeros(size: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line. Any start gives the same results, but split loads are slower."""
    room = np.zeros(size + 8)
    start = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[start : start + size]
