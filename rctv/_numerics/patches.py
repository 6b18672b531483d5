"""Patch grouping: find similar patches, gather them, and put their estimates back.

A patch is a square of side `patch`, named by its top-left corner (row, column) in int32.
The search reads (channels, rows, columns) planes, since it runs along image rows. Gathering reads
C-contiguous (rows, columns, channels) images, in which each row of a patch is one run of memory.
"""

from collections.abc import Callable

import numpy as np

from rctv._cube import Array
from rctv._runtime.jit import kernel
from rctv._runtime.threads import for_blocks, map_threads, single_threaded_blas, thread_count
from rctv.errors import InputError

_SEARCH_BLOCK = 256
_GROUP_BLOCK = 256
_MIN_BLOCKS = 16
_STRIP_VALUES = 1 << 27  # bounds the private sums that exist at one time
_CACHED_DISTANCES = 4096
_NOT_A_PATCH = np.iinfo(np.int32).max


def grid(shape: tuple[int, ...], patch: int, step: int, *, dense_edge: bool = False) -> Array:
    """Corners (count, 2) of the reference patches of an image, row by row.

    On each axis they stand at the multiples of `step` and flush with the far border. With
    `dense_edge`, every position between the last multiple and the border is one too.
    """
    if min(shape[:2]) < patch:
        raise InputError(
            f"Patches of {patch}×{patch} pixels do not fit an image of {shape[0]}×{shape[1]}. "
            "Use a larger crop or smaller patches."
        )
    if step > patch:
        raise InputError(
            f"A step of {step} leaves gaps between patches of side {patch}. Use at most {patch}."
        )
    axes = []
    for length in shape[:2]:
        last = length - patch
        edge = np.arange(last - last % step, last + 1) if dense_edge else [last]
        axes.append(np.union1d(np.arange(0, last + 1, step), edge))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2).astype(np.int32)


def match(guide: Array, references: Array, patch: int, window: int, count: int) -> Array:
    """Corners (references, count, 2) of the patches nearest to each reference, nearest first.

    Distance is Euclidean over all planes of the finite `guide`; candidates lie within ±`window`
    on both axes. A reference is always its own first match. Where a window in the image's corner
    holds fewer than `count` patches, all groups have that many.
    """
    guide = np.ascontiguousarray(guide, np.float32)
    reach = [min(window, length - patch) + 1 for length in guide.shape[1:]]
    groups = np.empty((len(references), min(count, reach[0] * reach[1]), 2), np.int32)
    for_blocks(
        lambda start, stop: _match(
            guide, references[start:stop], patch, window, groups[start:stop]
        ),
        len(references),
        block=_block_length(len(references), _SEARCH_BLOCK),
    )
    return groups


