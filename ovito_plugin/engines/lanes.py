"""Building blocks of portable LLVM vector code, for the loops that no compiler vectorises by itself."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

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
