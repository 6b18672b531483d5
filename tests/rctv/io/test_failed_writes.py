"""Writes that the disk refuses part way, and that an interruption or a failed rename ends."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from rasterio.crs import CRS

from rctv import io
from rctv.errors import InputError
from rctv.io._core import disk
from rctv.io._write import Output

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CUBE = np.random.default_rng(0).random((60, 70, 4)).astype(np.float32)
MASKED = np.random.default_rng(1).random((60, 70)) < 0.1
# GeoTIFF's keys cannot hold this projection, so that an .aux.xml is written too.
PLACED = {
    "crs": CRS.from_proj4("+proj=healpix +ellps=WGS84").to_wkt(),
    "transform": (30, 0, 5e5, 0, -30, 4e6),
}


def listing(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)  # an import would leave half a .pyc
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def masked_scene(folder, name):
    extra = {"tags": {"site": "A"}, "hdf5": name == "7.3.mat"}
    return io.Scene(data=CUBE, _masked=MASKED, _has_mask=True, extra=extra, **PLACED)


def read_back(folder, name):
    """A scene that is written back as the file that it came from."""
    if name.endswith(".tif"):
        options = {"imagej": True} if name == "imagej.tif" else {"ome": True}
        described = {"axes": "CYX", "unit": "um"}
        tifffile.imwrite(folder / name, CUBE.transpose(2, 0, 1), metadata=described, **options)
    else:
        io.write(folder / name, CUBE.astype("f8" if name == "retyped.nc" else "f4"))
    return io.read(folder / name)


NEW = ["a.tif", "a.hdr", "a.nc", "a.hspy", "a.mat", "7.3.mat", "a.npy", "a.npz"]
OUTPUTS = dict.fromkeys(NEW, masked_scene)
OUTPUTS |= dict.fromkeys(["copy.nc", "retyped.nc", "imagej.tif", "ome.tif"], read_back)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_write_that_fails_at_any_point_changes_nothing(tmp_path, capfd, name):
    scene, folder = OUTPUTS[name](tmp_path, name), tmp_path / "out"
    folder.mkdir()
    io.write(folder / name, CUBE, like=scene)
    before = listing(folder)
    size = max(map(len, before.values()))
    for limit in (0, 100, 3000, size // 2, size - 3000, size - 500, size - 1):
        with pytest.raises(InputError) as refusal, files_of_at_most(limit):
            io.write(folder / name, CUBE + 1, like=scene, overwrite=True)
        assert f"{folder / name}: {os.strerror(errno.EFBIG)}" in str(refusal.value)
        assert listing(folder) == before
    assert capfd.readouterr() == ("", "")
    with files_of_at_most(size):
        io.write(folder / name, CUBE + 1, like=scene, overwrite=True)
    np.testing.assert_array_equal(io.read(folder / name).data, CUBE + 1)


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
def test_a_failure_is_reported_when_nothing_more_can_be_held(tmp_path, monkeypatch, capfd, name):
    monkeypatch.setattr(disk, "_MOST_HELD_BYTES", 0)
    for limit in (0, 5000, CUBE.nbytes):
        with pytest.raises(InputError, match=os.strerror(errno.EFBIG)), files_of_at_most(limit):
            io.write(tmp_path / name, CUBE, like=masked_scene(tmp_path, name))
    assert not listing(tmp_path) and capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
def test_ctrl_c_within_a_library_ends_the_write_cleanly(tmp_path, monkeypatch, capfd, name):
    write = disk._UnfailingFile.write

    def interrupted(self, buffer):
        signal.raise_signal(signal.SIGINT)
        return write(self, buffer)

    monkeypatch.setattr(disk._UnfailingFile, "write", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            io.write(tmp_path / name, CUBE)
    finally:
        signal.signal(signal.SIGINT, before)
    assert not listing(tmp_path) and capfd.readouterr() == ("", "")


def test_gdal_keeps_no_block_to_write_at_an_unguarded_moment(tmp_path):
    output = Output(tmp_path / "a.tif", CUBE.shape, CUBE.dtype, io.Metadata(), overwrite=False)
    with output.open() as write:
        write((slice(0, 60), slice(0, 50)), CUBE[:, :50], None)
        assert next(tmp_path.rglob("0.tif")).stat().st_size > 0.7 * CUBE.nbytes


@pytest.mark.parametrize("name", ["a.hdr", "a.tif"])
def test_a_rename_that_fails_puts_every_old_file_back(tmp_path, monkeypatch, name):
    scene = masked_scene(tmp_path, name)
    io.write(tmp_path / name, CUBE, like=scene)
    before, rename, calls = listing(tmp_path), Path.replace, []
    assert any(file.endswith(".aux.xml") for file in before)

    def failing(self, target):
        calls.append(self)
        if len(calls) == step:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return rename(self, target)

    monkeypatch.setattr(Path, "replace", failing)
    other = replace(scene, nodata=-1, extra={"tags": {"site": "B"}})
    for step in range(1, 2 * len(before)):  # noqa: B007
        calls.clear()
        with pytest.raises(InputError, match=os.strerror(errno.ENOSPC)):
            io.write(tmp_path / name, CUBE + 1, like=other, overwrite=True)
        assert listing(tmp_path) == before


@pytest.mark.slow
def test_the_process_ends_normally_after_a_failed_write(tmp_path):
    code = (
        "import resource, numpy, rctv.io, h5netcdf;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000));"
        "rctv.io.write('a.nc', numpy.ones((60, 70, 4)))"
    )
    done = subprocess.run([sys.executable, "-Bc", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 1 and b"InputError" in done.stderr.splitlines()[-1]
