"""What conventions, missions and other programs say of a file beyond its plain values."""

import json
import shutil
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import zarr
from scipy.io import savemat

import rctv
from rctv import io
from rctv._scene.stored import read_stored
from rctv.errors import InputError, UnavailableError
from rctv.io._formats import microscopes
from rctv.io._read import open_source

pytestmark = pytest.mark.filterwarnings("ignore")

CUBE = np.random.default_rng(0).integers(2000, 5000, (6, 7, 5)).astype(np.int16)
PLANES = CUBE.transpose(2, 0, 1)
BAD = np.random.default_rng(1).random(CUBE.shape) < 0.1
WINDOW = slice(1, 4), slice(2, 7)


@pytest.mark.parametrize(
    ("dtype", "outside", "attrs"),
    [
        ("i2", 20000, {"valid_range": np.int16([0, 10000])}),
        ("i2", -5, {"valid_min": np.int16(0)}),
        ("u2", 20000, {"valid_range": np.uint16([0, 10000])}),
        ("u2", 0, {"valid_min": np.uint16(1)}),
        ("i4", 10001, {"valid_max": 10000.5}),
        ("i2", 20000, {"valid_range": "0, 10000"}),
        ("i2", -3, {"valid_range": np.int16([0, -10]), "_Unsigned": "true"}),
        ("i2", 10001, {"valid_range": np.float32([0, 1]), "scale_factor": np.float32(1e-4)}),
        ("i2", 10001, {"valid_range": [0.0, 10000.0], "scale_factor": 1e-4}),
        ("f4", 20000, {"valid_max": np.float32(10000)}),
    ],
)
def test_values_outside_the_valid_range_stay_missing(tmp_path, dtype, outside, attrs):
    stored = np.where(BAD, outside, CUBE).astype(dtype)
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("r", data=stored).attrs.update(attrs)
    scene = io.read(tmp_path / "a.nc")
    np.testing.assert_array_equal(scene.invalid, BAD)
    for name, kind in (("b.nc", scene.data.dtype), ("c.nc", "f8"), ("d.npz", scene.data.dtype)):
        io.write(tmp_path / name, scene.data.astype(kind), like=scene)
        again = io.read(tmp_path / name)
        np.testing.assert_array_equal(again.invalid, BAD)
        np.testing.assert_array_equal(again.data[~BAD], CUBE[~BAD])
    with h5py.File(tmp_path / "b.nc") as file:
        np.testing.assert_array_equal(file["r"], stored)


def test_a_range_in_unpacked_values_gets_a_note(tmp_path):
    for limits, count in (([0.0, 3000.0], 1), ([0, 6000], 0)):
        attrs = {"valid_range": limits, "scale_factor": 0.5}
        zarr.create_array(tmp_path / "a.zarr", data=CUBE, attributes=attrs, overwrite=True)
        assert len(open_source(tmp_path / "a.zarr").notes) == count
        assert not io.read(tmp_path / "a.zarr").invalid.any()


