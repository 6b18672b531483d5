"""Operations on LLVM's portable vectors, from which the solver and the baselines build loops."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce, wraps
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
INT32, FLOAT = ir.IntType(32), ir.FloatType()
FUSED = ("contract",)


def emitted(emit: Callable[..., None]) -> Any:
    """Make `emit(builder, ...)` callable in kernels. It gets arrays as pointers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def plain(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Tuple | types.UniTuple):
                return list(map(plain, kind.types, cgutils.unpack_tuple(builder, value)))
            return value

        emit(builder, *map(plain, signature.args, arguments))

    return intrinsic(wraps(emit)(lambda _, *kinds: (types.void(*kinds), build)))


def cases(builder: Any, values: list[Any], choices: Iterable[tuple[int, ...]]) -> Iterator[Any]:
    """Yield each of `choices` with the builder in a branch that runs if `values` equal it."""
    end = builder.append_basic_block()
    for choice in choices:
        tests = [
            builder.icmp_signed("==", v, v.type(n)) for v, n in zip(values, choice, strict=True)
        ]
        with builder.if_then(reduce(builder.and_, tests)):
            yield choice
            builder.branch(end)
    builder.branch(end)
    builder.position_at_end(end)


def at(builder: Any, pointer: Any, *offsets: Any) -> Any:
    """`pointer` moved by each offset, which is a number or a pair of numbers to multiply."""
    for offset in offsets:
        factors = offset if isinstance(offset, tuple) else (offset, 1)
        numbers = [cgutils.intp_t(n) if isinstance(n, int) else n for n in factors]
        pointer = builder.gep(pointer, [builder.mul(*numbers)])
    return pointer


def load(builder: Any, pointer: Any, lanes: int = LANES) -> Any:
    vector = ir.VectorType(pointer.type.pointee, lanes)
    return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)


def store(builder: Any, vector: Any, pointer: Any) -> None:
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=4)


def prefetch(builder: Any, pointer: Any) -> None:
    address = builder.bitcast(pointer, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, INT32, INT32, INT32])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(fetch, [address, INT32(0), INT32(3), INT32(1)])  # read, keep, data


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    mask = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(mask))(mask))


def spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, INT32(0))
    return pick(builder, vector, vector, [0] * lanes)


def zeroed_sums(builder: Any, element: Any, rows: int, columns: int) -> dict[tuple[int, int], Any]:
    zero = ir.VectorType(element, LANES)(None)
    places = product(range(rows), range(columns))
    return {place: cgutils.alloca_once_value(builder, zero) for place in places}


def fused(builder: Any, operation: Any, total: Any, first: Any, second: Any) -> Any:
    return operation(total, builder.fmul(first, second, flags=FUSED), flags=FUSED)


def add_product(builder: Any, slot: Any, first: Any, second: Any) -> None:
    builder.store(fused(builder, builder.fadd, builder.load(slot), first, second), slot)


def add_pairs(builder: Any, slot: Any, first: Any, second: Any) -> None:
    """Add both int16 products of each lane. x86 has one instruction for the pair."""
    narrow, wide = (ir.VectorType(ir.IntType(bits), 2 * LANES) for bits in (16, 32))
    terms = builder.mul(*(builder.sext(builder.bitcast(v, narrow), wide) for v in (first, second)))
    pairs = builder.add(*(pick(builder, terms, terms, range(i, 2 * LANES, 2)) for i in range(2)))
    builder.store(builder.add(builder.load(slot), pairs), slot)


def add_totals(builder: Any, slots: list[Any], pointer: Any) -> None:
    """Add the sum of the lanes of each of four slots to the four numbers at `pointer`."""

    def fold(first: Any, second: Any, *halves: Iterable[int]) -> Any:
        return builder.fadd(*(pick(builder, first, second, half) for half in halves))

    neighbours = (0, 2, 8, 10, 4, 6, 12, 14), (1, 3, 9, 11, 5, 7, 13, 15)
    a, b, c, d = (builder.load(slot) for slot in slots)
    both = fold(fold(a, b, *neighbours), fold(c, d, *neighbours), *neighbours)
    totals = fold(both, both, range(4), range(4, 8))
    store(builder, builder.fadd(load(builder, pointer, 4), totals), pointer)
