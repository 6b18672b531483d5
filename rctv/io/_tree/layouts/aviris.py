"""AVIRIS in NetCDF. The wavelengths lie beside the cube, in a group of its name."""

from rctv.io._tree.node import TreeLayout, matching

LAYOUT = TreeLayout(
    name="AVIRIS",
    cubes=lambda tree: matching(tree, r"/(reflectance|radiance)/\1"),
    dims=lambda tree, node: ("bands", "lines", "samples"),
    wavelength_units="nm",
)
