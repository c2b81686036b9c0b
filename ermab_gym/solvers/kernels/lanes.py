"""A Numba type of eight floats that moves through the processor's vector registers.

The kernels solve eight arms at once, one in each lane, and read as if they solved one. LLVM maps
the type onto whatever vector width the machine has. Lanes never mix and no operation is fused or
reordered, so an arm's result does not depend on its neighbours or on the processor.

A kernel gets lanes from `load` or `broadcast`, combines them with `+`, `-`, `*` and `if_greater`,
and writes them with `store`. Those four functions are Numba intrinsics, which only compiled code
can call. Numba runs the body of each while it compiles, with a typing context and the *types* of
the arguments. The body returns a signature, and a function that generates the LLVM instructions.

Numba's disk cache does not watch this file: after editing it, delete `__pycache__`.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
BYTES_PER_FLOAT = 8

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

_Values = Sequence[ir.Value]
_Generator = Callable[[BaseContext, ir.IRBuilder, Signature, _Values], ir.Value]
_Intrinsic = tuple[Signature, _Generator]


class Lanes(types.Type):
    """The Numba type of eight floats."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES_TYPE = Lanes()
_TABLE_TYPE = types.Array(types.float64, 2, "C")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold `Lanes` as one LLVM vector."""

    def __init__(self, manager: DataModelManager, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def _row_pointer(
    context: BaseContext, builder: ir.IRBuilder, table: ir.Value, row: ir.Value
) -> ir.Value:
    """Generate a pointer to one row of a (rows, LANES) table, seen as a vector."""
    array = context.make_array(_TABLE_TYPE)(context, builder, table)
    first_row = builder.bitcast(array.data, _LLVM_VECTOR.as_pointer())
    return builder.gep(first_row, [row])


def _in_every_lane(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """Generate a vector that repeats `number`."""
    vector = ir.Constant(_LLVM_VECTOR, ir.Undefined)
    for lane in range(LANES):
        place = ir.Constant(ir.IntType(32), lane)
        vector = builder.insert_element(vector, number, place)
    return vector


@intrinsic
def load(typing_context: Context, table: types.Array, row: types.Integer) -> _Intrinsic | None:
    """Read `table[row]` as lanes.

    Args:
        typing_context: supplied by Numba, and left out of a call.
        table: a contiguous (rows, LANES) table, or a (rows,) one whose entry fills every lane.
        row: the row, which is not checked.
    """
    if table.layout != "C":
        return None  # Numba then refuses to compile the call.

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
    ) -> ir.Value:
        table_value, row_value = arguments
        if table.ndim == 2:
            pointer = _row_pointer(context, builder, table_value, row_value)
            return builder.load(pointer, align=BYTES_PER_FLOAT)
        array = context.make_array(table)(context, builder, table_value)
        number = builder.load(builder.gep(array.data, [row_value]))
        return _in_every_lane(builder, number)

    return _LANES_TYPE(table, types.intp), generate


@intrinsic
def store(
    typing_context: Context, table: types.Array, row: types.Integer, value: Lanes
) -> _Intrinsic:
    """Write `table[row] = value`.

    Args:
        typing_context: supplied by Numba, and left out of a call.
        table: a contiguous (rows, LANES) table.
        row: the row, which is not checked.
        value: the lanes to write.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
    ) -> ir.Value:
        table_value, row_value, vector = arguments
        pointer = _row_pointer(context, builder, table_value, row_value)
        builder.store(vector, pointer, align=BYTES_PER_FLOAT)
        return context.get_dummy_value()

    return types.none(_TABLE_TYPE, types.intp, _LANES_TYPE), generate


@intrinsic
def broadcast(typing_context: Context, number: types.Float) -> _Intrinsic:
    """Put one number in every lane.

    Args:
        typing_context: supplied by Numba, and left out of a call.
        number: the number.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
    ) -> ir.Value:
        return _in_every_lane(builder, arguments[0])

    return _LANES_TYPE(types.float64), generate


@intrinsic
def if_greater(
    typing_context: Context, left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes
) -> _Intrinsic:
    """Choose `then if left > right else otherwise`, lane by lane.

    Args:
        typing_context: supplied by Numba, and left out of a call.
        left: the left side of the comparison.
        right: its right side.
        then: the result in lanes where the left side is greater.
        otherwise: the result in the other lanes.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
    ) -> ir.Value:
        left_value, right_value, then_value, otherwise_value = arguments
        is_greater = builder.fcmp_ordered(">", left_value, right_value)
        return builder.select(is_greater, then_value, otherwise_value)

    return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE, _LANES_TYPE, _LANES_TYPE), generate


def _define_operator(
    python_operator: Callable[[float, float], float],
    instruction: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value],
) -> None:
    """Make a Python operator on two `Lanes` compile to one LLVM instruction."""

    @intrinsic
    def apply(typing_context: Context, left: Lanes, right: Lanes) -> _Intrinsic:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: _Values
        ) -> ir.Value:
            left_value, right_value = arguments
            return instruction(builder, left_value, right_value)

        return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE), generate

    # Numba wants these two functions to have the same parameters, annotations included.
    def on_lanes(left: Lanes, right: Lanes) -> Lanes:
        return apply(left, right)

    @overload(python_operator)
    def choose(left: Lanes, right: Lanes) -> Callable[[Lanes, Lanes], Lanes] | None:
        if left == _LANES_TYPE and right == _LANES_TYPE:
            return on_lanes
        return None  # Numba goes on to its other meanings of the operator.


_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
