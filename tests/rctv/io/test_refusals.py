"""Files that point elsewhere, are damaged, or claim an absurd size."""

import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import zarr
from scipy.io import savemat

from rctv import io
from rctv.errors import InputError
from rctv.io._gdal.dataset import dataset
from rctv.io._read import open_source

pytestmark = pytest.mark.filterwarnings("ignore")

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 5)).astype(np.int16)


@pytest.fixture
def server(monkeypatch):
    """A loopback server with its `url`, and the `requests` that it has seen."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

        def log_message(self, *arguments):
            pass

    for name in ("http_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.url, running.requests = f"http://127.0.0.1:{running.server_port}/a.tif", []
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.shutdown()


def vrt(path, source, size=(7, 6), band="", inside=None):
    inside = inside or (
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{size[0]}" rasterYSize="{size[1]}">'
        f'<VRTRasterBand dataType="Int16" band="1" {band}>{inside}</VRTRasterBand></VRTDataset>'
    )
    return path


def test_gdal_would_fetch_but_for_its_settings(server):
    for name in (server.url, f"/vsicurl_streaming/{server.url}"):
        with pytest.raises(rasterio.errors.RasterioIOError), dataset(name, "GTiff"):
            pass
    assert server.requests == []
    with pytest.raises(rasterio.errors.RasterioIOError):
        rasterio.open(f"{server.url}f")
    assert server.requests


def service(folder, url):
    (folder / "map.xml").write_text(
        f'<GDAL_WMS><Service name="TMS"><ServerUrl>{url}</ServerUrl></Service></GDAL_WMS>'
    )
    return folder / "map.xml"


def beside_a_tiff(folder, suffix, text):
    io.write(folder / "a.tif", CUBE)
    (folder / f"a.tif{suffix}").write_text(text)
    return folder / "a.tif"


def in_hdf5(folder, url, kind):
    with h5py.File(folder / "a.h5", "w") as file:
        if kind == "link":
            file["group/cube"] = h5py.ExternalLink(url, "/cube")
        elif kind == "storage":
            file.create_dataset("cube", CUBE.shape, "i2", external=[(url, 0, CUBE.nbytes)])
        else:
            layout = h5py.VirtualLayout(CUBE.shape, "i2")
            layout[...] = h5py.VirtualSource(url, "cube", CUBE.shape)
            file.create_virtual_dataset("cube", layout)
    return folder / "a.h5"


def warped(folder, url):
    (folder / "a.vrt").write_text(
        '<VRTDataset rasterXSize="7" rasterYSize="6" subClass="VRTWarpedDataset"><GDALWarpOptions>'
        f"<SourceDataset>/vsicurl/{url}</SourceDataset></GDALWarpOptions></VRTDataset>"
    )
    return folder / "a.vrt"


def label(folder, url):
    (folder / "a.lbl").write_text(
        f'Object = IsisCube\n  Object = Core\n    ^Core = "/vsicurl/{url}"\n    Format = GeoTIFF\n'
    )
    return folder / "a.lbl"


OVERVIEW = (
    '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{}</MDI>'
    "</Metadata></PAMDataset>"
)
POINTERS = {
    "the name": lambda folder, url: url,
    "url": lambda folder, url: vrt(folder / "a.vrt", url),
    "vsicurl": lambda folder, url: vrt(folder / "a.vrt", f"/vsizip//vsicurl/{url}/a.tif"),
    "escaped": lambda folder, url: vrt(folder / "a.vrt", url.replace("/", "&#47;")),
    "subdataset": lambda folder, url: vrt(folder / "a.vrt", f'NETCDF:"{url}":cube'),
    "attribute": lambda folder, url: vrt(
        folder / "a.vrt", "", inside=f'<SimpleSource SourceFilename="{url}"/>'
    ),
    "raw": lambda folder, url: vrt(
        folder / "a.vrt",
        "",
        band='subClass="VRTRawRasterBand"',
        inside=f"<SourceFilename>/vsicurl/{url}</SourceFilename>",
    ),
    "nested": lambda folder, url: vrt(folder / "a.vrt", vrt(folder / "b.tif", url).name),
    "warped": warped,
    "label": label,
    "service": service,
    "nested service": lambda folder, url: vrt(folder / "a.vrt", service(folder, url).name),
    "mask": lambda folder, url: beside_a_tiff(folder, ".msk", vrt(folder / "m", url).read_text()),
    "overview": lambda folder, url: beside_a_tiff(folder, ".aux.xml", OVERVIEW.format(url)),
    **{
        kind: lambda folder, url, kind=kind: in_hdf5(folder, url, kind)
        for kind in ("link", "storage", "virtual")
    },
    "nested link": lambda folder, url: vrt(
        folder / "a.vrt",
        f'HDF5:"{in_hdf5(folder, url, "link").name}":/group/cube'.replace("://", ":/"),
    ),
}


@pytest.mark.parametrize("pointer", POINTERS)
def test_a_url_is_refused_and_not_fetched(tmp_path, server, pointer):
    with pytest.raises(InputError, match=r"127\.0\.0\.1.*fetched"):
        io.read(POINTERS[pointer](tmp_path, server.url))
    assert server.requests == []


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_is_not_followed_to_another_local_file(tmp_path, kind):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["cube"] = CUBE
    for variable in (None, "cube"):
        with pytest.raises(InputError, match=r"other\.h5, outside the file"):
            io.read(in_hdf5(tmp_path, str(tmp_path / "other.h5"), kind), variable=variable)


def test_a_vrt_reads_its_local_sources_which_are_inputs_too(tmp_path):
    io.write(tmp_path / "a.img", CUBE)
    path = vrt(tmp_path / "b.vrt", vrt(tmp_path / "c.vrt", "a.img").name)
    assert io.read(path).data[..., 0].tolist() == CUBE[..., 0].tolist()
    assert {file.name for file in open_source(path).files} == {"b.vrt", "c.vrt", "a.img", "a.hdr"}
    (tmp_path / "a.img").write_bytes(bytes(400))
    with pytest.raises(InputError, match="holds 400 bytes"):
        io.read(path)
    for source, message in (("gone.tif", "missing"), ("b.vrt", "refers to itself")):
        with pytest.raises(InputError, match=message):
            io.read(vrt(path, source))


def test_a_pickle_in_zarr_is_never_loaded(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=CUBE, zarr_format=2)
    described = json.loads((tmp_path / "a.zarr/.zarray").read_text())
    (tmp_path / "a.zarr/.zarray").write_text(
        json.dumps(described | {"compressor": {"id": "pickle"}})
    )
    with pytest.raises(InputError, match="pickle"):
        io.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("side", [20_000, 2_000_000])
def test_an_absurd_size_is_refused_before_any_value_is_read(tmp_path, side):
    shape = (side, side, 200)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cube", shape, "u1", chunks=(64, 64, 8))
    zarr.create_array(tmp_path / "a.zarr", shape=shape, dtype="u1", chunks=(64, 64, 8))
    io.write(tmp_path / "a.hdr", CUBE)
    vrt(tmp_path / "a.vrt", "a.img", (side * 5, side * 5))
    (tmp_path / "z").write_bytes(gzip.compress(bytes(99)))
    (tmp_path / "z.hdr").write_text(
        f"ENVI\nsamples={side}\nlines={side}\nbands=200\ndata type=1\nfile compression=1\n"
    )
    for name in ("a.h5", "a.zarr", "a.vrt", "z.hdr"):
        with pytest.raises(InputError, match=r"claims \d+×"):
            open_source(tmp_path / name)


@pytest.mark.parametrize("name", ["a.nc", "a.hspy"])
def test_a_container_that_is_cut_short_or_is_something_else(tmp_path, name):
    io.write(tmp_path / name, CUBE)
    content = (tmp_path / name).read_bytes()
    for damaged in (content[:9], content[:600], content[:-5], b"<html>Log in</html>"):
        (tmp_path / name).write_bytes(damaged)
        with pytest.raises(InputError, match=f"{name}.* again"):
            io.read(tmp_path / name)


@pytest.mark.parametrize(
    ("offsets", "needed"),
    [
        ("", 84),
        ("<ImageOffset>10</ImageOffset><PixelOffset>4</PixelOffset>", 176),
        ("<ImageOffset>100</ImageOffset><LineOffset>-20</LineOffset>", 114),
    ],
)
def test_a_raw_band_of_a_vrt_needs_its_last_byte(tmp_path, offsets, needed):
    inside = f'<SourceFilename relativeToVRT="1">a.bin</SourceFilename>{offsets}'
    inner = vrt(tmp_path / "a.vrt", "", band='subClass="VRTRawRasterBand"', inside=inside)
    for path in (inner, vrt(tmp_path / "b.vrt", "a.vrt")):
        (tmp_path / "a.bin").write_bytes(b"\1" * needed)
        assert (io.read(path).data == 257).all()
        (tmp_path / "a.bin").write_bytes(b"\1" * (needed - 1))
        with pytest.raises(InputError, match=f"{needed - 1} bytes.* {needed} bytes"):
            io.read(path)


@pytest.mark.parametrize(
    ("driver", "name"),
    [("EHdr", "a.bil"), ("PDS4", "a.xml"), ("netCDF", "a.nc"), ("ERS", "a.ers"), ("JPEG", "a.jpg")],
)
def test_a_short_file_is_refused_alone_and_behind_a_vrt(tmp_path, driver, name):
    io.write(tmp_path / "a.tif", np.random.default_rng(0).integers(1, 255, (60, 300, 1), "u1"))
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / name, driver=driver)
    (tmp_path / "a.tif").unlink()
    rasterio.shutil.copy(tmp_path / name, tmp_path / "b.vrt", driver="VRT")
    data = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    assert io.read(tmp_path / "b.vrt").data.tolist() == io.read(tmp_path / name).data.tolist()
    data.write_bytes(data.read_bytes()[:-400])
    for path in (tmp_path / name, tmp_path / "b.vrt"):
        with pytest.raises(InputError, match="again"):
            io.read(path)


@pytest.mark.parametrize("smaller", [CUBE[:4], CUBE[:, :6], CUBE[..., :4]])
def test_a_source_that_is_smaller_than_its_vrt_says(tmp_path, smaller):
    io.write(tmp_path / "a.tif", CUBE)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.vrt", driver="VRT")
    io.write(tmp_path / "a.tif", smaller, overwrite=True)
    with pytest.raises(InputError, match=r"a\.vrt reads it as"):
        io.read(tmp_path / "a.vrt")


def test_a_million_bands_are_refused_before_any_value_is_read(tmp_path, monkeypatch):
    shape = (2, 2, 10**6)
    for name, stored in (("a.h5", shape), ("a.mat", shape[::-1])):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("cube", stored, "u1", chunks=(2, 2, 2))
    zarr.create_array(tmp_path / "a.zarr", shape=shape, dtype="u1", chunks=(2, 2, 3))
    zeros = np.zeros(shape, "u1")
    np.save(tmp_path / "a.npy", zeros)
    np.savez(tmp_path / "a.npz", cube=zeros)
    savemat(tmp_path / "5.mat", {"cube": zeros})
    tifffile.imwrite(tmp_path / "a.tif", zeros.T, imagej=True, truncate=True)
    described = '<OME><Image><Pixels SizeX="2" SizeY="2" SizeC="1000000"/></Image></OME>'
    tifffile.imwrite(tmp_path / "ome.tif", zeros[..., 0], description=described, metadata=None)
    headers = {
        "envi": "ENVI\nsamples=2\nlines=2\nbands=1000000\ndata type=1\n",
        "esri": "NROWS 2\nNCOLS 2\nNBANDS 1000000\n",
    }
    for name, text in headers.items():
        (tmp_path / f"{name}.bil").write_bytes(bytes(8))
        (tmp_path / f"{name}.hdr").write_text(text)
    monkeypatch.setattr("rctv.io._core.source.Source.read", None)
    for path in [*tmp_path.iterdir(), vrt(tmp_path / "a.vrt", "esri.bil")]:
        with pytest.raises(InputError, match="claims 1000000 bands"):
            open_source(path)
