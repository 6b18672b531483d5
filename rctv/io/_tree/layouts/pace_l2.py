"""PACE OCI, level 2. The file's dimensions and CF attributes say the rest."""

from rctv.io._tree.node import TreeLayout, matching

LAYOUT = TreeLayout(
    name="PACE L2",
    cubes=lambda tree: matching(tree, "/geophysical_data/(Rrs|rhos)"),
    wavelength_units="nm",
)