def test_each_part_of_a_joined_cube_has_its_own_range(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        for name, bands, high in (("blue", [0, 1], 9000), ("red", [2, 3, 4], 4000)):
            part = file.create_dataset(f"observation_data/rhot_{name}", data=PLANES[bands])
            part.attrs["valid_max"] = np.int16(high)
            file[f"sensor_band_parameters/{name}_wavelength"] = 400.0 + np.array(bands)
    expected = np.greater(CUBE, [9000, 9000, 4000, 4000, 4000])
    np.testing.assert_array_equal(io.read(tmp_path / "a.nc").invalid, expected)


@pytest.mark.parametrize("unit", [1, 1000])
def test_neons_water_bands_are_bad(tmp_path, unit):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        group.attrs["Band_Window_2_Nanometers"] = "1790,1955"
        group["Reflectance_Data"] = CUBE
        group["Metadata/Spectral_Data/Wavelength"] = np.array([500, 1400, 1450, 1900, 2100]) / unit
    assert io.read(tmp_path / "a.h5").good_bands.tolist() == [True, False, True, False, True]


def prisma(folder, level="L2D", matrix="L2"):
    with h5py.File(folder / "a.he5", "w") as file:
        for name, bands in (("Vnir", [1, 0]), ("Swir", [4, 3, 2])):
            start = f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields/{name.upper()}"
            file[f"{start}_Cube"] = CUBE[..., bands].transpose(0, 2, 1)
            file[f"{start}_PIXEL_{matrix}_ERR_MATRIX"] = 2 * BAD[..., bands].transpose(0, 2, 1)
            file.attrs[f"List_Cw_{name}"] = 400.0 + np.array(bands)
    return folder / "a.he5"


def enmap(folder, detector="", suffix=".TIF"):
    io.write(folder / f"E-QL_PIXELMASK{detector}.TIF", BAD)
    io.write(path := folder / f"E-SPECTRAL_IMAGE{detector}{suffix}", CUBE)
    return path


@pytest.mark.parametrize(
    "make",
    [prisma, lambda f: prisma(f, "L1", "SAT"), enmap, lambda f: enmap(f, "_SWIR", ".BSQ")],
)
def test_flagged_values_are_invalid_and_stay_as_they_are(tmp_path, noted, make):
    scene = io.read(path := make(tmp_path))
    np.testing.assert_array_equal(scene.data, CUBE)
    np.testing.assert_array_equal(scene.invalid, BAD)
    tile = read_stored(open_source(path), WINDOW).crop((slice(1, 3), slice(0, 5)))
    np.testing.assert_array_equal(np.isnan(tile.floats(np.array([1, 3]))), BAD[2:4, 2:, [1, 3]])
    result = np.ma.array(CUBE + 1, mask=scene.invalid)
    assert "flags" in noted(io.write, tmp_path / "b.npz", result, like=scene)[1]
    np.testing.assert_array_equal(io.read(tmp_path / "b.npz").data, CUBE + ~BAD)


@pytest.mark.slow
def test_denoise_leaves_a_scenes_flagged_values_alone(tmp_path, mixture):
    cube = mixture()
    flagged = np.random.default_rng(0).random(cube.shape) < 0.01
    io.write(tmp_path / "E-QL_PIXELMASK.TIF", flagged)
    io.write(tmp_path / "E-SPECTRAL_IMAGE.TIF", cube)
    denoised = rctv.denoise(io.read(tmp_path / "E-SPECTRAL_IMAGE.TIF"), prior="tv")
    assert (denoised == cube)[flagged].all() and (denoised != cube)[~flagged].mean() > 0.9


def test_enmaps_background_is_nodata(tmp_path):
    io.write(tmp_path / "E-SPECTRAL_IMAGE.TIF", np.where(BAD, 0, CUBE))
    (tmp_path / "E-METADATA.XML").write_text(
        "<level_X><specific><backgroundValue>0</backgroundValue></specific></level_X>"
    )
    np.testing.assert_array_equal(io.read(tmp_path / "E-SPECTRAL_IMAGE.TIF").invalid, BAD)


@pytest.mark.parametrize("options", [{}, {"locking": True}, {"locking": False}, {"mode": "r+"}])
def test_a_file_that_this_process_has_open_is_read(tmp_path, options):
    io.write(tmp_path / "a.nc", CUBE)
    with h5py.File(tmp_path / "a.nc", **options):
        np.testing.assert_array_equal(io.read(tmp_path / "a.nc").data, CUBE)


def test_a_missing_compression_filter_is_named(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": CUBE.shape, "compression": 32015, "allow_unknown_filter": True}
        stored = file.create_dataset("r", CUBE.shape, "i2", **options)
        stored.id.write_direct_chunk((0, 0, 0), b"compressed")
    monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    monkeypatch.setattr("h5py.h5z.filter_avail", lambda code: False)  # netCDF4 supplies some
    with pytest.raises(UnavailableError, match=r"Zstandard.*hdf5plugin"):
        io.read(tmp_path / "a.h5")


def test_hdf5_chunks_that_were_never_written_get_a_note(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("r", CUBE.shape, "i2", chunks=(6, 7, 1))[..., :3] = CUBE[..., :3]
    assert "3 of its 5 chunks" in open_source(tmp_path / "a.h5").notes[0]


def space(names, unit="micrometer", channel="c"):
    return [{"name": channel, "type": "channel"}] + [
        {"name": name, "type": "space", "unit": unit} for name in names
    ]


def scaled(y, x, **ends):
    return {"coordinateTransformations": [{"type": "scale", "scale": [1, y, x], **ends}]}


SHIFT = {"type": "translation", "translation": [0, 9, 9]}
SEQUENCE = {
    "type": "sequence",
    "transformations": [*scaled(2, 3)["coordinateTransformations"], SHIFT],
    "output": "own",
}
OME_IMAGES = {
    "0.5 with a shared scale": ({"axes": space("yx"), **scaled(0.5, 0.5)}, scaled(4, 6)),
    "0.6": ({"coordinateSystems": [{"name": "own", "axes": space("yx")}]}, scaled(2, 3)),
    "0.6 with free names and a sequence": (
        {"coordinateSystems": [{"name": "own", "axes": space("uv", channel="k")}]},
        {"coordinateTransformations": [SEQUENCE]},
    ),
    "0.6 with two systems": (
        {
            "coordinateSystems": [
                {"name": "stage", "axes": space("yx")},
                {"name": "own", "axes": space("yx", None)},
            ],
            **scaled(2, 3, input={"name": "own"}, output={"name": "stage"}),
        },
        scaled(1, 1, output={"name": "own"}),
    ),
}


@pytest.mark.parametrize("version", OME_IMAGES)
def test_ome_zarr_gives_its_axes_and_pixel_size_at_every_resolution(tmp_path, version):
    image, level = OME_IMAGES[version]
    image = image | {"datasets": [{"path": name, **level} for name in "01"]}
    group = zarr.create_group(tmp_path / "a.zarr", attributes={"ome": {"multiscales": [image]}})
    group.create_array("0", data=PLANES)
    group.create_array("1", data=PLANES[:, ::2, ::2])
    scene = io.read(tmp_path / "a.zarr")
    assert scene.data.tolist() == CUBE.tolist()
    assert scene.extra["pixel_size"] == [3, 2, "micrometer"]
    for smaller in (io.read(tmp_path / "a.zarr", variable="1"), io.read(tmp_path / "a.zarr/1")):
        assert smaller.data.tolist() == CUBE[::2, ::2].tolist()


def test_an_array_that_zarr_cannot_open_hides_no_cube_and_is_not_passed_over(tmp_path):
    zarr.open_group(path := tmp_path / "a.zspy", zarr_format=2).create_array("cube", data=CUBE)
    described = json.loads((path / "cube/.zarray").read_text())
    ragged = {"dtype": "|O", "fill_value": None, "filters": [{"id": "vlen-array", "dtype": "<i8"}]}
    (path / "other").mkdir()
    (path / "other/.zarray").write_text(json.dumps(described | ragged))
    assert io.read(path).data.tolist() == CUBE.tolist()
    (path / "other/.zarray").write_text(json.dumps(described | {"compressor": {"id": "rare"}}))
    for variable, message in ((None, "several cubes"), ("other", "rare")):
        with pytest.raises(InputError, match=message):
            io.read(path, variable=variable)


@pytest.mark.parametrize(
    ("fill", "names_axes", "is_missing"), [(0, True, True), (None, True, False), (0, False, False)]
)
def test_zero_is_missing_in_zarr_2_where_xarray_declared_it(tmp_path, fill, names_axes, is_missing):
    attrs = {"_ARRAY_DIMENSIONS": ["y", "x", "band"]} if names_axes else {}
    options = {"fill_value": fill, "attributes": attrs, "zarr_format": 2}
    zarr.create_array(tmp_path / "a.zarr", data=np.where(BAD, 0, CUBE), **options)
    np.testing.assert_array_equal(io.read(tmp_path / "a.zarr").invalid, BAD & is_missing)


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_zipped_with_its_folder(tmp_path, version):
    group = zarr.open_group(tmp_path / "day/a.zarr", zarr_format=version)
    group.create_array("cube", data=CUBE, chunks=(3, 7, 5))
    group.attrs["wavelengths"] = [1, 2, 3, 4, 5]
    source = open_source(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "day"))
    assert source.read(WINDOW).tolist() == CUBE[WINDOW].tolist()
    assert source.metadata.wavelengths.tolist() == [1, 2, 3, 4, 5] and not source.notes


def test_any_other_zip_file_has_to_be_unpacked(tmp_path):
    (tmp_path / "day").mkdir()
    io.write(tmp_path / "day/a.hdr", CUBE)
    with pytest.raises(InputError, match=r"a\.hdr.*Unpack"):
        io.read(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "day"))


@pytest.mark.parametrize(
    ("placed", "options"),
    [(True, {}), (True, {"format": "NC4", "write_bottomup": "NO"}), (False, {"format": "NC4"})],
)
def test_netcdf_that_gdal_wrote_is_the_cube_that_it_was_given(tmp_path, placed, options):
    cube, grid = np.dstack([CUBE, CUBE + 1, CUBE + 2]), (30, 0, 5e5, 0, -30, 4e6)
    lists = {"wavelengths": np.arange(400.0, 415), "scales": np.linspace(1, 2, 15)}
    where = {"crs": "EPSG:32633", "transform": grid} if placed else {}
    io.write(tmp_path / "a.tif", cube, like=io.Metadata(nodata=-1, **lists, **where))
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.nc", driver="netCDF", **options)
    source = open_source(tmp_path / "a.nc")
    np.testing.assert_array_equal(source.read(WINDOW), cube[WINDOW])
    for name, values in lists.items():
        np.testing.assert_allclose(getattr(source.metadata, name), values)
    assert (source.metadata.nodata, source.metadata.transform) == (-1, grid if placed else None)


def test_a_struct_array_has_the_same_names_in_both_versions_of_matlab(tmp_path):
    structs = np.array([(CUBE + n, np.arange(5.0) + n) for n in (0, 1)], "O,O")
    structs.dtype.names = "data", "wavelengths"
    savemat(tmp_path / "7.mat", {"hsi": structs})
    with h5py.File(tmp_path / "73.mat", "w") as file:
        for field in structs.dtype.names:
            arrays = [np.atleast_2d(array).T for array in structs[field]]
            held = [file.create_dataset(f"#refs#/{field}{n}", data=arrays[n]) for n in (0, 1)]
            file.create_dataset(f"hsi/{field}", data=[[a.ref] for a in held], dtype=h5py.ref_dtype)
        file["#refs#/struct/data"] = CUBE.T
        cells = file.create_dataset("cells", data=[[file["#refs#/struct"].ref]])
        cells.attrs["MATLAB_class"] = "cell"
    for name in ("7.mat", "73.mat"):
        scene = io.read(tmp_path / name, variable="hsi(2).data")
        assert scene.data.tolist() == (CUBE + 1).tolist() and scene.wavelengths[0] == 1
    assert io.read(tmp_path / "73.mat", variable="cells{1}.data").data.tolist() == CUBE.tolist()


@pytest.mark.parametrize("listed", [[640, 670, 655, 665, 675], [640, 650, 650, 660, 670]])
def test_hyperspy_gets_an_ordered_axis_and_rctv_its_wavelengths_back(tmp_path, noted, listed):
    settings = {"Sample.elements": ["Fe", "Ü"], "Stage.tilts": [1.5, 2.0]}
    like = io.Metadata(
        wavelengths=np.array(listed), wavelength_units="nm", extra={"instrument": settings}
    )
    assert "wavelengths" in noted(io.write, tmp_path / "a.hspy", CUBE, like=like)[1]
    with h5py.File(tmp_path / "a.hspy") as file:
        signal = file["Experiments/__unnamed__"]
        assert (np.diff(signal["axis-2/axis"]) > 0).all()
        assert signal["metadata/Sample/_list_elements"].asstr()[...].tolist() == ["Fe", "Ü"]
    scene = io.read(tmp_path / "a.hspy")
    assert scene.data.tolist() == CUBE.tolist()
    assert (scene.wavelengths.tolist(), scene.wavelength_units) == (listed, "nm")
    assert scene.extra["instrument"].items() >= settings.items()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("a / x + b", 600 / np.arange(1, 6) + 2),
        ("-sqrt(x)^b", -np.arange(1.0, 6)),
        ("erf(x)", None),
        ("x.size", None),
        ("9**9**9", None),
    ],
)
def test_a_hyperspy_axis_that_is_an_expression(tmp_path, noted, expression, expected):
    io.write(tmp_path / "a.hspy", CUBE)
    with h5py.File(tmp_path / "a.hspy", "r+") as file:
        axis = file["Experiments/__unnamed__/axis-2"]
        axis.attrs.update(expression=expression, a=600, b=2)
        axis.create_group("x").attrs.update(offset=1.0, scale=1.0, size=5)
    scene, notes = noted(io.read, tmp_path / "a.hspy")
    if expected is None:
        assert scene.wavelengths is None and expression in notes
    else:
        np.testing.assert_allclose(scene.wavelengths, expected)


