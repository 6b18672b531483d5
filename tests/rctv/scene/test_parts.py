import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rctv._input.invalid import Stored
from rctv._runtime.memory import format_size, parse_size
from rctv._scene import tiles
from rctv._scene.blind import BlindDenoiser
from rctv._scene.findings import Findings, examine
from rctv._scene.stored import replaced
from rctv._scene.survey import survey
from rctv.io._read import open_source


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    size=st.tuples(st.integers(1, 900), st.integers(1, 900)),
    spare=st.integers(0, 200_000),
    halo=st.integers(0, 50),
    align=st.integers(1, 40),
)
def test_tiles_cover_the_scene_once_within_the_budget(size, spare, halo, align):
    budget = tiles.fewest_pixels(size, halo, align) + spare
    covered = np.zeros(size, np.uint8)
    for tile in tiles.cut_into_tiles(size, budget, halo, align):
        covered[tile.core] += 1
        assert tile.pixels <= budget
        for core, padded, length in zip(tile.core, tile.padded, size, strict=True):
            assert padded.start % align == 0
            assert 0 <= padded.start <= max(0, core.start - halo)
            assert min(length, core.stop + halo) <= padded.stop <= length
    assert (covered == 1).all()


def written(results, dtype, nodata=None, stored=None):
    values = np.array(stored or [9] * len(results), dtype).reshape(1, -1, 1)
    denoised = np.reshape(results, values.shape)
    block = replaced(Stored(values, None, nodata), np.array([0]), denoised, values.dtype)
    return block.ravel().tolist()


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_integers_are_rounded_and_clipped(dtype):
    limits = np.iinfo(dtype)
    low, down, up, high = written([-1e30, 2.4, 2.6, 1e30], dtype)
    assert (low, down, up) == (limits.min, 2, 3)
    assert 0 <= limits.max - high <= limits.max >> 52


def test_a_result_never_turns_into_nodata():
    assert written([-3.0, 0.2], "u2", nodata=0) == [1, 1]
    assert written([300.0], "u1", nodata=255) == [254]
    assert written([-0.2, 0.2], "i2", nodata=0) == [-1, 1]
    assert 0 not in written([0.0], "f4", nodata=0)


def test_nodata_stays_where_there_is_no_estimate():
    assert written([5.0, np.nan], "i2", -1, [-1, -1]) == [5, -1]


def test_the_samples_include_a_material_found_in_one_corner(tmp_path):
    rng = np.random.default_rng(0)
    cube = rng.random((640, 640, 2)) @ rng.random((2, 8)) + rng.normal(0, 0.01, (640, 640, 8))
    cube[620:632, 4:16] = rare = rng.random(8)
    cube[:128] = np.nan
    np.save(tmp_path / "a.npy", cube)
    found = survey(
        open_source(tmp_path / "a.npy"),
        np.arange(8),
        (40_000, 70_000),
        BlindDenoiser.sampling,
        lambda fraction: None,
    )
    assert sum(sample[..., 0].size for sample in found.samples) <= 70_000
    assert all(np.isfinite(sample).all() for sample in found.samples)
    assert any((sample == rare).all(axis=2).any() for sample in found.samples)
    np.testing.assert_array_equal(found.high, np.nanmax(cube, axis=(0, 1)))


def test_findings_of_tiles_add_up_to_those_of_the_scene():
    size, colours = (700, 150), np.arange(3)
    before, after = np.random.default_rng(0).random((2, *size, 3))
    total = Findings.zeros(size, 3)
    for tile in tiles.cut_into_tiles(size, 12_000, 8, 1):
        part = examine(before[tile.padded], after[tile.padded], None, tile, size, colours)
        total.add(part, tile.core)
    np.testing.assert_allclose(total.columns.before, before.sum(axis=0))
    np.testing.assert_allclose(total.rows.after, after.sum(axis=1))
    np.testing.assert_allclose(total.removed, np.square(before - after).sum(axis=(0, 1)))
    np.testing.assert_array_equal(total.overview[1], after[::2, ::2])


def test_sizes_as_people_write_them():
    assert [parse_size(text) for text in ("2GB", "500 m", "1.5GiB")] == [2e9, 5e8, 1.5 * 2**30]
    assert [format_size(size) for size in (12, 999_700, 4.2e9)] == ["12 bytes", "1 MB", "4.2 GB"]
