"""The numba type of lanes, its operators + - * /, and the pieces of LLVM code that the other operations share.

All of this runs while a kernel is being compiled, and none of it while the kernel runs. An `@intrinsic` function is
called with the numba *types* of its arguments. It returns a signature, and a function that writes the operation's code.
That function gets a `builder`, to which it adds instructions, and the LLVM *values* that stand for the arguments.
Here a *vector* is such a value with several elements, and a function named `emit_…` adds instructions.
"""

import operator
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Four AVX-512 registers of doubles or AVX2 registers of singles: enough work to hide each instruction's latency.
WIDTH = 32
# The LLVM type of a position in a vector.
POSITION = ir.IntType(32)


class Lanes(types.Type):
    """The numba type of lanes in one precision. `vector_type` is the LLVM type that holds them."""

    def __init__(self, element: Any) -> None:
        self.vector_type = ir.VectorType(element, WIDTH)
        super().__init__(name=f"benchkit_{element}_lanes")


DOUBLES, SINGLES = Lanes(ir.DoubleType()), Lanes(ir.FloatType())


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    """Tells numba to pass lanes around as one LLVM value, like a number."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector_type)


def lanes_of(array_type: Any) -> Lanes:
    """The lanes that have an array's precision."""
    return SINGLES if array_type.dtype == types.float32 else DOUBLES


def emit_pick(builder: Any, vector: Any, positions: Sequence[int]) -> Any:
    """A vector of the elements at these positions."""
    mask = ir.Constant(ir.VectorType(POSITION, len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


def _emit_conversion(builder: Any, value: Any, target: Any) -> Any:
    """A number or a vector as the LLVM type `target`, which is of floats or of doubles."""
    if value.type == target:
        return value
    if isinstance(value.type, ir.IntType):
        return builder.sitofp(value, target)
    is_to_single = "float" in str(target)  # LLVM calls the two precisions float and double
    return builder.fptrunc(value, target) if is_to_single else builder.fpext(value, target)


def emit_as_lanes(builder: Any, value: Any, vector_type: Any) -> Any:
    """The value as lanes of this type. A vector is converted, and a number or a Python float goes into every lane."""
    if isinstance(value, float):
        return ir.Constant(vector_type, [ir.Constant(vector_type.element, value)] * WIDTH)
    if isinstance(value.type, ir.VectorType):
        return _emit_conversion(builder, value, vector_type)
    number = _emit_conversion(builder, value, vector_type.element)
    in_first_lane = builder.insert_element(ir.Constant(vector_type, None), number, POSITION(0))
    return emit_pick(builder, in_first_lane, [0] * WIDTH)


def emit_multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c of three vectors, in one instruction where the CPU has it."""
    name = f"llvm.fmuladd.v{a.type.count}{a.type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [a, b, c])


def emit_total(builder: Any, vector: Any) -> Any:
    """The sum of a vector's elements, as a double. Its two halves are added, until one element is left."""
    while (half := vector.type.count // 2) >= 1:
        lower, upper = emit_pick(builder, vector, range(half)), emit_pick(builder, vector, range(half, 2 * half))
        vector = builder.fadd(lower, upper)
    return _emit_conversion(builder, builder.extract_element(vector, POSITION(0)), ir.DoubleType())


def lanewise(operand_types: tuple[Any, ...], emit: Callable[..., Any], result_type: Any = None) -> Any:
    """What an intrinsic returns, for an operation whose operands are lanes or numbers.

    `emit` is called with the builder and the operands, all made into lanes of the operation's precision. The result is
    such lanes too, unless a `result_type` is given.
    """
    lanes = SINGLES if SINGLES in operand_types or types.float32 in operand_types else DOUBLES
    # Any other number, such as an integer, is asked for as a double.
    arguments = [kind if kind in (DOUBLES, SINGLES, types.float32) else types.float64 for kind in operand_types]

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(emit_as_lanes(builder, value, lanes.vector_type) for value in values))

    return (result_type or lanes)(*arguments), build


def _define_operator(operation: Any, instruction: str) -> None:
    """Let kernels use a Python operator between lanes and lanes, or lanes and a number, as this LLVM instruction."""
    result_types = {}
    for pair in product((DOUBLES, SINGLES, types.float64, types.float32, types.int64), repeat=2):
        if DOUBLES in pair or SINGLES in pair:
            signature, build = lanewise(pair, lambda builder, a, b: getattr(builder, instruction)(a, b))
            result_types[pair] = signature.return_type
            lower_builtin(operation, *pair)(build)

    def result_type(a: Any, b: Any) -> Any:
        return result_types.get((a, b))  # None leaves the pair to numba's other definitions

    type_callable(operation)(lambda context: result_type)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
