"""AVIRIS in NetCDF. The wavelengths lie beside the cube, in a group of its name."""

from rctv.io._tree.node import Mission, matching

MISSION = Mission(
    name="AVIRIS",
    cubes=lambda tree: matching(tree, r"/(reflectance|radiance)/\1"),
    dims=lambda tree, node: ("bands", "lines", "samples"),
    wavelength_units="nm",
)
