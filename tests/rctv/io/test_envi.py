import codecs
import gzip

import numpy as np
import pytest
import rasterio

from rctv import io
from rctv.errors import InputError

CUBE = np.arange(3 * 4 * 5).reshape(3, 4, 5)
AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
HEADER = """ENVI
description = {
  Café field, gain = 2 {high}
  lines = 99}
; bands = 7
samples = 4
lines   = 3
bands = 5
header offset = 0
data type = 2
interleave = bil
byte order = 0
data ignore value = -9999
reflectance scale factor = 10000
wavelength units = µm
wavelength = {0.45, 0.55,
 0.65, 0.75, 0.85}
bbl = {1, 0, 1.0, 1, 1}
band names = {Blå, Grün, Rouge é, Edge, NIR}
map info = {UTM, 1, 1, 716737.5, 4322229.5, 15, 15, 10, North, WGS-84}
"""


def save(folder, header=HEADER, names=("scene.hdr", "scene.img")):
    (folder / names[0]).write_bytes(header.encode() if isinstance(header, str) else header)
    CUBE.transpose(AXES["bil"]).astype("<i2").tofile(folder / names[1])
    return folder / names[0]


def assert_is_the_scene(scene):
    np.testing.assert_array_equal(scene.data, CUBE)
    assert scene.wavelengths.tolist() == [0.45, 0.55, 0.65, 0.75, 0.85]
    assert scene.wavelength_units == "µm"
    assert scene.band_names == ("Blå", "Grün", "Rouge é", "Edge", "NIR")
    assert scene.good_bands.tolist() == [True, False, True, True, True]
    assert scene.nodata == -9999
    assert scene.transform == (15, 0, 716737.5, 0, -15, 4322229.5)
    assert rasterio.crs.CRS.from_wkt(scene.crs).to_epsg() == 32610


@pytest.mark.parametrize("interleave", AXES)
@pytest.mark.parametrize(
    ("code", "dtype"), [(1, "<u1"), (2, ">i2"), (3, "<i4"), (4, ">f4"), (5, "<f8"), (12, ">u2")]
)
def test_every_layout_gives_the_same_cube(tmp_path, interleave, code, dtype):
    (tmp_path / "a.hdr").write_text(
        f"ENVI\nsamples=4\nlines=3\nbands=5\nheader offset=7\ndata type={code}\n"
        f"interleave={interleave}\nbyte order={int(dtype[0] == '>')}\n"
    )
    values = CUBE.transpose(AXES[interleave]).astype(dtype)
    (tmp_path / "a.dat").write_bytes(b"MATLAB!" + values.tobytes())
    for name in ("a.hdr", "a.dat"):
        data = io.read(tmp_path / name).data
        np.testing.assert_array_equal(data, CUBE)
        assert data.dtype == dtype[1:] and data.dtype.isnative


