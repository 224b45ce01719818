"""`exp`, `log` and `log1p` for kernels, as branch-free polynomials.

A loop that calls the C library's versions does not vectorise. These are inlined, so it does, on any CPU, and they
are good to a few units in the last place. They take float64 scalars.
"""

from typing import Any

from llvmlite import ir
from numba import types

from benchkit_plugins.compiled import intrinsic, kernel

EXP_LIMIT = 708.0
LOG2_E = 1.4426950408889634
# log 2 in two parts, the first so short that its product with an exponent is exact.
LOG_2_HIGH = 0.6931471803691238
LOG_2_LOW = 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves that number's biased exponent in the lowest bits.
ROUNDER = 1.5 * 2.0**52 + 1023
# The Taylor series of exp(r), economised by Chebyshev polynomials on |r| <= log(2) / 2. Highest power first.
EXP_SERIES = (
    2.5114879796112005e-08,
    2.7632652169579545e-07,
    2.7557224927351573e-06,
    2.480148544815057e-05,
    0.00019841269909250933,
    0.001388888895234707,
    0.00833333333330951,
    0.041666666666487974,
    0.16666666666666702,
    0.5000000000000019,
    1.0,
    1.0,
)
# Likewise log((1 + s) / (1 - s)) / s, in powers of s², on |s| <= 0.1716.
_LOG_SERIES = (
    0.14810860212972654,
    0.15312413365352445,
    0.18183636176703863,
    0.22222196969485833,
    0.2857142876150943,
    0.39999999999298236,
    0.6666666666666765,
    2.0,
)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def _multiply_add(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), build


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, values: builder.bitcast(values[0], ir.IntType(64))


@intrinsic
def _from_bits(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, values: builder.bitcast(values[0], ir.DoubleType())


@kernel(inline=True)
def exp(x: float) -> float:
    """e to the x, with x held within ±708, so that the result is never 0 or infinite. NaN stays NaN."""
    x = -EXP_LIMIT if x < -EXP_LIMIT else x
    x = EXP_LIMIT if x > EXP_LIMIT else x
    rounded = _multiply_add(x, LOG2_E, ROUNDER)
    power = rounded - ROUNDER
    rest = _multiply_add(power, -LOG_2_LOW, _multiply_add(power, -LOG_2_HIGH, x))
    c = EXP_SERIES
    series = _multiply_add(_multiply_add(_multiply_add(c[0], rest, c[1]), rest, c[2]), rest, c[3])
    series = _multiply_add(_multiply_add(_multiply_add(series, rest, c[4]), rest, c[5]), rest, c[6])
    series = _multiply_add(_multiply_add(_multiply_add(series, rest, c[7]), rest, c[8]), rest, c[9])
    series = _multiply_add(_multiply_add(series, rest, c[10]), rest, c[11])
    return series * _from_bits(_bits(rounded) << 52)


@kernel(inline=True)
def log(x: float) -> float:
    """The natural logarithm of a finite x of at least 2.3e-308. Anything else gives a meaningless number."""
    bits = _bits(x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (power << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    c = _LOG_SERIES
    series = _multiply_add(_multiply_add(_multiply_add(c[0], square, c[1]), square, c[2]), square, c[3])
    series = _multiply_add(_multiply_add(_multiply_add(series, square, c[4]), square, c[5]), square, c[6])
    series = _multiply_add(series, square, c[7])
    # Before AVX-512 no vector instruction turns an int64 into a float, but adding to the bits does.
    exponent = _from_bits(_bits(ROUNDER) + power) - ROUNDER
    return _multiply_add(exponent, LOG_2_HIGH, _multiply_add(s, series, exponent * LOG_2_LOW))


@kernel(inline=True)
def log1p(x: float) -> float:
    """log(1 + x) for a finite x above -1, accurate for tiny x too."""
    total = 1.0 + x
    return log(total) + (x - (total - 1.0)) / total
