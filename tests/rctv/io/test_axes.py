"""The band axis of arrays and of TIFF stacks."""

import itertools

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from rctv import io
from rctv._input.band_axis import looks_bands_first
from rctv.errors import InputError
from rctv.io._read import open_source

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 9)).astype(np.uint16)
PLANES = CUBE.transpose(2, 0, 1)
WAVES = np.linspace(400, 800, 9)


def assert_holds_the_cube(path, **options):
    source, window = open_source(path, **options), (slice(1, 5), slice(2, 5))
    np.testing.assert_array_equal(source.read(window), CUBE[window])
    assert source.shape == CUBE.shape
    return source


def save(path, **arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.suffix == ".tif":
        waves = {"wavelengths": WAVES.tolist()} if "wavelengths" in arrays else {}
        tifffile.imwrite(path, arrays["cube"], metadata=waves)
    elif path.name == "5.mat":
        savemat(path, arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update({n: a.T if path.suffix == ".mat" else a for n, a in arrays.items()})


@pytest.mark.parametrize("name", ["a.npz", "5.mat", "73.mat", "a.h5", "a.tif"])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_the_wavelengths_or_an_option_give_the_axis(tmp_path, name, axis):
    stored = np.moveaxis(CUBE, 2, axis)
    save(tmp_path / name, cube=stored, wavelengths=WAVES)
    source = assert_holds_the_cube(tmp_path / name)
    assert source.metadata.wavelengths.tolist() == WAVES.tolist() and not source.notes
    save(tmp_path / name, cube=stored)
    assert not assert_holds_the_cube(tmp_path / name, band_axis=axis).notes
    assert_holds_the_cube(tmp_path / name, band_axis=axis - 3)


@pytest.mark.parametrize("order", "CF")
def test_axes_of_length_one_are_dropped_and_four_real_ones_refused(tmp_path, order):
    np.save(tmp_path / "a.npy", np.array(PLANES[None], order=order))
    assert_holds_the_cube(tmp_path / "a.npy", band_axis=1)
    np.save(tmp_path / "a.npy", np.stack([CUBE, CUBE]))
    with pytest.raises(InputError, match=r"4 axes \(2 × 6 × 7 × 9\)"):
        io.read(tmp_path / "a.npy")


def test_an_axis_that_cannot_be_the_band_axis_is_refused(tmp_path):
    for name, axis, message in (("a.npy", 3, "cannot be its band"), ("a.hdr", 0, "itself says")):
        io.write(tmp_path / name, CUBE)
        with pytest.raises(InputError, match=message):
            io.read(tmp_path / name, band_axis=axis)


@pytest.mark.parametrize("shape", [(64, 72, 31), (40, 32, 100), (50, 50, 7), (20, 60, 64)])
def test_bands_that_plainly_come_first_get_a_note(tmp_path, mixture, noted, shape):
    cube = mixture(*shape)
    np.save(tmp_path / "first.npy", cube.transpose(2, 0, 1))
    assert "--band-axis 0" in noted(io.read, tmp_path / "first.npy")[1]
    assert not looks_bands_first(cube)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_tiff_that_names_its_axes(tmp_path, order, compression):
    axes = "".join("YXC"[axis] for axis in order)
    stored, path = CUBE.transpose(order), tmp_path / "a.tif"
    tifffile.imwrite(path, stored, metadata={"axes": axes}, compression=compression)
    assert not assert_holds_the_cube(path).notes


def write_pages(path, *pages, **options):
    with tifffile.TiffWriter(path) as writer:
        for page in pages:
            writer.write(page, **options)


STACKS = {
    "one directory": lambda path: tifffile.imwrite(path, PLANES, imagej=True, truncate=True),
    "big-endian": lambda path: tifffile.imwrite(path, PLANES, imagej=True, byteorder=">"),
    "thumbnail last": lambda path: write_pages(
        path, *PLANES, np.zeros((2, 3), "u1"), metadata=None
    ),
    "thumbnail first": lambda path: write_pages(
        path, np.zeros((2, 3, 3), "u1"), *PLANES, metadata=None
    ),
    "page by page": lambda path: write_pages(path, *PLANES),
    "ome": lambda path: tifffile.imwrite(path, PLANES[None], ome=True, metadata={"axes": "TCYX"}),
    "ome samples": lambda path: tifffile.imwrite(
        path, CUBE, ome=True, photometric="minisblack", planarconfig="contig", compression="zlib"
    ),
    "tiles": lambda path: write_pages(path, *PLANES, tile=(16, 16), metadata=None),
    "lzw": lambda path: Image.fromarray(PLANES[0]).save(
        path, save_all=True, append_images=map(Image.fromarray, PLANES[1:]), compression="tiff_lzw"
    ),
}


@pytest.mark.parametrize("layout", STACKS)
def test_every_layout_of_a_stack_gives_all_its_bands_or_a_refusal(tmp_path, layout):
    STACKS[layout](path := tmp_path / "a.tif")
    assert_holds_the_cube(path)
    content = path.read_bytes()
    for length in range(len(content) // 8, len(content), len(content) // 8):
        path.write_bytes(content[:length])
        try:
            data = open_source(path).read((slice(0, 6), slice(0, 7)))
        except InputError:
            continue
        np.testing.assert_array_equal(data, CUBE)  # only something else was cut off


def test_a_hyperstack_is_refused_with_the_names_of_its_axes(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([PLANES] * 2), imagej=True, metadata={"axes": "TCYX"}
    )
    with pytest.raises(InputError, match=r"2 T time × 9 C channel × 6 Y.* × 7 X"):
        io.read(tmp_path / "a.tif")


def test_a_page_that_is_a_volume_is_not_taken_for_one_band(tmp_path):
    options = {"volumetric": True, "tile": (16, 16, 16), "photometric": "minisblack"}
    tifffile.imwrite(tmp_path / "a.tif", PLANES, **options)
    with pytest.raises(InputError, match="not the planes of its 9×6×7"):
        io.read(tmp_path / "a.tif")


def test_one_of_several_stacks_is_chosen_by_its_number(tmp_path):
    write_pages(tmp_path / "a.tif", PLANES + 1, PLANES, metadata={"axes": "CYX"})
    assert "Only number 1 is read" in open_source(tmp_path / "a.tif").notes[0]
    assert_holds_the_cube(tmp_path / "a.tif", variable="2")


@pytest.mark.parametrize("seed", range(5))
def test_stripes_and_dead_columns_do_not_pass_for_bands_first(mixture, seed):
    rng, cube = np.random.default_rng(seed), mixture(64, 64, 40, seed=seed)
    stripes, alive = rng.normal(0, 0.2, (64, 40)), rng.random((64, 40)) > 0.1
    assert not looks_bands_first((cube + stripes) * alive)
