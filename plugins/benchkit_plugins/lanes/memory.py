"""Moves lanes to and from arrays. `code.py` says how an intrinsic works.

An index counts elements from the start of a C-contiguous array, whatever its shape. No index is checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from benchkit_plugins.compiled import intrinsic, kernel
from benchkit_plugins.lanes.code import WIDTH, emit_as_lanes, emit_multiply_add, emit_pick, emit_total, lanes_of

# A *running sum* is held in an array as this many partial sums, which are added up only at the end.
SUM_WIDTH = 8
# In bytes, the only alignment that LLVM may count on: that of a single float.
_ALIGNMENT = 4
_DOUBLES_PER_CACHE_LINE = 8


def _emit_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    """A pointer to the vector of `width` elements that starts at this index."""
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(lanes_of(array_type).vector_type.element, width).as_pointer())


def _emit_address_of_sum(context: Any, builder: Any, array_type: Any, array: Any, number: Any) -> Any:
    """A pointer to the running sum with this number."""
    return _emit_address(context, builder, array_type, array, builder.mul(number, number.type(SUM_WIDTH)), SUM_WIDTH)


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """The WIDTH elements from `index` on, as lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_emit_address(context, builder, array, values[0], values[1], WIDTH), align=_ALIGNMENT)

    return lanes_of(array)(array, types.intp), build


@intrinsic
def store(context: Any, array: Any, index: Any, x: Any) -> Any:
    """Write the lanes from `index` on, in the array's precision."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = emit_as_lanes(builder, values[2], lanes_of(array).vector_type)
        builder.store(lanes, _emit_address(context, builder, array, values[0], values[1], WIDTH), align=_ALIGNMENT)

    return types.void(array, types.intp, x), build


@intrinsic
def add_products(context: Any, sums: Any, number: Any, a: Any, b: Any) -> Any:
    """Add all lanes of a * b to the running sum with this number. The array `sums` holds one such sum after another."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _emit_address_of_sum(context, builder, sums, values[0], values[1])
        running = builder.load(address, align=_ALIGNMENT)
        first, second = (emit_as_lanes(builder, value, lanes_of(sums).vector_type) for value in values[2:])
        for start in range(0, WIDTH, SUM_WIDTH):
            part = range(start, start + SUM_WIDTH)
            factors = emit_pick(builder, first, part), emit_pick(builder, second, part)
            running = emit_multiply_add(builder, *factors, running)
        builder.store(running, address, align=_ALIGNMENT)

    return types.void(sums, types.intp, a, b), build


@intrinsic
def take_sum(context: Any, sums: Any, number: Any) -> Any:
    """The value of the running sum with this number, which is set back to 0."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _emit_address_of_sum(context, builder, sums, values[0], values[1])
        running = builder.load(address, align=_ALIGNMENT)
        builder.store(ir.Constant(running.type, None), address, align=_ALIGNMENT)  # None makes a constant of zeros
        return emit_total(builder, running)

    return types.float64(sums, types.intp), build


@intrinsic
def scratch_like(context: Any, array: Any, scratch: Any) -> Any:
    """A view of `scratch`, a flat array of doubles, with as many elements but in the precision of `array`.

    The memory is not converted, so its values are lost, except that zeros stay zeros.
    """
    view_type = scratch.copy(dtype=array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(scratch)(context, builder, values[1])
        view = context.make_array(view_type)(context, builder)
        itemsize = source.itemsize.type(array.dtype.bitwidth // 8)
        data = builder.bitcast(source.data, view.data.type)
        context.populate_array(
            view, data=data, shape=source.shape, strides=[itemsize], itemsize=itemsize, meminfo=source.meminfo
        )
        if context.enable_nrt:  # The kernel counts references, so the view must keep the memory alive.
            context.nrt.incref(builder, view_type, view._getvalue())
        return view._getvalue()

    return view_type(array, scratch), build


@kernel(inner=True, allocates=True)
def aligned(size: int) -> NDArray[np.float64]:
    """An empty array that starts on a cache line. Any start gives the same results, but split loads are slower."""
    room = np.empty(size + _DOUBLES_PER_CACHE_LINE)
    past_line = np.int64(room.ctypes.data) // room.itemsize % _DOUBLES_PER_CACHE_LINE
    start = (_DOUBLES_PER_CACHE_LINE - past_line) % _DOUBLES_PER_CACHE_LINE
    return room[start : start + size]


@kernel
def aligned_zeros(size: int) -> NDArray[np.float64]:
    """An array of zeros that starts on a cache line."""
    room = aligned(size)
    for i in range(size):
        room[i] = 0.0
    return room
