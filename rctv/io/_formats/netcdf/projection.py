"""A CRS in the terms of the CF conventions, appendix F.

GDAL's NetCDF writer could translate it, but aborts the process on some projections.
"""

import re
from typing import Any

_ORIGIN = {"lat_0": "latitude_of_projection_origin"}
_MERIDIAN = {"lon_0": "longitude_of_central_meridian"} | _ORIGIN
_CENTRE = {"lon_0": "longitude_of_projection_origin"} | _ORIGIN
_POLE = {"lon_0": "straight_vertical_longitude_from_pole", "lat_ts": "standard_parallel"} | _ORIGIN
# PROJ's name: CF's name, and CF's names of the parameters.
_PROJECTIONS = {
    "longlat": ("latitude_longitude", {}),
    "tmerc": ("transverse_mercator", _MERIDIAN | {"k": "scale_factor_at_central_meridian"}),
    "aea": ("albers_conical_equal_area", _MERIDIAN),
    "lcc": ("lambert_conformal_conic", _MERIDIAN),
    "laea": ("lambert_azimuthal_equal_area", _CENTRE),
    "stere": ("polar_stereographic", _POLE | {"k": "scale_factor_at_projection_origin"}),
}
_SHIFTS = {"x_0": "false_easting", "y_0": "false_northing"}


def mapping_attributes(crs: Any) -> dict[str, Any]:
    """Return the WKT, and for the usual projections in metres, CF's own parameters too."""
    wkt, given = crs.to_wkt(), crs.to_dict()
    attrs: dict[str, Any] = {"crs_wkt": wkt, "spatial_ref": wkt}
    if given.get("proj") == "utm":
        given |= {"proj": "tmerc", "lon_0": 6 * given["zone"] - 183, "lat_0": 0, "k": 0.9996}
        given |= {"x_0": 5e5, "y_0": 1e7 * bool(given.get("south"))}
    oblique = given.get("proj") == "stere" and abs(given["lat_0"]) != 90
    unusual = given.get("units", "m") != "m" or given.get("k_0", 1) != 1 or "pm" in given
    if given.get("proj") not in _PROJECTIONS or oblique or unusual:
        return attrs
    attrs["grid_mapping_name"], names = _PROJECTIONS[given["proj"]]
    attrs |= {name: float(given[key]) for key, name in (names | _SHIFTS).items() if key in given}
    if parallels := [float(given[key]) for key in ("lat_1", "lat_2") if key in given]:
        attrs["standard_parallel"] = parallels
    if shape := re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",([\d.]+),([\d.]+)', wkt):
        attrs |= {"semi_major_axis": float(shape[1]), "inverse_flattening": float(shape[2])}
    return attrs


def axis_attributes(crs: Any) -> list[dict[str, str]]:
    if crs and crs.is_geographic:
        pairs = [("longitude", "degrees_east"), ("latitude", "degrees_north")]
    else:
        unit = (
            "m"
            if not crs or crs.linear_units in ("metre", "meter", "unknown")
            else crs.linear_units
        )
        pairs = [(f"projection_{axis}_coordinate", unit.replace(" ", "_")) for axis in "xy"]
    return [{"standard_name": name, "units": unit} for name, unit in pairs]
