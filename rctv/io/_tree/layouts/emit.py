"""EMIT. Its root attributes describe the ortho grid, which the cube, a swath, is not on."""

from rctv.io._tree.node import Tree, TreeLayout, matching


def _cubes(tree: Tree) -> list[str]:
    names = matching(tree, "/(reflectance|radiance)")
    if "/sensor_band_parameters/wavelengths" in tree.arrays:
        return names
    return [name for name in names if "downtrack" in tree.arrays[name].dims]


LAYOUT = TreeLayout(name="EMIT", cubes=_cubes, wavelength_units="nm")
