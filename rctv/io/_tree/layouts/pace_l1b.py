"""PACE OCI, level 1B: a cube for each of three detectors."""

from typing import Any

from rctv.io._tree.node import Node, Tree, TreeLayout, matching


def _describe(tree: Tree, node: Node) -> dict[str, Any]:
    start = f"/sensor_band_parameters/{node.leaf.partition('_')[2]}"
    names = {"wavelengths": f"{start}_wavelength", "fwhm": f"{start}_bandpass"}
    present = {field: name for field, name in names.items() if name in tree.arrays}
    return {field: tree.load(name).astype(float) for field, name in present.items()}


LAYOUT = TreeLayout(
    name="PACE L1B",
    cubes=lambda tree: matching(tree, "/observation_data/rhot_(blue|red|SWIR)"),
    dims=lambda tree, node: ("bands", "scans", "pixels"),
    describe=_describe,
    wavelength_units="nm",
    joined=True,
)
