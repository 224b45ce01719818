"""The operations on lanes besides + - * /. An operand may also be a number. `code.py` says how an intrinsic works."""

from functools import partial
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from benchkit_plugins.compiled import intrinsic
from benchkit_plugins.lanes.code import (
    DOUBLES,
    POSITION,
    WIDTH,
    emit_as_lanes,
    emit_multiply_add,
    emit_total,
    lanes_of,
    lanewise,
)
from benchkit_plugins.vector_math import EXP_SERIES, LOG2_E, LOG_2_HIGH, LOG_2_LOW, ROUNDER


@intrinsic
def spread(context: Any, value: Any) -> Any:
    """One number in every lane."""
    return lanewise((value,), lambda builder, x: x)


@intrinsic
def spread_like(context: Any, array: Any, value: Any) -> Any:
    """One number in every lane, in the precision of an array."""
    lanes = lanes_of(array)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_as_lanes(builder, values[1], lanes.vector_type)

    return lanes(array, types.float64), build


@intrinsic
def widen(context: Any, x: Any) -> Any:
    """The lanes in double precision."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_as_lanes(builder, values[0], DOUBLES.vector_type)

    return DOUBLES(x), build


@intrinsic
def multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return lanewise((a, b, c), emit_multiply_add)


@intrinsic
def clip(context: Any, x: Any, low: Any, high: Any) -> Any:
    """Each lane held within the limits. So `clip(a, b, np.inf)` is the larger of a and b."""
    return lanewise((x, low, high), _emit_clip)


def _emit_clip(builder: Any, x: Any, low: Any, high: Any) -> Any:
    x = builder.select(builder.fcmp_ordered(">", low, x), low, x)
    return builder.select(builder.fcmp_ordered("<", high, x), high, x)


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return lanewise((x,), emit_total, types.float64)


@intrinsic
def sums_before(context: Any, x: Any) -> Any:
    """In each lane, the sum of the lanes before it."""
    return lanewise((x,), partial(_emit_running_sums, direction=1))


@intrinsic
def sums_after(context: Any, x: Any) -> Any:
    """In each lane, the sum of the lanes after it."""
    return lanewise((x,), partial(_emit_running_sums, direction=-1))


def _emit_running_sums(builder: Any, x: Any, direction: int) -> Any:
    zeros = emit_as_lanes(builder, 0.0, x.type)

    def shifted(vector: Any, by: int) -> Any:
        """Each element moved this many lanes in the direction. Position WIDTH is the first of the `zeros`."""
        sources = [lane - by * direction for lane in range(WIDTH)]
        positions = [source if 0 <= source < WIDTH else WIDTH for source in sources]
        return builder.shuffle_vector(vector, zeros, ir.Constant(ir.VectorType(POSITION, WIDTH), positions))

    # Each lane starts with its neighbour's value, and every round doubles the number of lanes that it has summed.
    sums, summed = shifted(x, 1), 1
    while summed < WIDTH:
        sums, summed = builder.fadd(sums, shifted(sums, summed)), 2 * summed
    return sums


@intrinsic
def first_positive(context: Any, x: Any) -> Any:
    """The index of the first lane above 0, or WIDTH if there is none."""

    def emit(builder: Any, x: Any) -> Any:
        is_positive = builder.fcmp_ordered(">", x, emit_as_lanes(builder, 0.0, x.type))
        bits = builder.bitcast(is_positive, ir.IntType(WIDTH))
        trailing_zeros = builder.cttz(bits, ir.IntType(1)(0))  # the 0 asks for WIDTH where no bit is set
        return builder.zext(trailing_zeros, ir.IntType(64))

    return lanewise((x,), emit, types.int64)


class _ExpConstants(NamedTuple):
    """What `exp` needs in one precision. `vector_math.py` explains the rounder and the series."""

    limit: float
    """Within ± this argument, a product of two results neither overflows nor becomes a slow subnormal number."""
    rounder: float
    series: tuple[float, ...]
    bits: int
    fraction_bits: int


# The Chebyshev interpolant of degree 5, with a relative error of about 1e-7.
_SINGLE_SERIES = (0.00836914849, 0.0419175072, 0.166665053, 0.499988694, 1.00000001, 1.00000008)
_EXP_CONSTANTS = {
    "double": _ExpConstants(limit=300.0, rounder=ROUNDER, series=EXP_SERIES, bits=64, fraction_bits=52),
    "float": _ExpConstants(limit=40.0, rounder=1.5 * 2.0**23 + 127, series=_SINGLE_SERIES, bits=32, fraction_bits=23),
}


@intrinsic
def exp(context: Any, x: Any) -> Any:
    """e to the power of each lane. The argument is held within ±300, or ±40 in single precision."""
    return lanewise((x,), _emit_exp)


def _emit_exp(builder: Any, x: Any) -> Any:
    """With n the whole number nearest to x / log 2, exp(x) is 2ⁿ times exp(x − n log 2), which a short series gives."""
    vector_type = x.type
    limit, rounder, series, bits, fraction_bits = _EXP_CONSTANTS[str(vector_type.element)]

    def as_lanes(value: Any) -> Any:
        return emit_as_lanes(builder, value, vector_type)

    def times_plus(a: Any, b: Any, c: Any) -> Any:
        return emit_multiply_add(builder, as_lanes(a), as_lanes(b), as_lanes(c))

    x = _emit_clip(builder, x, as_lanes(-limit), as_lanes(limit))
    rounded = times_plus(x, LOG2_E, rounder)
    n = builder.fsub(rounded, as_lanes(rounder))
    rest = times_plus(n, -(LOG_2_HIGH + LOG_2_LOW), x)
    exp_of_rest = series[0]
    for coefficient in series[1:]:
        exp_of_rest = times_plus(exp_of_rest, rest, coefficient)
    # The lowest bits of `rounded` are the exponent of 2ⁿ. Shifted into the exponent's place, they are that float.
    integers = ir.VectorType(ir.IntType(bits), WIDTH)
    power_of_2 = builder.shl(builder.bitcast(rounded, integers), ir.Constant(integers, [fraction_bits] * WIDTH))
    return builder.fmul(exp_of_rest, builder.bitcast(power_of_2, vector_type))
