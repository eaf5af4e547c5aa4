"""Eight doubles side by side, as a type that kernels can add, subtract, multiply and divide, also with a number.

A loop that is written with them uses the CPU's vector instructions whatever the compiler thinks, and compiles sooner.
It always takes whole vectors, so its arrays need room beyond their ends.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
INT32, INT64 = ir.IntType(32), ir.IntType(64)


def vector_at(context: Any, builder: Any, kind: Any, value: Any, index: Any, lanes: int = LANES) -> Any:
    """A pointer to `lanes` elements of a contiguous array."""
    array = context.make_array(kind)(context, builder, value)
    if context.enable_boundscheck:
        for end in index, builder.add(index, INT64(lanes - 1)):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())


def spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, INT32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(INT32, lanes)(None))


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), LANES))


_LANES = _Lanes("lanes")
_OPERANDS = (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)


def _define(function: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = (arg if kind == _LANES else spread(builder, arg) for kind, arg in zip(signature.args, args, strict=True))
        return getattr(builder, instruction)(*both, flags=["contract"])

    type_callable(function)(lambda _: lambda one, other: _LANES if (one, other) in _OPERANDS else None)
    for operands in _OPERANDS:
        lower_builtin(function, *operands)(generate)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def zeros(_: Any) -> Any:
    return _LANES(), lambda context, *_: context.get_constant_null(_LANES)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array.flat[start : start + 8]"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_at(context, builder, array, *args), align=8)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> Any:
    """array.flat[start : start + 8] = values, which are rounded if the array has single precision."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        is_single = array.dtype == types.float32
        own = builder.fptrunc(args[2], ir.VectorType(ir.FloatType(), LANES)) if is_single else args[2]
        builder.store(own, vector_at(context, builder, array, *args[:2]), align=4)

    return types.void(array, types.int64, _LANES), generate
