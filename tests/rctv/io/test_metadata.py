"""What GDAL or tifffile sees in the input, it sees in the output, or a note names it."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from rctv import io
from rctv.io._core.format import formats
from rctv.io._core.scene import stated

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 5)).astype(np.int16)
PLANES = CUBE.transpose(2, 0, 1)
WAVES = [450.5, 550.0, 650.0, 750.0, 860.0]
LISTED = "{" + ", ".join(map(str, WAVES)) + "}"
RPCS = {
    **{
        f"{n}_{p}": "2.5"
        for n in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")
        for p in ("OFF", "SCALE")
    },
    **{
        f"{n}_{p}_COEFF": " ".join(["1", "0.5"] * 10)
        for n in ("LINE", "SAMP")
        for p in ("NUM", "DEN")
    },
}
OUTPUTS = [one.writer.suffixes[0] for one in formats() if one.writer]
# The words by which a note may name each thing.
WORDS = {
    **{"crs": "CRS", "transform": "georeferencing", "nodata": "nodata", "scales": "scales"},
    **{"offsets": "offsets", "units": "units", "descriptions": "band names", "rpcs": "RPCs"},
    **{"gcps": "control points", "tag": "tags", "band tag": "band tags", "domain": "domains"},
    **{"wavelengths": "wavelengths", "fwhm": "FWHM", "good_bands": "bad-band", "mask": "mask"},
    **{"band_names": "band names", "wavelength_units": "wavelengths"},
}


def geotiff(path, **options):
    opened = rasterio.open(path, "w", "GTiff", 7, 6, 5, dtype="int16", **options)
    opened.write(PLANES)
    return opened


def described_at_random(path, seed):
    rng = np.random.default_rng(seed)
    points = [GroundControlPoint(r, r % 2, 10.25 + r, 50.5 - r) for r in range(3)]
    grid = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    place = [
        {"crs": "EPSG:32633", "transform": grid},
        {"crs": "+proj=eqearth +lon_0=10 +datum=WGS84", "transform": grid},
        {"crs": "EPSG:4326", "gcps": points},
        {"crs": "EPSG:4326", "transform": rasterio.Affine(0.25, 0, 10, 0, -0.25, 50)},
        {"crs": "EPSG:32733", "transform": rasterio.Affine(8, -6, 5e5, -6, -8, 4e6)},
    ][seed % 5]
    wanted = iter(rng.random(9) < (1 if seed < 1 else 0.65))
    with geotiff(path, **place, nodata=-9999 if next(wanted) else None) as opened:
        if next(wanted):
            opened.scales = rng.choice([1e-4, 2e-4][: 1 + seed % 2], 5).tolist()
            opened.offsets = [-0.1] * 5
        if next(wanted):
            opened.units = rng.choice(["W/sr", "µW/cm²"][: 1 + seed % 2], 5).tolist()
        if next(wanted):
            opened.descriptions = [f"Bånd <{band}> & co" for band in range(5)]
        if next(wanted):
            opened.update_tags(SENSOR="Ünit 7 = {a, b}")
        if next(wanted):
            opened.update_tags(2, GAIN_MODE="high")
        if next(wanted):
            opened.update_tags(ns="IMAGERY", CLOUDCOVER="12")
        if next(wanted):
            opened.update_tags(ns="RPC", **RPCS)
        for band, wave in enumerate(WAVES if next(wanted) else (), 1):
            opened.update_tags(band, wavelength=wave, wavelength_units="nm", fwhm=9, bbl=band % 2)


def seen_by_gdal(path):
    with rasterio.open(path.with_suffix(".img") if path.suffix == ".hdr" else path) as opened:
        np.testing.assert_array_equal(opened.read(), PLANES)
        tags = opened.tags()
        waves = [opened.tags(band) for band in opened.indexes]
        waves = [band.get("wavelength", band.get("NETCDF_DIM_wavelength")) for band in waves]
        seen = {
            "crs": opened.crs and opened.crs.to_dict(),
            "transform": not opened.transform.is_identity
            and np.round(opened.transform, 6).tolist(),
            "nodata": opened.nodata,
            "scales": set(opened.scales) != {1} and opened.scales,
            "offsets": any(opened.offsets) and opened.offsets,
            "units": any(opened.units) and opened.units,
            "descriptions": "Bånd" in str(opened.descriptions) and opened.descriptions,
            "gcps": [(p.row, p.col, p.x, p.y) for p in opened.gcps[0]],
            "rpcs": opened.rpcs and (opened.rpcs.line_num_coeff, opened.rpcs.lat_off),
            "tag": tags.get("SENSOR", tags.get("NC_GLOBAL#SENSOR")),
            "band tag": opened.tags(2).get("GAIN_MODE"),
            "domain": opened.tags(ns="IMAGERY").get("CLOUDCOVER"),
            "wavelengths": all(waves) and list(map(float, waves)),
        }
    if path.suffix == ".nc" and not seen["crs"]:
        del seen["transform"]  # of pixel positions
    return {name: value for name, value in seen.items() if value}


def same(name, first, second):
    if name == "crs":
        return (
            second is not None and CRS.from_wkt(first).to_dict() == CRS.from_wkt(second).to_dict()
        )
    if name == "transform":
        return second is not None and np.allclose(first, second, rtol=1e-12)
    return np.array_equal(first, second)


INPUTS = ["GTiff", "VRT", "HFA", "ENVI", *OUTPUTS]


@pytest.mark.parametrize(
    ("first", "seed"),
    [
        pytest.param(first, seed, marks=[pytest.mark.slow] * ((n, seed) != (1, 0)))
        for n, first in enumerate(INPUTS, 1)
        for seed in (0, n)
    ],
)
def test_nothing_is_lost_in_silence_between_any_two_formats(tmp_path, noted, first, seed):
    described_at_random(original := tmp_path / "original.tif", seed)
    if first in OUTPUTS:
        scene = io.read(original)
        noted(io.write, path := tmp_path / f"a{first}", scene.data, like=scene)
    else:
        path = tmp_path / f"a.{'vrt' if first == 'VRT' else 'img'}"
        rasterio.shutil.copy(original, path, driver=first)
    for_gdal = (".tif", ".hdr", ".img", ".vrt", ".nc")
    before = seen_by_gdal(path) if path.suffix in for_gdal else {}
    scene = io.read(path)
    for suffix in OUTPUTS:
        output = tmp_path / f"b{suffix[1:]}{suffix}"
        notes = noted(io.write, output, scene.data, like=scene)[1]
        back = io.read(output)
        np.testing.assert_array_equal(back.data, CUBE)
        fields = {name: value for name, value in stated(scene).items() if name != "extra"}
        lost = [
            name for name, value in fields.items() if not same(name, value, getattr(back, name))
        ]
        if suffix not in for_gdal:  # GDAL has to see the rest again after a further step
            noted(io.write, output := output.with_suffix(".tif"), back.data, like=back)
        after = seen_by_gdal(output)
        lost += [name for name, value in before.items() if after.get(name) != value]
        assert [name for name in lost if WORDS[name] not in notes] == [], suffix
        assert suffix != ".tif" or not lost


def save_envi(folder, more="", data=True):
    if data:
        PLANES.tofile(folder / "a.img")
    (folder / "a.hdr").write_text(
        f"ENVI\nsamples = 7\nlines = 6\nbands = 5\ndata type = 2\ninterleave = bsq\n{more}\n"
    )
    return folder / "a.hdr"


def test_an_aux_xml_gives_nodata_and_scales(tmp_path):
    bands = "".join(
        f'<PAMRasterBand band="{band}"><NoDataValue>{CUBE[0, 0, 0]}</NoDataValue>'
        "<Scale>0.0001</Scale></PAMRasterBand>"
        for band in range(1, 6)
    )
    (tmp_path / "a.img.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>", "utf-16")
    scene = io.read(save_envi(tmp_path))
    assert scene.invalid[0, 0, 0] and scene.scales.tolist() == [1e-4] * 5
    (tmp_path / "a.img.aux.xml").write_text(f"<PAMDataset>{bands}")
    with pytest.warns(UserWarning, match=r"aux\.xml is not well-formed"):
        io.read(tmp_path / "a.hdr")


def test_an_older_aux_xml_does_not_outlive_its_file(tmp_path):
    io.write(tmp_path / "a.hdr", CUBE, like=io.Metadata(units=tuple("abcde")))
    for name in ("a.hdr", "a.img"):
        (tmp_path / name).unlink()
    io.write(tmp_path / "a.hdr", CUBE)
    assert io.read(tmp_path / "a.hdr").units is None


def test_each_band_may_have_its_own_nodata(tmp_path, noted):
    geotiff(tmp_path / "a.tif").close()
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.vrt", driver="VRT")
    parts = (tmp_path / "a.vrt").read_text().split("<SimpleSource>")
    markers = [f"<NoDataValue>{value}</NoDataValue><SimpleSource>" for value in CUBE[0, 0]]
    (tmp_path / "a.vrt").write_text("".join(map("".join, zip(parts, [*markers, ""], strict=True))))
    scene, notes = noted(io.read, tmp_path / "a.vrt")
    assert scene.invalid[0, 0].all() and "differ in their nodata" in notes


def test_the_envi_domain_is_read_and_kept(tmp_path):
    fields = {
        "wavelength": LISTED,
        "bbl": "1,0,1,1,1",
        "wavelength units": "nm",
        "sensor_type": "X",
    }
    with geotiff(tmp_path / "a.tif") as opened:
        opened.update_tags(ns="ENVI", **fields)
    scene = io.read(tmp_path / "a.tif")
    assert (scene.wavelengths.tolist(), scene.good_bands.sum()) == (WAVES, 4)
    for name in ("b.tif", "c.hdr"):
        io.write(tmp_path / name, scene.data, like=scene)
    with rasterio.open(tmp_path / "b.tif") as opened:
        assert opened.tags(ns="ENVI").items() >= fields.items()
        assert opened.tags(1, ns="IMAGERY") == {"CENTRAL_WAVELENGTH_UM": "0.4505"}
    assert "sensor type = X" in (tmp_path / "c.hdr").read_text()


def test_a_header_beside_a_tiff_is_used_if_it_is_the_tiffs(tmp_path, noted):
    geotiff(tmp_path / "a.tif").close()
    header = save_envi(tmp_path, f"wavelengths = {LISTED}\ndata gain values = {{2,2,2,2,2}}", False)
    scene = io.read(tmp_path / "a.tif")
    assert (scene.wavelengths.tolist(), scene.scales.tolist()) == (WAVES, [2] * 5)
    header.write_text(header.read_text().replace("lines = 6", "lines = 60"))
    scene, notes = noted(io.read, tmp_path / "a.tif")
    assert scene.wavelengths is None and "lines = 60" in notes
    save_envi(tmp_path, f"wavelength = {LISTED}")
    assert io.read(tmp_path / "a.tif").wavelengths is None


def test_envis_tie_points_and_rpcs_become_gdals(tmp_path):
    rpcs = ",\n".join(map(str, [*range(1, 91), 0, 0, 1]))
    ties = f"geo points = {{1,1,52.1,13.1, 8,1,52.1,13.2, 1,7,52,13.1}}\nrpc info = {{{rpcs}}}"
    scene = io.read(save_envi(tmp_path, ties))
    io.write(tmp_path / "b.tif", scene.data, like=scene)
    seen = seen_by_gdal(tmp_path / "b.tif")
    assert seen["gcps"] == [(0, 0, 13.1, 52.1), (0, 7, 13.2, 52.1), (6, 0, 13.1, 52)]
    assert seen["rpcs"] == (list(range(11, 31)), 3)


def test_an_esri_header_with_a_block_of_wavelengths(tmp_path):
    CUBE.transpose(0, 2, 1).tofile(tmp_path / "a.bil")
    lines = ["BYTEORDER I", "NROWS 6", "NCOLS 7", "NBANDS 5", "NBITS 16", "WAVELENGTHS", *WAVES]
    (tmp_path / "a.hdr").write_text("".join(f"{line}\r\n" for line in [*lines, "WAVELENGTHS_END"]))
    assert io.read(tmp_path / "a.bil").wavelengths.tolist() == WAVES


@pytest.mark.parametrize("suffix", ["SPECTRAL_IMAGE.TIF", "SPECTRAL_IMAGE.BSQ"])
def test_enmaps_xml_describes_the_bands(tmp_path, suffix):
    io.write(tmp_path / f"ENMAP01-L2A-{suffix}", CUBE)
    bands = "".join(
        f'<bandID number="{n}"><wavelengthCenterOfBand>{wave}</wavelengthCenterOfBand><FWHMOfBand>7'
        "</FWHMOfBand><GainOfBand>0.0001</GainOfBand><OffsetOfBand>0</OffsetOfBand></bandID>"
        for n, wave in enumerate(WAVES, 1)
    )
    (tmp_path / "ENMAP01-L2A-METADATA.XML").write_text(
        f"<level_X><specific><bandCharacterisation>{bands}</bandCharacterisation></specific></level_X>"
    )
    scene = io.read(tmp_path / f"ENMAP01-L2A-{suffix}")
    assert (scene.wavelengths.tolist(), scene.fwhm[0], scene.scales[4]) == (WAVES, 7, 1e-4)


def test_an_imagej_stack_stays_one_or_hands_on_its_pixel_size(tmp_path, noted):
    own = {"unit": "um", "Labels": [f"{wave} nm" for wave in WAVES], "Info": "gain 3"}
    tifffile.imwrite(tmp_path / "a.tif", PLANES, imagej=True, resolution=(2, 4), metadata=own)
    scene = io.read(tmp_path / "a.tif")
    assert (scene.wavelengths.tolist(), scene.wavelength_units) == (WAVES, "nm")
    assert noted(io.write, tmp_path / "b.tif", scene.data.astype("f4"), like=scene)[1] == ""
    with tifffile.TiffFile(tmp_path / "a.tif") as old, tifffile.TiffFile(tmp_path / "b.tif") as new:
        assert new.imagej_metadata == old.imagej_metadata and new.pages[0].resolution == (2, 4)
        np.testing.assert_array_equal(new.asarray(), PLANES)
    # ImageJ has no doubles.
    assert "Info" in noted(io.write, tmp_path / "c.tif", scene.data.astype("f8"), like=scene)[1]
    with tifffile.TiffFile(tmp_path / "c.tif") as new:
        assert new.pages[0].get_resolution("micrometer") == (2, 4) and not new.is_imagej


def test_an_ome_tiff_stays_one_or_hands_on_its_pixel_size(tmp_path, noted):
    own = {"axes": "CYX", "PhysicalSizeX": 0.5, "Channel": {"EmissionWavelength": WAVES}}
    tifffile.imwrite(tmp_path / "a.ome.tif", PLANES, metadata=own | {"Name": "Zelle µ"})
    scene = io.read(tmp_path / "a.ome.tif")
    io.write(tmp_path / "b.tif", scene.data.astype("f4"), like=scene)
    with tifffile.TiffFile(tmp_path / "b.tif") as new:
        image = tifffile.xml2dict(new.ome_metadata)["OME"]["Image"]
        assert (image["Name"], image["Pixels"]["PhysicalSizeX"]) == ("Zelle µ", 0.5)
        assert [channel["EmissionWavelength"] for channel in image["Pixels"]["Channel"]] == WAVES
        assert (new.series[0].axes, new.series[0].kind) == ("CYX", "ome")
        np.testing.assert_array_equal(new.asarray(), PLANES)
    assert "OME-XML" in noted(io.write, tmp_path / "c.hdr", scene.data, like=scene)[1]
    assert "pixel size = {0.5, 0.5, units=µm}" in (tmp_path / "c.hdr").read_text("utf-8")


def test_a_mask_beside_an_envi_file(tmp_path):
    shown = CUBE[..., 0] > 1000
    with geotiff(tmp_path / "a.tif") as opened:
        opened.write_mask(shown)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.img", driver="ENVI")
    np.testing.assert_array_equal(io.read(tmp_path / "b.hdr").invalid[..., 3], ~shown)


@pytest.mark.parametrize(
    ("driver", "name"),
    [("PDS4", "b.xml"), ("ISIS3", "b.cub"), ("ERS", "b.ers"), ("PCIDSK", "b.pix")],
)
def test_other_formats_that_gdal_reads(tmp_path, driver, name):
    (folder := tmp_path / "vsingh").mkdir()  # no virtual file system of GDAL's
    geotiff(folder / "a.tif").close()
    rasterio.shutil.copy(folder / "a.tif", folder / name, driver=driver)
    np.testing.assert_array_equal(io.read(folder / name).data, CUBE)
