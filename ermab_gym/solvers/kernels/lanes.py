"""A Numba type of eight floats that moves through the processor's vector registers.

The kernels solve eight arms at once, one in each lane, and read as if they solved one. LLVM maps
the type onto whatever vector width the machine has. Lanes never mix and no operation is fused or
reordered, so an arm's result does not depend on its neighbours or on the processor.

Numba's disk cache does not watch this file: after editing it, delete `__pycache__`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
_table = types.Array(types.float64, 2, "C")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _row_pointer(context: Any, builder: Any, table: Any, row: Any) -> Any:
    data = context.make_array(_table)(context, builder, table).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _repeated(builder: Any, number: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """`table[row]`, for a (rows, LANES) table or one (rows,) for all lanes. It is not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if table.ndim == 2:
            return builder.load(_row_pointer(context, builder, *args), align=8)
        data = context.make_array(table)(context, builder, args[0]).data
        return _repeated(builder, builder.load(builder.gep(data, [args[1]])))

    return (_lanes(table, types.intp), generate) if table.layout == "C" else None


@intrinsic
def store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    """`table[row] = value`, for a (rows, LANES) table. The row is not checked."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_pointer(context, builder, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(_table, types.intp, _lanes), generate


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    """`number` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeated(builder, args[0])

    return _lanes(types.float64), generate


@intrinsic
def if_greater(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left > right else otherwise`, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return _lanes(_lanes, _lanes, _lanes, _lanes), generate


def _define_operator(python_operator: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _lanes(_lanes, _lanes), generate

    @overload(python_operator)
    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        return (lambda left, right: apply(left, right)) if left == right == _lanes else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
