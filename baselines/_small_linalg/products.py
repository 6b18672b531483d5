"""Products of small float32 matrices, inside kernels.

BLAS first copies its operands into a layout of its own, which for a thin product takes as long as
multiplying. These read them where they are.
"""

import numpy as np

from rctv._cube import Array
from rctv._numerics.simd import LANES
from rctv._runtime.jit import kernel, leaf_kernel
from rctv.baselines._small_linalg.microkernels import (
    DOT_COLUMNS,
    DOT_ROWS,
    TILE_ROWS,
    TILE_VECTORS,
    dot_tile,
    product_tile,
)

# Typed, since numba would compile a kernel once more for each literal argument.
WHOLE, LOWER = np.bool_(False), np.bool_(True)
PANEL = TILE_VECTORS * LANES
DEPTH = 96  # rows of both operands that stay in the first cache
_CACHED_LENGTH = 512  # and values of each row of a dot tile


@leaf_kernel
def padded(length: int) -> int:
    """The length of the whole vectors that hold `length` values."""
    return -(-length // LANES) * LANES


@kernel
def multiply(left: Array, right: Array, out: Array) -> None:
    """out[s] = left·right[s] for each slab s. Rows of `out` have at least LANES values.

    Columns of either operand beyond those that are needed are ignored.
    """
    (rows, step), (slabs, depth, line), width = left.shape, right.shape, out.shape[2]
    assert step >= depth and out.shape[:2] == (slabs, rows) and line >= width
    assert not 0 < width < LANES
    tiles = -(-rows // TILE_ROWS)
    height, taller = divmod(rows, max(tiles, 1))  # even heights leave no short, slow tile
    stride = PANEL if width >= PANEL else LANES
    for slab in range(slabs):
        for panel in range(0, width, stride):
            vectors = min(stride, width - panel + LANES - 1) // LANES
            column, row = min(panel, width - vectors * LANES), 0  # the last one may overlap
            for tile in range(tiles):
                size = height + (tile < taller), vectors, depth
                right_at = slab * depth * line + column, line
                out_at = (slab * rows + row) * width + column, width
                left_at = row * step, step, 1
                product_tile(
                    left, left_at, right, right_at, out, out_at, size, np.float32(1), False
                )
                row += size[0]


@kernel
def add_column_products(left: Array, right: Array, scale: float, lower: bool, out: Array) -> None:
    """out += scale·leftᵀ·right, for rows of whole vectors.

    With `lower`, blocks of PANEL × PANEL above the diagonal are left out. Each int32 of the
    operands counts as two int16 rows.
    """
    (lines, step), width, rows = left.shape, right.shape[1], len(out)
    assert len(right) == lines and out.shape[1] == width and rows <= step and width % LANES == 0
    for line in range(0, lines, DEPTH):
        depth = min(DEPTH, lines - line)
        for column in range(0, width, PANEL):
            row = column if lower else 0
            tiles = -((row - rows) // TILE_ROWS)
            height, taller = divmod(rows - row, max(tiles, 1))
            for tile in range(tiles):
                size = height + (tile < taller), min(PANEL, width - column) // LANES, depth
                left_at, right_at = (line * step + row, 1, step), (line * width + column, width)
                out_at, factor = (row * width + column, width), np.float32(scale)
                product_tile(left, left_at, right, right_at, out, out_at, size, factor, True)
                row += size[0]


@kernel
def row_products(left: Array, right: Array, lower: bool) -> Array:
    """Σₛ left[s]·right[s]ᵀ, for rows of whole vectors, in the corner of a larger matrix.

    With `lower`, only that triangle is found.
    """
    (slabs, rows, width), columns = left.shape, right.shape[1]
    assert right.shape == (slabs, columns, width) and width % LANES == 0
    step = padded(columns)
    out = np.zeros((rows + DOT_ROWS, step), np.float32)
    together, last_row, last_column = max(_CACHED_LENGTH // width, 1), rows - 1, columns - 1
    for slab in range(0, slabs, together):
        for start in range(0, width, _CACHED_LENGTH):
            size = min(together, slabs - slab), min(_CACHED_LENGTH, width - start) // LANES
            first, second = slab * rows * width + start, slab * columns * width + start
            for i in range(0, rows, DOT_ROWS):
                left_at = (
                    rows * width,
                    first + i * width,
                    first + min(i + 1, last_row) * width,
                    first + min(i + 2, last_row) * width,
                )
                for j in range(0, min(i + DOT_ROWS, columns) if lower else columns, DOT_COLUMNS):
                    right_at = (
                        columns * width,
                        second + j * width,
                        second + min(j + 1, last_column) * width,
                        second + min(j + 2, last_column) * width,
                        second + min(j + 3, last_column) * width,
                    )
                    dot_tile(left, left_at, right, right_at, out, (i * step + j, step), size)
    return out
