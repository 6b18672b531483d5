"""HDF5, NetCDF and Zarr, against files that other libraries write and read."""

import copy
import pickle
from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from rasterio.crs import CRS

from rctv import io
from rctv.errors import InputError
from rctv.io._read import open_source
from rctv.io._write import Output

pytestmark = pytest.mark.filterwarnings("ignore")

CUBE = np.random.default_rng(0).integers(1, 4000, (6, 7, 5)).astype(np.int16)
WAVES = np.array([450.5, 550.0, 650.0, 750.0, 860.0])
GRID = (30, 0, 500000, 0, -30, 5800000)
LATITUDE = 50 + np.random.default_rng(1).random((6, 7))
WINDOWS = [(r, c) for r in (slice(2, 6), slice(0, 2)) for c in (slice(3, 7), slice(0, 3))]


def netcdf(path, sizes, variables, **attrs):
    """`variables` has, for each path, its dimensions, values and attributes."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attrs)
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, (dims, values, own) in variables.items():
            own = dict(own)
            options = {"fill_value": own.pop("_FillValue", None), "zlib": True}
            variable = file.createVariable(name, values.dtype, dims.split(), **options)
            variable[...] = values
            variable.setncatts(own)


def emit(path):
    swath = "downtrack crosstrack"
    variables = {
        "reflectance": (f"{swath} bands", CUBE.astype("f4"), {"_FillValue": -9999}),
        "sensor_band_parameters/wavelengths": ("bands", WAVES, {"units": "nm"}),
        "sensor_band_parameters/fwhm": ("bands", np.full(5, 8.5), {}),
        "sensor_band_parameters/good_wavelengths": ("bands", np.uint8([1, 0, 1, 1, 1]), {}),
        "location/lat": (swath, LATITUDE, {}),
        "location/lon": (swath, LATITUDE - 40, {}),
        "location/glt_x": ("ortho_y ortho_x", np.ones((6, 7), "i4"), {}),
    }
    sizes = {"downtrack": 6, "crosstrack": 7, "bands": 5, "ortho_y": 6, "ortho_x": 7}
    ortho = {"geotransform": [10, 0.1, 0, 51, 0, -0.1], "spatial_ref": CRS.from_epsg(4326).wkt}
    netcdf(path, sizes, variables, **ortho)
    return {"nodata": -9999, "fwhm": 8.5, "good_bands": [1, 0, 1, 1, 1], "transform": None}


def aviris(path):
    own = {"_FillValue": -9999, "grid_mapping": "transverse_mercator"}
    mapping = {"crs_wkt": CRS.from_epsg(32633).wkt, "GeoTransform": "500000 30 0 5800000 0 -30"}
    variables = {
        "radiance/radiance": ("bands lines samples", CUBE.transpose(2, 0, 1), own),
        "radiance/wavelength": ("bands", WAVES, {}),
        "transverse_mercator": ("", np.int32(0), mapping),
        "geolocation_lookup_table/sample": ("lines samples", np.ones((6, 7), "i4"), {}),
    }
    netcdf(path, {"bands": 5, "lines": 6, "samples": 7}, variables)
    return {"nodata": -9999, "transform": None}


def pace_l2(path):
    dims = "number_of_lines pixels_per_line wavelength_3d"
    own = {"_FillValue": -32767, "scale_factor": 2e-6, "add_offset": 0.05, "units": "sr^-1"}
    own |= {"valid_min": np.int16(-30000), "valid_max": np.int16(25000)}
    variables = {
        "geophysical_data/Rrs": (dims, CUBE, own),
        "geophysical_data/Rrs_unc": (dims, CUBE // 9, own),
        "sensor_band_parameters/wavelength": ("number_of_bands", np.arange(7.0), {}),
        "sensor_band_parameters/wavelength_3d": ("wavelength_3d", WAVES, {}),
    }
    netcdf(
        path, dict(zip([*dims.split(), "number_of_bands"], (6, 7, 5, 7), strict=True)), variables
    )
    return {"nodata": -32767, "scales": 2e-6, "offsets": 0.05, "transform": None}


def pace_l1b(path):
    variables, sizes = {}, {"scans": 6, "pixels": 7}
    for name, part in (("blue", [0, 2]), ("red", [1, 3]), ("SWIR", [4])):
        sizes[band := f"{name}_bands"] = len(part)
        planes = CUBE.transpose(2, 0, 1)[part]
        variables[f"observation_data/rhot_{name}"] = (f"{band} scans pixels", planes, {})
        variables[f"sensor_band_parameters/{name}_wavelength"] = (band, WAVES[part], {})
    netcdf(path, sizes, variables)
    return {}


def prisma(path, level="L2D"):
    with h5py.File(path, "w") as file:
        for name, part, high in (("Vnir", [2, 0], 1.1), ("Swir", [4, 3, 1], 0.6)):
            stored = np.dstack([np.full((6, 7), 77), CUBE[..., part]]).astype("u2")
            where = f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields/{name.upper()}"
            file[f"{where}_Cube"] = stored.transpose(0, 2, 1)
            file[f"{where}_PIXEL_L2_ERR_MATRIX"] = np.zeros_like(stored, "u1").transpose(0, 2, 1)
            file.attrs[f"List_Cw_{name}"] = [0, *WAVES[part]]
            if level == "L1":
                file.attrs.update({f"ScaleFactor_{name}": 100.0, f"Offset_{name}": 2.0})
            else:
                file.attrs.update({f"L2Scale{name}Min": 0.1, f"L2Scale{name}Max": high})
        file.attrs.update(Epsg_Code=32633, Product_LRcorner_easting=500195.0)
        file.attrs.update(Product_ULcorner_easting=500015.0, Product_ULcorner_northing=5799985.0)
    if level == "L1":
        return {"scales": 0.01, "offsets": -2, "transform": None}
    return {"scales": np.array([1, 0.5, 1, 0.5, 0.5]) / 65535, "offsets": 0.1, "transform": GRID}


def neon(path):
    with h5py.File(path, "w") as file:
        group = file.create_group("HARV/Reflectance")
        stored = group.create_dataset("Reflectance_Data", data=CUBE, compression="gzip")
        stored.attrs.update(Scale_Factor=[10000.0], Data_Ignore_Value=[-9999.0])
        group["Metadata/Ancillary_Imagery/Weather"] = np.zeros((6, 7, 3), "u1")
        group["Metadata/Spectral_Data/Wavelength"] = WAVES
        group["Metadata/Coordinate_System/EPSG Code"] = b"32633"
        group["Metadata/Coordinate_System/Map_Info"] = (
            b"UTM,  1.000,  1.000,  500000.00, 5800000.0, 30.0, 30.0, 33, North, WGS-84, "
            b"units=Meters, 0"
        )
    return {"scales": 1e-4, "nodata": -9999, "transform": GRID}


def tanager(path):
    with h5py.File(path, "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/HYP/Data Fields")
        fields["toa_radiance"] = CUBE.transpose(2, 0, 1).astype("f4")
        fields["toa_radiance"].attrs.update(wavelengths=WAVES, fwhm=np.full(5, 5.5))
        fields.parent.attrs["epsg_code"] = 32633
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            "\tXDim=7\n\tYDim=6\n\tUpperLeftPointMtrs=(500000.0,5800000.0)\n"
            "\tLowerRightMtrs=(500210.0,5799820.0)\n"
        )
    return {"nodata": -9999, "fwhm": 5.5, "transform": GRID}


def hyperspy(path):
    with h5py.File(path, "w") as file:
        file.attrs["file_format"] = "HyperSpy"
        file["Experiments/map/data"] = CUBE.transpose(2, 0, 1)
        for axis in range(3):
            file.create_group(f"Experiments/map/axis-{axis}").attrs["navigate"] = axis == 0
        file["Experiments/map/axis-0/axis"] = WAVES
    return {}


MISSIONS = {
    **{"emit.nc": emit, "aviris.nc": aviris, "pace.l2.nc": pace_l2, "pace.l1b.nc": pace_l1b},
    **{"prisma.he5": prisma, "prisma.l1.he5": lambda path: prisma(path, "L1"), "neon.h5": neon},
    **{"tanager.h5": tanager, "hyperspy.hspy": hyperspy},
}


@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_is_recognised(tmp_path, name):
    expected = MISSIONS[name](tmp_path / name) | {"wavelengths": WAVES}
    source, scene = open_source(tmp_path / name), io.read(tmp_path / name)
    assert source.kind.lower().startswith(name.partition(".")[0])
    for window in WINDOWS:
        np.testing.assert_array_equal(source.read(window), CUBE[window])
    for field, value in expected.items():
        if value is None:
            assert getattr(scene, field) is None
        else:
            np.testing.assert_allclose(getattr(scene, field), value, err_msg=field)
    assert (scene.crs and CRS.from_wkt(scene.crs).to_epsg()) == (scene.transform and 32633)


def everything_but(path, cubes):
    def attributes(item):
        return {n: str(np.asarray(v).tolist()) for n, v in item.attrs.items() if "_LIST" not in n}

    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        found = {"/": attributes(file)}
        for item in map(file.get, names):
            plain = isinstance(item, h5py.Dataset) and item.name not in cubes
            found[item.name] = attributes(item), plain and np.asarray(item[()]).tolist()
    return found


@pytest.mark.parametrize("dtype", [None, "f8"])
@pytest.mark.parametrize("name", MISSIONS)
def test_a_file_is_written_back_as_itself(tmp_path, name, dtype):
    MISSIONS[name](path := tmp_path / name)
    source, target = open_source(path), tmp_path / f"clean-{name}"
    dtype = np.dtype(dtype or source.dtype)
    output = Output(target, source.shape, dtype, source.metadata, overwrite=False, source=source)
    with output.open() as write:
        for window in WINDOWS:
            write(window, CUBE[window] + 1, None)
    data = io.read(target).data
    np.testing.assert_array_equal(data, CUBE + 1)
    assert data.dtype == dtype and not output.notes
    before, after = (everything_but(one, source.variables) for one in (path, target))
    for cube in source.variables if dtype != source.dtype else ():  # its markers change type too
        assert after.pop(cube)[0].keys() == before.pop(cube)[0].keys()
    assert after == before
    if name.endswith(".nc"):
        with netCDF4.Dataset(path) as old, netCDF4.Dataset(target) as new:
            for cube in source.variables:
                assert new[cube].dimensions == old[cube].dimensions and new[cube][:].count()
    if name.startswith("prisma"):
        with h5py.File(target) as file:
            assert (file[source.variables[0]][:, 0] == 77).all()


def test_python_writes_a_file_back_unless_it_or_its_metadata_has_changed(tmp_path):
    neon(tmp_path / "a.h5")
    scene = copy.deepcopy(pickle.loads(pickle.dumps(io.read(tmp_path / "a.h5"))))
    io.write(tmp_path / "b.h5", CUBE + 1, like=scene)
    assert open_source(tmp_path / "b.h5").kind.startswith("NEON")
    io.write(tmp_path / "c.h5", CUBE, like=replace(scene, scales=np.ones(5)))
    assert io.read(tmp_path / "c.h5").scales.tolist() == [1] * 5
    (tmp_path / "a.h5").unlink()
    io.write(tmp_path / "d.h5", CUBE, like=scene)
    assert io.read(tmp_path / "d.h5").transform == GRID


def test_a_pixel_of_zeros_is_masked_in_prisma(tmp_path):
    prisma(tmp_path / "a.he5")
    with h5py.File(tmp_path / "a.he5", "r+") as file:
        for cube in file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"].values():
            cube[2, :, 3] = cube[4, 1, 4] = 0
    assert np.argwhere(io.read(tmp_path / "a.he5").invalid.any(2)).tolist() == [[2, 3]]


def test_a_swath_keeps_its_geolocation_or_a_note_names_it(tmp_path, noted):
    emit(tmp_path / "a.nc")
    scene = io.read(tmp_path / "a.nc")
    notes = noted(io.write, tmp_path / "b.tif", scene.data, like=scene)[1]
    assert "latitude" in notes and "location/glt_x" in notes
    with rasterio.open(tmp_path / "b.tif") as opened:
        assert opened.transform.is_identity and opened.crs is None
    io.write(tmp_path / "c.h5", scene.data, like=scene)
    with xr.open_dataset(tmp_path / "c.h5", engine="netcdf4") as opened:
        np.testing.assert_array_equal(opened.reflectance.lat, LATITUDE)
        assert "geotransform" not in opened.attrs


def gridded():
    x, y = 500015 + 30 * np.arange(7.0), 5799985 - 30 * np.arange(6.0)
    values = np.where(CUBE[0, 0, 0] == CUBE, np.nan, CUBE * 1e-4 + 1)
    cube = xr.DataArray(
        values, {"y": y, "x": x, "wavelength": ("wavelength", WAVES, {"units": "nm"})}
    )
    cube = cube.transpose("x", "wavelength", "y").expand_dims("time")
    cube.attrs["grid_mapping"] = "utm"
    cube.encoding = {"dtype": "i2", "scale_factor": 1e-4, "add_offset": 1.0, "_FillValue": -9999}
    return xr.Dataset({"rho": cube, "utm": ((), 0, {"crs_wkt": CRS.from_epsg(32633).wkt})})


def zipped(dataset, path):
    with zarr.storage.ZipStore(path, mode="w") as store:
        dataset.to_zarr(store, zarr_format=2, consolidated=False)


SAVED = {
    "4.nc": lambda dataset, path: dataset.to_netcdf(path, engine="netcdf4"),
    "3.nc": lambda dataset, path: dataset.to_netcdf(path, engine="scipy"),
    "2.zarr": lambda dataset, path: dataset.to_zarr(path, zarr_format=2),
    "3.zarr": lambda dataset, path: dataset.to_zarr(path, zarr_format=3),
    "a.zarr.zip": zipped,
}


@pytest.mark.parametrize("name", SAVED)
def test_cf_attributes_are_read_and_written(tmp_path, name):
    SAVED[name](gridded(), tmp_path / name)
    scene = io.read(tmp_path / name)
    np.testing.assert_array_equal(scene.data, np.where(scene.invalid, -9999, CUBE))
    assert scene.invalid.sum() == 1 and (scene.transform, scene.wavelength_units) == (GRID, "nm")
    io.write(tmp_path / "out.nc", scene.data, like=replace(scene, _origin=None))
    with xr.open_dataset(tmp_path / "out.nc", engine="netcdf4") as opened:
        expected = gridded().rho.squeeze("time").transpose("wavelength", "y", "x")
        xr.testing.assert_allclose(opened.rho, expected)
        assert opened.crs.grid_mapping_name == "transverse_mercator"


def test_a_projection_in_cfs_own_parameters(tmp_path):
    dataset = gridded().squeeze("time").transpose("wavelength", "y", "x")
    dataset.utm.attrs = {"grid_mapping_name": "polar_stereographic", "standard_parallel": 70.0}
    dataset.utm.attrs |= {"straight_vertical_longitude_from_pole": -45.0}
    dataset.utm.attrs |= {"latitude_of_projection_origin": 90.0}
    dataset.to_netcdf(tmp_path / "a.nc")
    assert CRS.from_wkt(io.read(tmp_path / "a.nc").crs).to_dict()["lon_0"] == -45


def test_other_missing_values_are_masked_and_stay_as_they_were(tmp_path):
    stored = CUBE.copy()
    stored[1, 2, :3] = -1, -2, 5000
    own = {"_FillValue": -1, "missing_value": np.int16(-2), "valid_max": np.int16(4000)}
    netcdf(tmp_path / "a.nc", {"y": 6, "x": 7, "band": 5}, {"v": ("y x band", stored, own)})
    scene = io.read(tmp_path / "a.nc")
    np.testing.assert_array_equal(scene.invalid, stored != CUBE)
    io.write(tmp_path / "b.nc", np.ma.array(CUBE * 2, mask=scene.invalid), like=scene)
    with h5py.File(tmp_path / "b.nc") as file:
        expected = np.where(scene.invalid, stored, np.minimum(CUBE * 2, 4000))
        np.testing.assert_array_equal(file["v"], expected)


def test_choosing_among_a_files_arrays(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.update({"day/cube": CUBE, "day/cube_uncertainty": CUBE + 1, "map": CUBE[..., 0]})
        file["day/again"] = file["day"]
    assert io.read(path).data.tolist() == CUBE.tolist()
    with h5py.File(path, "r+") as file:
        file.update({"night/cube": CUBE + 2, "latest": h5py.SoftLink("/night/cube")})
        file["movie"] = np.stack([CUBE, CUBE])
        file["movie"].dims[0].label = "time"
    for variable in ("night/cube", "/night/cube", "night", "latest"):
        assert io.read(path, variable=variable).data[0, 0, 0] == CUBE[0, 0, 0] + 2
    refusals = {None: r"several cubes: day/cube \(6×7×5", "cube": "several variables"}
    for variable, message in (refusals | {"movie": "4 axes .2 time", "x": "no variable"}).items():
        with pytest.raises(InputError, match=message):
            io.read(path, variable=variable)


@pytest.mark.parametrize("version", [2, 3])
def test_a_bare_zarr_array_with_a_chunk_missing_gets_a_note(tmp_path, version):
    zarr.create_array(path := tmp_path / "a", data=CUBE, chunks=(3, 7, 5), zarr_format=version)
    scene = io.read(path)
    assert scene.data.tolist() == CUBE.tolist() and scene.nodata is None
    (path / ("1.0.0" if version == 2 else "c/1/0/0")).unlink()
    assert "stores 1 of its 2 chunks" in open_source(path).notes[0]


def test_the_full_resolution_of_an_ome_zarr(tmp_path):
    axes = [{"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "yx")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 3]}]}
    attributes = {"ome": {"multiscales": [{"axes": axes, "datasets": [level, {"path": "1"}]}]}}
    group = zarr.create_group(tmp_path / "a.zarr", attributes=attributes)
    for name, step in (("0", 1), ("1", 2)):
        group.create_array(name, data=CUBE[::step, ::step].transpose(2, 0, 1))
    scene = io.read(tmp_path / "a.zarr")
    assert scene.data.tolist() == CUBE.tolist() and scene.extra["pixel_size"][:2] == [3, 2]


REAL = {
    "EMIT_L2A_RFL_001_20241006T165148_2428011_003_crop.nc": (None, (32, 32, 3)),
    "netcdf.nc": ("reflectance", (11, 12, 10)),
}


@pytest.mark.parametrize("name", REAL)
def test_real_netcdf_files_are_written_back(tmp_path, private_data, name):
    path, (variable, shape) = private_data / "instruments" / name, REAL[name]
    scene = io.read(path, variable=variable)
    assert scene.data.shape == shape and scene.transform is None
    io.write(tmp_path / "a.nc", scene.data, like=scene)
    with xr.open_dataset(path) as old, xr.open_dataset(tmp_path / "a.nc") as new:
        xr.testing.assert_identical(old, new)
