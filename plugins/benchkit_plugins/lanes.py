"""A numba type for 32 floats that move together, with + - * / and the few operations the kernels need.

LLVM maps it to whatever vectors the CPU has. Sums are added in the order written here and not in one the
optimiser picks, so results do not depend on alignment or on how the code was compiled. Indices count elements
from the start of a C-contiguous array, whatever its shape, and are not checked.

Lanes have the precision of the array that they were loaded from, and an operation has the lowest of its operands'.
So a kernel is written once for double and for single precision, which is several times faster.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from benchkit_plugins.compiled import intrinsic, kernel
from benchkit_plugins.vector_math import EXP_SERIES, LOG2_E, LOG_2_HIGH, LOG_2_LOW, ROUNDER

# Four AVX-512 registers of doubles or AVX2 registers of singles: enough work to hide each instruction's latency.
WIDTH = 32
# Running sums in memory are this wide.
SUM_WIDTH = 8

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.vector = ir.VectorType(element, WIDTH)
        super().__init__(name=f"benchkit_{element}_lanes")


_doubles, _singles = _Lanes(ir.DoubleType()), _Lanes(ir.FloatType())


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


class _Exp(NamedTuple):
    """The constants of `vector_math.exp` for one precision."""

    limit: float
    """Products of the results neither overflow nor become slow subnormal numbers."""
    rounder: float
    series: tuple[float, ...]
    bits: int
    fraction_bits: int


# The Chebyshev interpolant of degree 5, with a relative error of about 1e-7.
_SINGLE_SERIES = (0.00836914849, 0.0419175072, 0.166665053, 0.499988694, 1.00000001, 1.00000008)
_EXP = {
    "double": _Exp(300.0, ROUNDER, EXP_SERIES, 64, 52),
    "float": _Exp(40.0, 1.5 * 2.0**23 + 127, _SINGLE_SERIES, 32, 23),
}


def _lanes_of(array: Any) -> _Lanes:
    return _singles if array.dtype == types.float32 else _doubles


def _pick(builder: Any, vector: Any, positions: Any) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


def _convert(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    if isinstance(value.type, ir.IntType):
        return builder.sitofp(value, kind)
    return (builder.fptrunc if "float" in str(kind) else builder.fpext)(value, kind)


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    """A vector in this precision, or a number in every lane."""
    if isinstance(value, float):
        return ir.Constant(vector, [ir.Constant(vector.element, value)] * WIDTH)
    if isinstance(value.type, ir.VectorType):
        return _convert(builder, value, vector)
    number = _convert(builder, value, vector.element)
    return _pick(builder, builder.insert_element(ir.Constant(vector, None), number, _INDEX(0)), [0] * WIDTH)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    name = f"llvm.fmuladd.v{a.type.count}{a.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [a, b, c])


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(_lanes_of(array_type).vector.element, width).as_pointer())


def _read(builder: Any, address: Any) -> Any:
    return builder.load(address, align=4)


def _add_up(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) >= 1:
        vector = builder.fadd(_pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half)))
    return _convert(builder, builder.extract_element(vector, _INDEX(0)), ir.DoubleType())


def _clip(builder: Any, x: Any, low: Any, high: Any) -> Any:
    x = builder.select(builder.fcmp_ordered(">", low, x), low, x)
    return builder.select(builder.fcmp_ordered("<", high, x), high, x)


def _lanewise(operands: tuple[Any, ...], build: Callable[..., Any], result: Any = None) -> Any:
    """The signature and code of an operation whose operands are lanes, or numbers to be spread over them."""
    lanes = _singles if _singles in operands or types.float32 in operands else _doubles
    signature = (result or lanes)(
        *(it if it in (_doubles, _singles, types.float32) else types.float64 for it in operands)
    )
    return signature, lambda _, builder, __, values: build(
        builder, *(_spread(builder, it, lanes.vector) for it in values)
    )


def _define(operation: Any, instruction: str) -> None:
    results = {}
    for pair in product((_doubles, _singles, types.float64, types.float32, types.int64), repeat=2):
        if _doubles in pair or _singles in pair:
            signature, build = _lanewise(pair, lambda builder, a, b: getattr(builder, instruction)(a, b))
            results[pair] = signature.return_type
            lower_builtin(operation, *pair)(build)
    type_callable(operation)(lambda _: lambda a, b: results.get((a, b)))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def spread(context: Any, value: Any) -> Any:
    """One number in every lane."""
    return _lanewise((value,), lambda builder, x: x)


@intrinsic
def spread_like(context: Any, array: Any, value: Any) -> Any:
    """The same in the precision of an array."""
    lanes = _lanes_of(array)
    return lanes(array, types.float64), lambda _, builder, __, values: _spread(builder, values[1], lanes.vector)


@intrinsic
def widen(context: Any, x: Any) -> Any:
    """The lanes in double precision."""
    return _doubles(x), lambda _, builder, __, values: _spread(builder, values[0], _doubles.vector)


@intrinsic
def multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanewise((a, b, c), _fused)


@intrinsic
def clip(context: Any, x: Any, low: Any, high: Any) -> Any:
    """Each lane held within the limits."""
    return _lanewise((x, low, high), _clip)


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _lanewise((x,), _add_up, types.float64)


def _running_sums(builder: Any, x: Any, direction: int) -> Any:
    def shifted(vector: Any, by: int) -> Any:
        sources = [at - by * direction if 0 <= at - by * direction < WIDTH else WIDTH for at in range(WIDTH)]
        return builder.shuffle_vector(
            vector, _spread(builder, 0.0, x.type), ir.Constant(ir.VectorType(_INDEX, WIDTH), sources)
        )

    x = shifted(x, 1)
    for power in range((WIDTH - 1).bit_length()):
        x = builder.fadd(x, shifted(x, 2**power))
    return x


@intrinsic
def sums_before(context: Any, x: Any) -> Any:
    """In each lane, the sum of those before it."""
    return _lanewise((x,), lambda builder, x: _running_sums(builder, x, 1))


@intrinsic
def sums_after(context: Any, x: Any) -> Any:
    """In each lane, the sum of those after it."""
    return _lanewise((x,), lambda builder, x: _running_sums(builder, x, -1))


@intrinsic
def first_positive(context: Any, x: Any) -> Any:
    """The first lane above 0, or WIDTH if there is none."""

    def build(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", x, _spread(builder, 0.0, x.type)), ir.IntType(WIDTH))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return _lanewise((x,), build, types.int64)


@intrinsic
def exp(context: Any, x: Any) -> Any:
    """`vector_math.exp` of each lane, held within ±300, or ±40 in single precision."""

    def build(builder: Any, x: Any) -> Any:
        vector = x.type
        limit, rounder, series, bits, fraction_bits = _EXP[str(vector.element)]

        def fused(*operands: Any) -> Any:
            return _fused(builder, *(_spread(builder, operand, vector) for operand in operands))

        x = _clip(builder, x, _spread(builder, -limit, vector), _spread(builder, limit, vector))
        rounded = fused(x, LOG2_E, rounder)
        rest = fused(builder.fsub(rounded, _spread(builder, rounder, vector)), -(LOG_2_HIGH + LOG_2_LOW), x)
        value = series[0]
        for coefficient in series[1:]:
            value = fused(value, rest, coefficient)
        integers = ir.VectorType(ir.IntType(bits), WIDTH)
        power = builder.shl(builder.bitcast(rounded, integers), ir.Constant(integers, [fraction_bits] * WIDTH))
        return builder.fmul(value, builder.bitcast(power, vector))

    return _lanewise((x,), build)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """WIDTH elements from `index` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _read(builder, _address(context, builder, array, values[0], values[1], WIDTH))

    return _lanes_of(array)(array, types.intp), build


