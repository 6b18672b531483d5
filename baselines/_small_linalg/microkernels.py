"""The innermost loops of the small-matrix kernels, written for vector registers.

Numba vectorises one loop at a time, so it cannot keep a tile of sums in registers. Here, Python's
loops run once, at compile time, and unroll the tile. Arrays are C-contiguous, positions and steps
count elements from an array's start, and nothing is checked: `products` and `spectrum` do that.
"""

from itertools import product
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from rctv._numerics.simd import (
    FLOAT,
    FUSED,
    INT32,
    LANES,
    add_pairs,
    add_product,
    add_totals,
    at,
    cases,
    emitted,
    fused,
    load,
    prefetch,
    spread,
    store,
    zeroed_sums,
)

# Each tile has twelve sums, which leaves four of AVX2's registers for their terms.
TILE_ROWS, TILE_VECTORS = 6, 2
DOT_ROWS, DOT_COLUMNS = 3, 4
SWEPT_ROWS = 4


@emitted
def product_tile(
    builder: Any,
    left: Any,
    left_at: Any,
    right: Any,
    right_at: Any,
    out: Any,
    out_at: Any,
    size: Any,
    scale: Any,
    add: Any,
) -> None:
    """out[i, :] = scale·Σₖ left[i, k]·right[k, :], plus its old value if `add`.

    `left_at` is (start, step of i, step of k), the other two are (start, step of a row), and `size`
    is (rows, vectors, depth). An int32 operand holds two int16 terms in each element.
    """
    left, right = at(builder, left, left_at[0]), at(builder, right, right_at[0])
    out, paired = at(builder, out, out_at[0]), left.type.pointee == INT32
    shapes = product(range(TILE_ROWS, 0, -1), range(TILE_VECTORS, 0, -1))
    for rows, vectors in cases(builder, size[:2], shapes):
        sums = zeroed_sums(builder, left.type.pointee, rows, vectors)
        with cgutils.for_range(builder, size[2]) as loop:
            line = at(builder, right, (loop.index, right_at[1]))
            terms = [load(builder, at(builder, line, j * LANES)) for j in range(vectors)]
            prefetch(builder, at(builder, line, 2 * TILE_VECTORS * LANES - 1))
            for i in range(rows):
                entry = at(builder, left, (i, left_at[1]), (loop.index, left_at[2]))
                factor = spread(builder, builder.load(entry))
                for j in range(vectors):
                    (add_pairs if paired else add_product)(builder, sums[i, j], factor, terms[j])
        for (adding,) in cases(builder, [add], [(0,), (1,)]):
            for (i, j), slot in sums.items():
                target, total = at(builder, out, (i, out_at[1]), j * LANES), builder.load(slot)
                if paired:
                    total = builder.sitofp(total, ir.VectorType(FLOAT, LANES))
                total = builder.fmul(total, spread(builder, scale), flags=FUSED)
                if adding:
                    total = builder.fadd(total, load(builder, target), flags=FUSED)
                store(builder, total, target)


@emitted
def dot_tile(
    builder: Any,
    left: Any,
    left_at: Any,
    right: Any,
    right_at: Any,
    out: Any,
    out_at: Any,
    size: Any,
) -> None:
    """out[i, j] += the dot product of row i of `left` and row j of `right`, over several slabs.

    `left_at` and `right_at` are (step of a slab, start of each row), `out_at` is (start, step of a
    row), and `size` is (slabs, vectors in a row).
    """
    sums = zeroed_sums(builder, FLOAT, DOT_ROWS, DOT_COLUMNS)
    with cgutils.for_range(builder, size[0]) as slab, cgutils.for_range(builder, size[1]) as vector:
        firsts, seconds = (
            [at(builder, data, start, (slab.index, step), (LANES, vector.index)) for start in rows]
            for data, (step, *rows) in ((left, left_at), (right, right_at))
        )
        factors = [load(builder, pointer) for pointer in firsts]
        for j, pointer in enumerate(seconds):
            term = load(builder, pointer)
            for i, factor in enumerate(factors):
                add_product(builder, sums[i, j], factor, term)
    for i in range(DOT_ROWS):
        slots = [sums[i, j] for j in range(DOT_COLUMNS)]
        add_totals(builder, slots, at(builder, out, out_at[0], (i, out_at[1])))


@emitted
def symmetric_sweep(
    builder: Any, matrix: Any, row: Any, step: Any, u: Any, w: Any, following: Any, image: Any
) -> None:
    """On four rows of a lower triangle: A −= uwᵀ + wuᵀ, and then image += A·following.

    The triangle includes the whole of each LANES × LANES block on the diagonal.
    """
    rows = [at(builder, matrix, (row, step), (i, step)) for i in range(SWEPT_ROWS)]
    own_u, own_w, own_following = (
        [spread(builder, builder.load(at(builder, vector, row, i))) for i in range(SWEPT_ROWS)]
        for vector in (u, w, following)
    )
    sums = list(zeroed_sums(builder, FLOAT, SWEPT_ROWS, 1).values())

    def update(index: Any) -> list[Any]:
        place = LANES, index
        their_u, their_w, term = (load(builder, at(builder, v, place)) for v in (u, w, following))
        updated = []
        for i, start in enumerate(rows):
            entries = load(builder, at(builder, start, place))
            entries = fused(builder, builder.fsub, entries, own_u[i], their_w)
            entries = fused(builder, builder.fsub, entries, own_w[i], their_u)
            store(builder, entries, at(builder, start, place))
            add_product(builder, sums[i], entries, term)
            updated.append(entries)
        return updated

    diagonal = builder.udiv(row, row.type(LANES))
    with cgutils.for_range(builder, diagonal) as loop:
        target = at(builder, image, (LANES, loop.index))
        mirrored = load(builder, target)
        for factor, entries in zip(own_following, update(loop.index), strict=True):
            mirrored = fused(builder, builder.fadd, mirrored, factor, entries)
        store(builder, mirrored, target)
    update(diagonal)
    add_totals(builder, sums, at(builder, image, row))


@emitted
def reflection_sweep(
    builder: Any,
    matrix: Any,
    row: Any,
    step: Any,
    vectors: Any,
    u: Any,
    weights: Any,
    following: Any,
    image: Any,
) -> None:
    """On the first `vectors` of four rows: A −= weights·uᵀ, and then image += A·following."""
    weights = [
        spread(builder, builder.load(at(builder, weights, row, i))) for i in range(SWEPT_ROWS)
    ]
    sums = list(zeroed_sums(builder, FLOAT, SWEPT_ROWS, 1).values())
    with cgutils.for_range(builder, vectors) as loop:
        place = LANES, loop.index
        their_u, term = (load(builder, at(builder, v, place)) for v in (u, following))
        for i, weight in enumerate(weights):
            target = at(builder, matrix, (row, step), (i, step), place)
            entries = fused(builder, builder.fsub, load(builder, target), weight, their_u)
            store(builder, entries, target)
            add_product(builder, sums[i], entries, term)
    add_totals(builder, sums, at(builder, image, row))