def test_the_cubes_among_many_signals_are_listed(tmp_path):
    found = [{"data": CUBE[0]}] * 20 + [{"data": CUBE}] * 2
    with pytest.raises(InputError, match=r"are 21: .*, 22: "):
        microscopes._choose(SimpleNamespace(path=tmp_path, variable=None), found)


def test_a_codec_that_tifffile_lacks_is_no_damage(tmp_path, monkeypatch):
    def fail(path, reader):
        raise ValueError("<COMPRESSION.LZW: 5> requires the 'imagecodecs' package")

    monkeypatch.setattr(microscopes, "find_spec", lambda name: True)
    monkeypatch.setattr(microscopes, "_signals_in", fail)
    (tmp_path / "a.elid").write_bytes(b"EID2")
    with pytest.raises(UnavailableError, match="imagecodecs"):
        io.read(tmp_path / "a.elid")


@pytest.mark.parametrize(
    "options", [{"metadata": None}, {"imagej": True}, {"ome": True}, {"metadata": {"axes": "QYX"}}]
)
def test_a_tiff_whose_planes_may_be_rows_gets_a_note(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", CUBE, **options)
    (note,) = open_source(tmp_path / "a.tif").notes
    assert "--band-axis" in note
    source = open_source(tmp_path / "a.tif", band_axis=2)
    assert source.read(WINDOW).tolist() == CUBE[WINDOW].tolist() and not source.notes
