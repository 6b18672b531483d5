"""GeoTIFF, MATLAB, NumPy and folders, against files that other libraries write and read."""

import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from scipy.io import loadmat, savemat

from rctv import io
from rctv.errors import InputError
from rctv.io._listing import list_cubes
from rctv.io._read import open_source

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 12)).astype(np.uint16)
MATRIX = CUBE.reshape(42, 12, order="F").T
GRID = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)


def save_73(path, variables):
    """As MATLAB does: HDF5 after a text block, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_tiff(path, cube=CUBE, **options):
    rows, columns, bands = cube.shape
    options = {"crs": "EPSG:32633", "transform": GRID, "dtype": cube.dtype} | options
    opened = rasterio.open(path, "w", "GTiff", columns, rows, bands, **options)
    opened.write(cube.transpose(2, 0, 1))
    return opened


def assert_holds_the_cube(path, **options):
    np.testing.assert_array_equal(io.read(path, **options).data, CUBE)
    window = slice(1, 5), slice(2, 5)
    np.testing.assert_array_equal(open_source(path, **options).read(window), CUBE[window])


@pytest.mark.parametrize("save", [savemat, save_73])
@pytest.mark.parametrize("stored", [CUBE, MATRIX, MATRIX.T], ids=["cube", "matrix", "transposed"])
def test_both_matlab_versions_give_the_same_axes(tmp_path, save, stored):
    beside = {"nRow": 6.0, "nCol": 7.0, "nBand": 99.0, "map": np.ones((6, 7)), "wl": np.arange(12)}
    save(tmp_path / "a.mat", {"Y": stored, **beside})
    assert_holds_the_cube(tmp_path / "a.mat")
    assert io.read(tmp_path / "a.mat").wavelengths.tolist() == list(range(12))


@pytest.mark.parametrize(
    ("name", "save"), [("a.mat", savemat), ("a.mat", save_73), ("a.npz", save_npz)]
)
def test_choosing_a_variable(tmp_path, name, save):
    path = tmp_path / name
    save(path, {"clean": CUBE + 1, "noisy": CUBE})
    with pytest.raises(InputError, match=r"clean \(6×7×12 uint16\), noisy .* --variable"):
        io.read(path)
    with pytest.raises(InputError, match=r"no variable 'other'. It holds clean"):
        io.read(path, variable="other")
    assert_holds_the_cube(path, variable="noisy")
    save(path, {"I": CUBE, "rgb": np.zeros((6, 7, 3))})
    assert_holds_the_cube(path)
    save(path, {"spectra": MATRIX})
    with pytest.raises(InputError, match=r"no cube, only spectra \(12×42"):
        io.read(path)
    save(path, {"field": CUBE * 1j})
    with pytest.raises(InputError, match="complex"):
        io.read(path)


@pytest.mark.parametrize("stored", [CUBE, np.asfortranarray(CUBE), CUBE.astype(">f4")])
def test_npy_in_any_order(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    assert_holds_the_cube(tmp_path / "a.npy")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.full((1, 1, 1), Trap(tmp_path / "sprung"))
    np.save(tmp_path / "a.npy", trap)
    with pytest.raises(InputError, match="pickled"):
        io.read(tmp_path / "a.npy")
    np.savez(tmp_path / "a.npz", data=CUBE, nodata=trap)
    assert_holds_the_cube(tmp_path / "a.npz")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_geotiff_metadata_is_read_and_written(tmp_path, interleave):
    with save_tiff(tmp_path / "a.tif", nodata=0, compress="lzw", interleave=interleave) as opened:
        opened.descriptions = [f"B{band}" for band in range(12)]
        opened.scales, opened.offsets, opened.units = [1e-4] * 12, [-0.1] * 12, ["W/sr"] * 12
        opened.update_tags(SENSOR="Ünit 7", AREA_OR_POINT="Point")
        for band in opened.indexes:
            opened.update_tags(band, wavelength=400 + band, STATISTICS_MEAN=5)
    assert_holds_the_cube(tmp_path / "a.tif")
    scene = io.read(tmp_path / "a.tif")
    assert scene.wavelengths.tolist() == list(range(401, 413))
    io.write(tmp_path / "b.tif", scene.data, like=scene)
    with rasterio.open(tmp_path / "a.tif") as old, rasterio.open(tmp_path / "b.tif") as new:
        for name in ("crs", "transform", "nodata", "descriptions", "scales", "offsets", "units"):
            assert getattr(new, name) == getattr(old, name)
        assert new.tags() == old.tags()
        assert new.tags(3) == {"wavelength": "403"}
        np.testing.assert_array_equal(new.read(), old.read())


def test_a_geotiff_keeps_its_mask_and_control_points(tmp_path):
    points = [rasterio.control.GroundControlPoint(r, r % 2, 10 + r, 50 - r) for r in range(3)]
    shown = CUBE[..., 0] > 1000
    with save_tiff(tmp_path / "a.tif", transform=None, gcps=points) as opened:
        opened.write_mask(shown)
    scene = io.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(scene.invalid[..., 5], ~shown)
    io.write(tmp_path / "b.tif", scene.data, like=scene)
    with rasterio.open(tmp_path / "b.tif") as opened:
        np.testing.assert_array_equal(opened.read_masks(1) > 0, shown)
        assert [(point.row, point.x) for point in opened.gcps[0]] == [(0, 10), (1, 11), (2, 12)]
    with pytest.warns(UserWarning, match="ground control points, mask"):
        io.write(tmp_path / "b.hdr", scene.data, like=scene)


def test_a_tiff_saved_by_envi_takes_its_wavelengths_from_the_header(tmp_path):
    save_tiff(tmp_path / "a.tif").close()
    wavelengths = ", ".join(map(str, range(12)))
    (tmp_path / "a.hdr").write_text(f"ENVI\nfile type = TIFF\nwavelength = {{{wavelengths}}}\n")
    scene = io.read(tmp_path / "a.tif")
    assert scene.wavelengths.tolist() == list(range(12)) and scene.transform == tuple(GRID)[:6]


def test_an_esri_raster(tmp_path):
    CUBE.transpose(0, 2, 1).astype("<u2").tofile(tmp_path / "a.bil")
    (tmp_path / "a.hdr").write_text("NROWS 6\nNCOLS 7\nNBANDS 12\nNBITS 16\nBYTEORDER I\n")
    assert_holds_the_cube(tmp_path / "a.hdr")


def test_a_tiff_with_a_page_for_each_band(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CUBE.transpose(2, 0, 1), imagej=True)
    assert_holds_the_cube(tmp_path / "a.tif")


def save_bands(folder, name="band{}.png"):
    folder.mkdir(exist_ok=True, parents=True)
    for band in range(12):
        Image.fromarray(CUBE[..., band]).save(folder / name.format(band + 1))


@pytest.mark.parametrize("name", ["band{}.png", "{}.TIF", "scene2_{}.5nm.png"])
def test_a_folder_is_read_in_natural_order(tmp_path, name):
    save_bands(tmp_path / "scene", name)
    Image.new("RGB", (7, 6), "red").save(tmp_path / "scene" / "scene_RGB.bmp")
    (tmp_path / "scene" / "Thumbs.db").write_bytes(b"x")
    (tmp_path / "scene" / f"._{name.format(1)}").write_bytes(b"x")
    assert_holds_the_cube(tmp_path)


@pytest.mark.parametrize("mode", ["RGBA", "P", "LA"])
def test_grey_bands_stored_as_colour(tmp_path, mode):
    cube = (CUBE % 256).astype(np.uint8)[..., :3]
    for band in range(3):
        Image.fromarray(cube[..., band]).convert(mode).save(tmp_path / f"b{band}.png")
    np.testing.assert_array_equal(io.read(tmp_path).data, cube)


def test_a_folder_that_is_not_one_cube_is_refused(tmp_path):
    with pytest.raises(InputError, match="no band images"):
        io.read(tmp_path)
    save_bands(tmp_path)
    Image.fromarray(CUBE[:3, :, 0]).save(tmp_path / "band13.png")
    with pytest.raises(InputError, match=r"band13.png is 3×7 uint16, but band1.png is 6×7"):
        io.read(tmp_path)
    save_bands(tmp_path, "dark{}.png")
    with pytest.raises(InputError, match="more than one series"):
        io.read(tmp_path)


@pytest.mark.parametrize("suffix", [".img", ".tif", ".mat", ".npy"])
def test_a_file_cut_short_is_refused_with_both_sizes(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, np.tile(CUBE, (8, 8, 1)))
    content = path.read_bytes()
    path.write_bytes(content[:30000])
    with pytest.raises(InputError, match=f"holds 30000 bytes.* {len(content)} bytes"):
        io.read(path)


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".mat", ".npy", ".npz", ".xyz"])
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", bytes(range(256)) * 9])
def test_other_content_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"a{suffix}"):
        io.read(tmp_path / f"a{suffix}")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "save"), [("a.mat", save_73), ("a.npz", save_npz)])
def test_a_container_cut_anywhere_gives_a_message(tmp_path, name, save):
    save(tmp_path / name, {"data": CUBE})
    content = (tmp_path / name).read_bytes()
    for length in range(1, len(content), len(content) // 15):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(InputError):
            io.read(tmp_path / name)


def test_scipy_and_numpy_read_what_is_written(tmp_path):
    like = io.Metadata(wavelengths=np.arange(12.0), wavelength_units="nm", nodata=0)
    for name, load in (("a.mat", loadmat), ("a.npz", np.load)):
        io.write(tmp_path / name, CUBE, like=like)
        stored = dict(load(tmp_path / name))
        np.testing.assert_array_equal(stored["data"], CUBE)
        assert stored["wavelengths"].ravel().tolist() == list(range(12))
    with pytest.warns(UserWarning, match="cannot hold the input's wavelengths, nodata"):
        io.write(tmp_path / "a.npy", CUBE, like=like)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), CUBE)


def test_a_cube_too_large_for_matlab_5_is_written_as_73(tmp_path, monkeypatch):
    monkeypatch.setattr("rctv.io._formats.matlab.output._V5_MAX_BYTES", 100)
    names = tuple(f"bånd {band}" for band in range(12))
    like = io.Metadata(band_names=names, good_bands=np.arange(12) > 1)
    io.write(tmp_path / "a.mat", CUBE, like=like)
    with h5py.File(tmp_path / "a.mat") as file:
        np.testing.assert_array_equal(file["data"], CUBE.T)
        assert file["data"].attrs["MATLAB_class"] == b"uint16"
    scene = io.read(tmp_path / "a.mat")
    assert scene.band_names == names and scene.good_bands.sum() == 10


REAL_SHAPES = {
    "formats/2019_HARV_6_726000_4699000_image_crop_hyperspectral_2019.tif": (27, 10, 369),
    "formats/AV_mastercal_testdata.hdr": (50, 50, 194),
    "formats/L7_ETMs.tif": (352, 349, 6),
    "formats/corn-kernel-hyperspectral.raw": (31, 43, 580),
    "formats/emit20250324t221005_jpl_unmix_ex": (10, 10, 285),
    "formats/f080702t01p00r08rdn_c_sc01_ort_img_123_456.hdr": (1, 1, 224),
    "real/HYDICE-urban.mat": (80, 100, 175),
    "real/Reno150-150-100.mat": (150, 150, 100),
    "real/abu-beach-3.mat": (100, 100, 188),
    "real/abu-urban-2.mat": (100, 100, 207),
    "real/jasperRidge2_R198.mat": (100, 100, 198),
    "real/salton_sea_roi.mat": (51, 56, 224),
    "real/simu_indian.mat": (145, 145, 224),
    "cave/watercolors_ms": (512, 512, 31),
}


@pytest.mark.parametrize("name", REAL_SHAPES)
def test_files_from_real_instruments(private_data, name):
    path = private_data / name
    scene = io.read(path)
    assert scene.data.shape == REAL_SHAPES[name]
    if name.startswith("formats"):
        with rasterio.open(open_source(path).path) as opened:
            np.testing.assert_array_equal(scene.data, opened.read().transpose(1, 2, 0))
            assert (scene.transform or (1, 0, 0, 0, 1, 0)) == tuple(opened.transform)[:6]


def append_object(path, name, kind):
    """As MATLAB stores a string or a table: an opaque array, with no dimensions."""

    def element(code, content):
        return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)

    def flags(array_class):
        return element(6, struct.pack("<II", array_class, 0))

    handle = flags(13) + element(5, struct.pack("<2i", 6, 1)) + element(1, b"")
    names = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    opaque = element(14, flags(17) + names + element(14, handle + element(6, bytes(24))))
    content = path.read_bytes()
    path.write_bytes(content[:128] + opaque + content[128:] + element(15, zlib.compress(opaque)))


@pytest.mark.parametrize("compress", [False, True])
def test_a_cube_beside_a_string_or_a_table(tmp_path, compress):
    savemat(tmp_path / "a.mat", {"cube": CUBE, "wl": np.arange(12)}, do_compression=compress)
    append_object(tmp_path / "a.mat", b"title", b"string")
    assert_holds_the_cube(tmp_path / "a.mat")


def test_a_cube_inside_a_struct_or_a_cell(tmp_path):
    waves, path = np.arange(12.0), tmp_path / "a.mat"
    savemat(path, {"hsi": {"raw": {"data": CUBE}, "wavelengths": waves, "name": "lake"}})
    save_73(tmp_path / "b.mat", {"hsi/raw/data": CUBE, "hsi/wavelengths": waves})
    for name in ("a.mat", "b.mat"):
        assert_holds_the_cube(tmp_path / name, variable="hsi.raw.data")
        assert io.read(tmp_path / name).wavelengths.tolist() == waves.tolist()
    cells = np.empty(2, object)
    cells[:] = [CUBE + 1, CUBE]
    savemat(path, {"scenes": cells})
    with pytest.raises(InputError, match=r"several cubes: scenes\{1\} .*scenes\{2\}"):
        io.read(path)
    assert_holds_the_cube(path, variable="scenes{2}")


def test_a_folders_cubes_are_listed_once_each(tmp_path):
    save_bands(tmp_path / "toy_ms" / "toy_ms")
    (tmp_path / "site" / "store.zarr").mkdir(parents=True)
    for name in ("a.hdr", "b.bil", "site/1.tif", "site/2.tif", "site/3.tif", "site/c.nc"):
        io.write(tmp_path / name, CUBE, like=io.Metadata(units=("W",) * 12))
    for name in ("README.txt", ".d.npy", "site/1.hdr", "damaged.mat", "a_preview.tif"):
        (tmp_path / name).write_text("text")
    listed = [path.relative_to(tmp_path).as_posix() for path in list_cubes(tmp_path)]
    site = [f"site/{name}" for name in ("1.tif", "2.tif", "3.tif", "c.nc", "store.zarr")]
    assert listed == ["a.hdr", "b.hdr", "damaged.mat", *site, "toy_ms"]


def test_finding_the_formats_loads_none_of_their_libraries():
    code = "import sys, rctv.io._core.format as f; f.formats(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"h5py", "h5netcdf", "rasterio", "rsciio", "scipy", "tifffile", "zarr", "numba"}
    assert not heavy & set(loaded.stdout.split())
