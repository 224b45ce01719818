"""Vector code for kernels. A value of the type *lanes* is WIDTH floats, on which each operation works all at once.

This adds 2 × x to y, for arrays whose length is a multiple of WIDTH:

    for first in range(0, len(x), WIDTH):
        store(y, first, load(y, first) + 2.0 * load(x, first))

LLVM maps lanes to whatever vectors the CPU has. Sums are added in the order written here and not in one that the
optimiser picks, so results do not depend on alignment or on how the code was compiled.

Lanes have the precision of the array that they were loaded from. An operation is in single precision if any operand
is. So a kernel is written once, and compiled for double precision and for single, which is several times faster.

`code.py` defines the type and + - * /, `arithmetic.py` the other operations, and `memory.py` loading and storing.
"""

from benchkit_plugins.lanes.arithmetic import (
    clip,
    exp,
    first_positive,
    multiply_add,
    spread,
    spread_like,
    sums_after,
    sums_before,
    total,
    widen,
)
from benchkit_plugins.lanes.code import WIDTH
from benchkit_plugins.lanes.memory import (
    SUM_WIDTH,
    add_products,
    aligned,
    aligned_zeros,
    load,
    scratch_like,
    store,
    take_sum,
)

__all__ = [
    "SUM_WIDTH",
    "WIDTH",
    "add_products",
    "aligned",
    "aligned_zeros",
    "clip",
    "exp",
    "first_positive",
    "load",
    "multiply_add",
    "scratch_like",
    "spread",
    "spread_like",
    "store",
    "sums_after",
    "sums_before",
    "take_sum",
    "total",
    "widen",
]