@intrinsic
def store(context: Any, array: Any, index: Any, x: Any) -> Any:
    """Write the lanes from `index` on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _spread(builder, values[2], _lanes_of(array).vector)
        builder.store(lanes, _address(context, builder, array, values[0], values[1], WIDTH), align=4)

    return types.void(array, types.intp, x), build


@intrinsic
def add_products(context: Any, sums: Any, slot: Any, a: Any, b: Any) -> Any:
    """Add a * b to a running sum. `sums` holds SUM_WIDTH elements for each slot."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        index = builder.mul(values[1], values[1].type(SUM_WIDTH))
        address = _address(context, builder, sums, values[0], index, SUM_WIDTH)
        running = _read(builder, address)
        first, second = (_spread(builder, value, _lanes_of(sums).vector) for value in values[2:])
        for start in range(0, WIDTH, SUM_WIDTH):
            part = range(start, start + SUM_WIDTH)
            running = _fused(builder, _pick(builder, first, part), _pick(builder, second, part), running)
        builder.store(running, address, align=4)

    return types.void(sums, types.intp, a, b), build


@intrinsic
def take_sum(context: Any, sums: Any, slot: Any) -> Any:
    """The value of a running sum, which is set back to 0."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        index = builder.mul(values[1], values[1].type(SUM_WIDTH))
        address = _address(context, builder, sums, values[0], index, SUM_WIDTH)
        running = _read(builder, address)
        builder.store(ir.Constant(running.type, None), address, align=4)
        return _add_up(builder, running)

    return types.float64(sums, types.intp), build


@intrinsic
def scratch_like(context: Any, array: Any, scratch: Any) -> Any:
    """The memory of a flat array of doubles, to be used in the precision of another array. Zeros stay zeros."""
    kind = scratch.copy(dtype=array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, view = (
            context.make_array(scratch)(context, builder, values[1]),
            context.make_array(kind)(context, builder),
        )
        size = source.itemsize.type(array.dtype.bitwidth // 8)
        data = builder.bitcast(source.data, view.data.type)
        context.populate_array(
            view, data=data, shape=source.shape, strides=[size], itemsize=size, meminfo=source.meminfo
        )
        if context.enable_nrt:
            context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return kind(array, scratch), build


@kernel(inner=True, allocates=True)
def aligned(size: int) -> NDArray[np.float64]:
    """Room that starts on a cache line. Any start gives the same results, but split loads are slower."""
    room = np.empty(size + 8)
    start = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[start : start + size]


@kernel
def aligned_zeros(size: int) -> NDArray[np.float64]:
    """The same, filled with zeros."""
    room = aligned(size)
    for i in range(size):
        room[i] = 0.0
    return room
