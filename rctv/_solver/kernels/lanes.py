"""A row of numbers that a kernel keeps in vector registers while it sums products into it.

Numba vectorises only an innermost loop, so a sum over the rank or the bands would go through memory
at every term, and BLAS spends longer repacking so thin a product than multiplying it. LLVM splits
these rows into whatever registers the CPU has. No index is checked.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from rctv._cube import Array
from rctv._numerics import simd

LANE_BYTES = 256  # eight AVX2 registers: enough sums in flight, and as many left for the terms
FOLDED_BYTES = 32
_LINE_BYTES = 64

intrinsic: Any = extending.intrinsic  # its stub wants callers to pass the typing context too


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * LANE_BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An array that starts on a cache line, so that no register's worth of it straddles two."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _LINE_BYTES, np.uint8)
    first = -memory.ctypes.data % _LINE_BYTES
    return memory[first : first + size].view(dtype).reshape(shape)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """The `LANE_BYTES` of a C-contiguous matrix that start at `array[row, column]`."""
    kind = _Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return simd.load(builder, _address(context, builder, array, arguments), kind.count)

    return kind(array, types.intp, types.intp), build


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        simd.store(builder, arguments[3], _address(context, builder, array, arguments))

    return types.void(array, types.intp, types.intp, _Lanes(array.dtype)), build


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """Zero in every lane, of the array's type."""
    kind = _Lanes(array.dtype)
    return kind(array), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def add_scaled(_: Any, total: Any, weight: Any, lanes: Any) -> Any:
    """total + weight·lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, scalar, terms = arguments
        weights = simd.spread(builder, scalar, total.count)
        return simd.fused(builder, builder.fadd, sums, weights, terms)

    return total(total, total.dtype, total), build


@intrinsic
def add_products(_: Any, array: Any, row: Any, column: Any, left: Any, right: Any) -> Any:
    """Add left·right to the `FOLDED_BYTES` of partial sums that start at `array[row, column]`."""
    kind = _Lanes(array.dtype)
    width = kind.count * FOLDED_BYTES // LANE_BYTES

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        products = builder.fmul(*arguments[3:], flags=simd.FUSED)
        address = _address(context, builder, array, arguments)
        sums = simd.load(builder, address, width)
        for first in range(0, kind.count, width):
            part = simd.pick(builder, products, products, range(first, first + width))
            sums = builder.fadd(sums, part, flags=simd.FUSED)
        simd.store(builder, sums, address)

    return types.void(array, types.intp, types.intp, kind, kind), build


def _address(context: Any, builder: Any, kind: Any, arguments: Any) -> Any:
    """The address of `array[row, column]`, which are the first three arguments."""
    array = context.make_array(kind)(context, builder, arguments[0])
    return cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
