"""Portable LLVM vector code for the pair loop. Only `_packed` is tied to a kind of CPU."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import INT32, INT64, spread, vector_at

# numba's cache tells CPUs apart, by the same features.
_FEATURES = binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES
CAN_PACK = bool(config.ENABLE_AVX) and "+avx512f" in _FEATURES.split(",")
WIDTH = 16 if CAN_PACK else 8
# For each 8-bit mask, the numbers of its set bits, packed to the front.
SET_BITS = np.array([sorted(range(8), key=lambda bit: not mask >> bit & 1) for mask in range(256)], np.uint32).ravel()


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), INT64)


def _packed(builder: Any, values: Any, flags: Any, suffix: str) -> Any:
    """The flagged lanes, moved to the front by one AVX-512 instruction."""
    kind = ir.FunctionType(values.type, [values.type, values.type, flags.type])
    name = f"llvm.x86.avx512.mask.compress.v{WIDTH}{suffix}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [values, values, flags])


def _shuffled(builder: Any, values: Any, lanes: Any) -> Any:
    """values[lanes], which LLVM makes one instruction where the CPU has it."""
    result = values
    for lane in map(INT32, range(WIDTH)):
        value = builder.extract_element(values, builder.extract_element(lanes, lane))
        result = builder.insert_element(result, value, lane)
    return result


@intrinsic
def screen(_: Any, arrays: Any, numbers: Any, j: Any, count: Any) -> Any:
    """Square the distances of WIDTH candidates from `j` on, and append those in reach to hits[count:].

    arrays = (x, y, z, squares, hits, set_bits); numbers = (x, y, z, reach²). Returns the new count.
    The squares are stored by hit too.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        *columns, squares, hits, set_bits = zip(arrays, cgutils.unpack_tuple(builder, args[0]), strict=True)
        *center, limit = (spread(builder, number, WIDTH) for number in cgutils.unpack_tuple(builder, args[1]))
        index, found = args[2:]
        total = None
        for column, own in zip(columns, center, strict=True):
            delta = builder.fsub(builder.load(vector_at(context, builder, *column, index, WIDTH), align=4), own)
            square = builder.fmul(delta, delta, flags=["contract"])
            total = square if total is None else builder.fadd(total, square, flags=["contract"])
        flags = builder.fcmp_ordered("<", total, limit)
        mask, first = _bits(builder, flags), spread(builder, builder.trunc(index, INT32), WIDTH)
        if CAN_PACK:
            total = _packed(builder, total, flags, "f32")
            indices = _packed(builder, builder.add(first, first.type(list(range(WIDTH)))), flags, "i32")
        else:
            place = vector_at(context, builder, *set_bits, builder.mul(mask, INT64(WIDTH)), WIDTH)
            lanes = builder.load(place, align=4)
            total, indices = _shuffled(builder, total, lanes), builder.add(lanes, first)
        builder.store(total, vector_at(context, builder, *squares, found, WIDTH), align=4)
        builder.store(indices, vector_at(context, builder, *hits, found, WIDTH), align=4)
        return builder.add(found, builder.ctpop(mask))

    return types.int64(arrays, numbers, types.int64, types.int64), generate


@intrinsic
def find_slots(_: Any, arrays: Any, numbers: Any, k: Any) -> Any:
    """slots[k : k + WIDTH] from the hits' squared distances.

    arrays = (squares, slots); numbers = (shift − margin, 2 margin, top slot).
    Returns a bit for each that is in doubt, because it is within the margin of a bin edge.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        squares, slots = zip(arrays, cgutils.unpack_tuple(builder, args[0]), strict=True)
        shift, margin, top = (spread(builder, number, WIDTH) for number in cgutils.unpack_tuple(builder, args[1]))
        floats, integers = top.type, ir.VectorType(INT32, WIDTH)
        values = builder.load(vector_at(context, builder, *squares, args[2], WIDTH), align=4)
        sqrt = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(floats, [floats]), f"llvm.sqrt.v{WIDTH}f32"
        )
        place = builder.fadd(builder.call(sqrt, [values]), shift)
        place = builder.select(builder.fcmp_ordered("<", place, top), place, top)
        place = builder.select(builder.fcmp_ordered(">", place, floats(None)), place, floats(None))
        lower, upper = builder.fptosi(place, integers), builder.fptosi(builder.fadd(place, margin), integers)
        doubtful = builder.icmp_signed(">", upper, lower)
        builder.store(lower, vector_at(context, builder, *slots, args[2], WIDTH), align=4)
        return _bits(builder, doubtful)

    return types.int64(arrays, numbers, types.int64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_and_add(_: Any, sums: Any, slot: Any, value: Any) -> Any:
    """sums[2 slot : 2 slot + 2] += 1, value"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        both = vector_at(context, builder, sums, args[0], builder.add(args[1], args[1]), lanes=2)
        step = builder.insert_element(ir.VectorType(ir.DoubleType(), 2)([1.0, 1.0]), args[2], INT32(1))
        builder.store(builder.fadd(builder.load(both, align=8), step), both, align=8)

    return types.void(sums, types.int64, types.float64), generate