def aggregate(
    task: Callable[[slice, slice, Array, Array, Array], None],
    groups: Array,
    patch: int,
    shape: tuple[int, ...],
) -> tuple[Array, Array]:
    """Run `task` over all groups; return the float32 sum (`shape`) and weight (rows, columns).

    `task(block, strip, corners, total, weight)` handles `groups[block]`, which lie within the
    image rows `strip`. It gathers from `image[strip]` at `corners`, which count rows from the top
    of the strip, and scatters into `total` and `weight`, which are its own. Blocks and the order
    of summation are fixed, so the result does not depend on the number of threads.
    """

    def run(block: slice) -> tuple[slice, Array, Array]:
        corners = groups[block].copy()
        strip = slice(int(corners[..., 0].min()), int(corners[..., 0].max()) + patch)
        corners[..., 0] -= strip.start
        sums = np.zeros((strip.stop - strip.start, *shape[1:]), np.float32)
        weights = np.zeros(sums.shape[:2], np.float32)
        task(block, strip, corners, sums, weights)
        return strip, sums, weights

    total, weight = np.zeros(shape, np.float32), np.zeros(shape[:2], np.float32)
    length = _block_length(len(groups), _GROUP_BLOCK)
    blocks = [slice(start, start + length) for start in range(0, len(groups), length)]
    height = min(shape[0], int(np.ptp(groups[..., 0], axis=1).max()) + 4 * patch)
    wave = min(8 * thread_count(), max(2, _STRIP_VALUES // (height * total[0].size)))
    with single_threaded_blas():
        for first in range(0, len(blocks), wave):
            for strip, sums, weights in map_threads(run, blocks[first : first + wave]):
                total[strip] += sums
                weight[strip] += weights
    return total, weight


@kernel
def gather(image: Array, corners: Array, patch: int, group: Array) -> None:
    """Copy the patches at `corners` into `group`: contiguous, (count, patch, patch, channels).

    Any shape with the same values in the same order will do for `group`.
    """
    _, columns, channels = image.shape
    source, target = image.reshape(-1), group.reshape(-1)
    run = np.uint64(patch * channels)  # unsigned indices cannot wrap, so the loop is vectorised
    for member in range(len(corners)):
        for row in range(patch):
            pixel = (corners[member, 0] + row) * columns + corners[member, 1]
            read, write = np.uint64(pixel * channels), np.uint64(member * patch + row) * run
            for index in range(run):
                target[write + index] = source[read + index]


@kernel
def scatter(group: Array, corners: Array, taper: Array, total: Array, weight: Array) -> None:
    """Add each patch of `group` to `total`, times the (patch, patch) weights `taper`.

    `weight` receives `taper` itself. With a taper of ones this is the adjoint of `gather`.
    """
    _, columns, channels = total.shape
    patch = len(taper)
    source, target = group.reshape(-1), total.reshape(-1)
    factors = np.empty(patch * patch * channels, total.dtype)
    for pixel in range(patch * patch):
        for channel in range(channels):
            factors[pixel * channels + channel] = taper[pixel // patch, pixel % patch]
    run = np.uint64(patch * channels)
    for member in range(len(corners)):
        top, left = corners[member, 0], corners[member, 1]
        for row in range(patch):
            write = np.uint64(((top + row) * columns + left) * channels)
            read, factor = np.uint64(member * patch + row) * run, np.uint64(row) * run
            for index in range(run):
                target[write + index] += factors[factor + index] * source[read + index]
            for column in range(patch):
                weight[np.uint64(top + row), np.uint64(left + column)] += taper[row, column]


def _block_length(count: int, longest: int) -> int:
    return min(longest, -(-count // _MIN_BLOCKS))


@kernel
def _match(guide: Array, references: Array, patch: int, window: int, groups: Array) -> None:
    """Copy each search window into one flat run, so that all its distances form one long loop."""
    channels, rows, columns = guide.shape
    largest = min(2 * window + patch, rows) * min(2 * window + patch, columns)
    area = np.empty(channels * largest, np.float32)
    distances = np.empty(largest + 64, np.float32)
    keys = distances.view(np.int32)  # non-negative floats are ordered as their bits are
    taps = np.empty(channels * patch * patch, np.uint64)
    chosen = np.empty(groups.shape[1], np.int32)
    for index in range(len(references)):
        row, column = references[index, 0], references[index, 1]
        top, left = max(row - window, 0), max(column - window, 0)
        height = min(row + window + patch, rows) - top
        width = min(column + window + patch, columns) - left
        tap = 0
        for channel in range(channels):
            for i in range(height):
                write = np.uint64((channel * height + i) * width)
                for j in range(np.uint64(width)):
                    area[write + j] = guide[channel, np.uint64(top + i), np.uint64(left) + j]
            for i in range(patch):
                for j in range(patch):
                    taps[tap] = (channel * height + i) * width + j
                    tap += 1
        own = (row - top) * width + column - left
        length = (height - patch + 1) * width - patch + 1
        _fill_distances(area, taps, np.uint64(own), distances[:length])
        for i in range(1, height - patch + 1):  # these would run off the window's right edge
            for j in range(i * width - patch + 1, i * width):
                keys[j] = _NOT_A_PATCH
        keys[own] = -1
        padded = -(-length // 64) * 64  # whole vectors leave no scalar tail in the selection
        keys[length:padded] = _NOT_A_PATCH
        _select_smallest(keys[:padded], chosen)
        for rank in range(len(chosen)):
            groups[index, rank, 0] = top + chosen[rank] // width
            groups[index, rank, 1] = left + chosen[rank] % width


@kernel
def _fill_distances(area: Array, taps: Array, own: np.uint64, distances: Array) -> None:
    """distances[t] = Σ (area[tap + t] − area[tap + own])², six taps a sweep."""
    distances[:] = 0
    whole = len(taps) - len(taps) % 6
    for first in range(0, len(distances), _CACHED_DISTANCES):
        start, stop = np.uint64(first), np.uint64(min(first + _CACHED_DISTANCES, len(distances)))
        for tap in range(0, whole, 6):
            a, b, c = taps[tap], taps[tap + 1], taps[tap + 2]
            d, e, f = taps[tap + 3], taps[tap + 4], taps[tap + 5]
            own_a, own_b, own_c = area[a + own], area[b + own], area[c + own]
            own_d, own_e, own_f = area[d + own], area[e + own], area[f + own]
            for t in range(start, stop):
                da, db, dc = area[a + t] - own_a, area[b + t] - own_b, area[c + t] - own_c
                dd, de, df = area[d + t] - own_d, area[e + t] - own_e, area[f + t] - own_f
                distances[t] += da * da + db * db + dc * dc + dd * dd + de * de + df * df
        for tap in range(whole, len(taps)):
            a = taps[tap]
            own_a = area[a + own]
            for t in range(start, stop):
                da = area[a + t] - own_a
                distances[t] += da * da


@kernel
def _select_smallest(keys: Array, chosen: Array) -> None:
    """Fill `chosen` with the positions of the smallest keys (≥ −1), in order; ties go by position.

    Counting keys is vectorised and has no branch to mispredict, so bisecting for the cut-off and
    ranking by counts are several times quicker than a heap.
    """
    count = len(chosen)
    low, high, below = -2, _NOT_A_PATCH, 0  # `below` keys are ≤ low, and at least `count` ≤ high
    while high - low > 1 and below < count:
        middle = (low + high) // 2
        found = _count_up_to(keys, np.int32(middle))
        if found <= count:
            low, below = middle, found
        else:
            high = middle
    places = np.empty(count + 1, np.int32)
    filled = np.uint64(0)
    for place in range(len(keys)):
        places[filled] = place
        filled += np.uint64(keys[place] <= low)
    place = 0
    while below < count:
        places[below] = place
        below += keys[place] == high
        place += 1
    values = np.full(-(-count // 64) * 64, _NOT_A_PATCH, np.int32)
    for member in range(count):
        values[member] = keys[places[member]]
    chosen[:] = -1
    for member in range(count):
        rank = _count_up_to(values, np.int32(values[member] - 1))
        while chosen[rank] >= 0:
            rank += 1
        chosen[rank] = places[member]


@kernel
def _count_up_to(keys: Array, limit: np.int32) -> np.int32:
    count = np.int32(0)
    for index in range(len(keys)):
        count = np.int32(count + np.int32(keys[index] <= limit))
    return count