RESAVED = {
    "plain": HEADER,
    "utf-8 mark": codecs.BOM_UTF8 + HEADER.encode(),
    "utf-16": HEADER.encode("utf-16"),
    "utf-16 without a mark": HEADER.encode("utf-16-be"),
    "crlf": HEADER.replace("\n", "\r\n"),
    "cr": HEADER.replace("\n", "\r"),
    "no last line end": HEADER.rstrip(),
    "capitals": HEADER.replace("interleave = bil", "Interleave = BIL").replace("data t", "DATA  T"),
    "tabs": HEADER.replace(" = ", "\t=\N{NO-BREAK SPACE}"),
    "comments": HEADER.replace("= bil", "= bil # ok").replace("0.55,", "0.55, ; green"),
    "quotes": HEADER.replace("{1, 0, 1.0, 1, 1}", '"{1, 0, 1, 1, 1}"').replace("bil", '"bil"'),
    "brace on the next line": HEADER.replace("wavelength = {", "wavelength =\n{"),
    "trailing commas": HEADER.replace("0.85}", "0.85,}").replace("NIR}", "NIR,\n}"),
    "no byte order": HEADER.replace("byte order = 0\n", ""),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("change", RESAVED)
def test_a_resaved_header_reads_the_same(tmp_path, change):
    assert_is_the_scene(io.read(save(tmp_path, RESAVED[change])))


@pytest.mark.parametrize(
    "header", [HEADER.encode("cp1252"), HEADER.encode().replace("ü".encode(), b"\xfc")]
)
def test_a_legacy_code_page_reads_the_same_and_is_reported(tmp_path, monkeypatch, header):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    with pytest.warns(UserWarning, match="read as cp1252"):
        assert_is_the_scene(io.read(save(tmp_path, header)))


@pytest.mark.parametrize("system", ["utf-8", "cp932"])
def test_braces_inside_japanese_letters_do_not_end_a_field(tmp_path, monkeypatch, system):
    monkeypatch.setattr("locale.getencoding", lambda: system)
    header = HEADER.encode("ascii", "replace").replace(b"{high}", "日本".encode("cp932"))
    with pytest.warns(UserWarning, match="not UTF-8"):
        scene = io.read(save(tmp_path, header))
    np.testing.assert_array_equal(scene.data, CUBE)
    assert ("日本" in scene.extra["envi"]["description"]) == (system == "cp932")


@pytest.mark.parametrize(
    "names",
    [
        ("scene.hdr", "scene"),
        ("scene.img.hdr", "scene.img"),
        ("SCENE.HDR", "scene.Raw"),
        ("run 1.5 [é].hdr", "run 1.5 [é].bil"),
        ("run.v2.hdr", "run.v2"),
        ("scene.hdr", "scene.rfl"),
    ],
)
def test_either_file_finds_the_other(tmp_path, names):
    save(tmp_path, names=names)
    (tmp_path / "scene.png").write_bytes(b"preview")
    for name in names:
        assert_is_the_scene(io.read(tmp_path / name))


def test_compressed_data(tmp_path):
    header = save(tmp_path, HEADER + "file compression = 1\n")
    data = tmp_path / "scene.img"
    data.write_bytes(gzip.compress(data.read_bytes()))
    assert_is_the_scene(io.read(header))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines   = 3", "lines = 4", "holds 120 bytes, but its header calls for 160 bytes"),
        ("header offset = 0", "header offset = 8", "120 bytes.*128 bytes"),
        ("samples = 4", "samples = 4000000000000", "holds 120 bytes"),
        ("samples = 4", "samples = -4", "'samples' is '-4'"),
        ("samples = 4\n", "", "gives no 'samples'"),
        ("samples = 4", "samples = 4\nsamples = 2", "'samples' twice"),
        ("data type = 2", "data type = 6", "complex"),
        ("= bil", "= lib", "'interleave' is 'lib'"),
        ("byte order = 0", "byte order = 2", "must be 0 or 1"),
        ("-9999", "-9999,5", "'data ignore value'"),
        ("WGS-84}", "WGS-84", "never closed"),
        (HEADER, "#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n", "not an ENVI header"),
    ],
)
def test_a_wrong_header_is_refused_with_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        io.read(save(tmp_path, HEADER.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines   = 3", "lines = 2", "holds 120 bytes, but its header describes only 80"),
        ("0.45, ", "0,45, ", "'wavelength' .* has 6 values for 5 bands"),
        ("interleave = bil\n", "", "bsq is assumed"),
    ],
)
def test_a_doubtful_header_is_reported(tmp_path, old, new, message):
    with pytest.warns(UserWarning, match=message):
        io.read(save(tmp_path, HEADER.replace(old, new)))


def test_a_missing_or_ambiguous_data_file_is_named(tmp_path):
    header = save(tmp_path)
    (tmp_path / "scene.dat").write_bytes(bytes(120))
    with pytest.raises(InputError, match=r"any of scene\.dat, scene\.img"):
        io.read(header)
    (tmp_path / "scene.dat").unlink()
    (tmp_path / "scene.img").unlink()
    with pytest.raises(InputError, match="no data file"):
        io.read(header)


@pytest.mark.parametrize("through", ["between.hdr", "between.tif", "between.mat", "between.npz"])
def test_every_field_survives_another_format(tmp_path, through):
    scene = io.read(save(tmp_path))
    for name in (through, "back.hdr"):
        io.write(tmp_path / name, scene.data, like=scene)
        scene = io.read(tmp_path / name)
        assert_is_the_scene(scene)
    assert "reflectance scale factor = 10000\n" in (tmp_path / "back.hdr").read_text("utf-8")


@pytest.mark.parametrize("name", ["out.img", "out.bip", "out"])
def test_gdal_reads_what_is_written(tmp_path, name):
    scene = io.read(save(tmp_path, HEADER.replace(" {high}\n  lines = 99", "")))
    io.write(tmp_path / name, scene.data, like=scene)
    with rasterio.open(tmp_path / name) as opened:
        np.testing.assert_array_equal(opened.read().transpose(1, 2, 0), CUBE)
        assert (opened.nodata, opened.crs.to_epsg()) == (-9999, 32610)
        assert tuple(opened.transform)[:6] == scene.transform
        assert opened.tags(2)["wavelength"] == "0.55"
        assert opened.tags(ns="ENVI")["interleave"] == ("bip" if name == "out.bip" else "bil")


def test_a_rotated_grid_is_kept_and_a_sheared_one_refused(tmp_path):
    like = io.Metadata(crs="EPSG:32610", transform=(8, -6, 5e5, -6, -8, 4e6))
    io.write(tmp_path / "turned.hdr", CUBE, like=like)
    np.testing.assert_allclose(io.read(tmp_path / "turned.hdr").transform, like.transform)
    with pytest.raises(InputError, match="sheared"):
        io.write(tmp_path / "sheared.hdr", CUBE, like=io.Metadata(transform=(1, 3, 0, 0, -1, 0)))


def test_band_names_cannot_add_fields(tmp_path):
    names = ("a, b", "c}\nlines = 1", "{", "; d", "e")
    io.write(tmp_path / "out.hdr", CUBE, like=io.Metadata(band_names=names))
    scene = io.read(tmp_path / "out.hdr")
    assert scene.band_names == ("a; b", "c) lines = 1", "(", "d", "e")
    np.testing.assert_array_equal(scene.data, CUBE)
