"""Files and folders whose names are not UTF-8."""

import os

import numpy as np
import pytest
import rasterio.shutil
import tifffile

from rctv import io
from rctv.io._read import open_source

pytestmark = pytest.mark.filterwarnings("ignore")

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 5)).astype(np.uint16)
ODD = os.fsdecode(b"caf\xe9") if os.name == "posix" else "caf\udce9"


@pytest.fixture
def folder(tmp_path):
    try:
        (tmp_path / ODD).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    return tmp_path / ODD


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".nc", ".hspy", ".mat", ".npy", ".npz"])
def test_every_format_is_written_and_read(folder, suffix):
    io.write(folder / f"{ODD}{suffix}", CUBE)
    np.testing.assert_array_equal(io.read(folder / f"{ODD}{suffix}").data, CUBE)


@pytest.mark.parametrize("stem", [ODD, "plain"], ids=["file", "folder"])
def test_gdal_finds_the_side_files(folder, stem):
    io.write(folder / f"{stem}.tif", CUBE)
    aux = folder / f"{stem}.tif.aux.xml"
    aux.write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    source = open_source(folder / f"{stem}.tif")
    assert source.metadata.scales[0] == 2 and [aux] == source.files[1:]


def test_a_vrt_and_a_compressed_stack(tmp_path, folder):
    io.write(tmp_path / "a.tif", CUBE)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.vrt", driver="VRT")
    (tmp_path / "a.tif").rename(folder / "a.tif")
    (tmp_path / "a.vrt").rename(folder / f"{ODD}.vrt")
    tifffile.imwrite(folder / f"{ODD}.tif", CUBE.transpose(2, 0, 1), compression="zlib")
    for suffix in (".vrt", ".tif"):
        np.testing.assert_array_equal(io.read(folder / f"{ODD}{suffix}").data, CUBE)


def test_band_images_give_names_that_can_be_written(tmp_path, folder):
    for band in range(5):
        tifffile.imwrite(folder / f"{ODD}{band}.tif", CUBE[..., band])
    scene = io.read(folder)
    io.write(tmp_path / "a.hdr", scene.data, like=scene)
    again = io.read(tmp_path / "a.hdr")
    assert again.band_names[1] == "café1" and again.data.tolist() == CUBE.tolist()
