from collections import namedtuple

import numpy as np
import pytest

from rctv import io
from rctv.errors import InputError
from rctv.io._read import open_source
from rctv.io._write import Output

NAMES = ["a.hdr", "a.bil", "a.bip", "a.tif", "a.mat", "a.npy", "a.npz"]
CUBE = np.random.default_rng(0).integers(1, 100, (5, 9, 4))


def listing(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def output(path, cube=CUBE, metadata=None, **options):
    options = {"overwrite": False} | options
    return Output(path, cube.shape, cube.dtype, metadata or io.Metadata(), **options)


@pytest.mark.parametrize("name", NAMES)
def test_every_type_comes_back(tmp_path, name):
    for dtype in ("u1", "i1", ">i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"):
        io.write(tmp_path / name, CUBE.astype(dtype), overwrite=True)
        data = io.read(tmp_path / name).data
        np.testing.assert_array_equal(data, CUBE)
        assert data.dtype == dtype.lstrip(">") or dtype in ("i1", "f2")


@pytest.mark.parametrize("name", [*NAMES, "hdf5.mat"])
@pytest.mark.parametrize("shape", [(9, 11, 3), (3, 2500, 2), (2500, 3, 2)])
def test_windows_are_written_and_read_in_any_order(tmp_path, name, shape):
    rng = np.random.default_rng(1)
    cube = rng.random(shape)
    row, column = shape[0] // 3, shape[1] // 3
    windows = [
        (rows, columns)
        for rows in (slice(row, shape[0]), slice(0, row))
        for columns in (slice(column, shape[1]), slice(0, column))
    ]
    metadata = io.Metadata(extra={"hdf5": name == "hdf5.mat"})
    with output(tmp_path / name, cube, metadata).open() as write:
        for window in windows:
            write(window, cube[window], None)
    np.testing.assert_array_equal(io.read(tmp_path / name).data, cube)
    for window in windows:
        np.testing.assert_array_equal(open_source(tmp_path / name).read(window), cube[window])


@pytest.mark.parametrize("name", NAMES)
def test_an_existing_file_outlives_a_refusal_and_an_interruption(tmp_path, name):
    io.write(tmp_path / name, CUBE)
    before = listing(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        io.write(tmp_path / name, CUBE + 1)
    with pytest.raises(KeyboardInterrupt), output(tmp_path / name, overwrite=True).open() as write:
        write((slice(0, 2), slice(0, 9)), CUBE[:2] + 1, None)
        raise KeyboardInterrupt
    assert listing(tmp_path) == before


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="exists"), output(tmp_path / "a.npy").open():
        (tmp_path / "a.npy").write_bytes(b"theirs")
    assert listing(tmp_path) == {"a.npy": b"theirs"}


def test_two_runs_cannot_write_one_file(tmp_path):
    with output(tmp_path / "a.npy").open(), pytest.raises(InputError, match="Another run"):
        io.write(tmp_path / "a.npy", CUBE)
    assert list(listing(tmp_path)) == ["a.npy"]


def test_a_full_disk_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: namedtuple("Usage", "free")(100))
    with pytest.raises(InputError, match=r"needs 1\.44 kB, but its disk has only 100 bytes"):
        io.write(tmp_path / "a.tif", CUBE)
    assert not listing(tmp_path)


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.png", "which format"), ("no/a.tif", "does not exist"), (".", "folder"), ("a/", "folder")],
)
def test_an_unusable_name_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        io.write(f"{tmp_path}/{name}", CUBE)


def test_an_older_files_overviews_go_with_it(tmp_path):
    io.write(tmp_path / "a.tif", CUBE)
    (tmp_path / "a.tif.ovr").write_bytes(b"old")
    io.write(tmp_path / "a.tif", CUBE, overwrite=True)
    assert list(listing(tmp_path)) == ["a.tif"]


def test_masked_values_become_nodata(tmp_path):
    masked = np.ma.masked_greater(CUBE, 50)
    with pytest.raises(InputError, match="nodata"):
        io.write(tmp_path / "a.tif", masked.astype("i2"))
    io.write(tmp_path / "a.tif", masked.astype("i2"), like=io.Metadata(nodata=-1))
    io.write(tmp_path / "b.tif", masked.astype("f4"))
    for name in ("a.tif", "b.tif"):
        np.testing.assert_array_equal(io.read(tmp_path / name).invalid, masked.mask)


@pytest.mark.parametrize("name", ["a.hdr", "a.tif", "a.mat", "a.npz"])
@pytest.mark.parametrize("nodata", [np.nan, -3.4028235e38, -1e34, -9999.9])
def test_float_markers_still_mark_after_writing(tmp_path, name, nodata):
    cube = np.where(CUBE > 50, nodata, CUBE).astype(np.float32)
    io.write(tmp_path / name, cube, like=io.Metadata(nodata=nodata))
    np.testing.assert_array_equal(io.read(tmp_path / name).invalid, CUBE > 50)


def test_metadata_for_other_bands_is_refused(tmp_path):
    with pytest.raises(InputError, match="3 wavelengths, but the cube has 4 bands"):
        io.write(tmp_path / "a.hdr", CUBE, like=io.Metadata(wavelengths=np.arange(3)))
