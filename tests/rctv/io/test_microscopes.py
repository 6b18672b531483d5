"""Files that RosettaSciIO writes and reads."""

import numpy as np
import pytest

from rctv import io
from rctv.errors import UnavailableError

CUBE = np.random.default_rng(0).integers(1, 200, (6, 7, 5)).astype(np.uint8)


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr("rctv.io._formats.microscopes.find_spec", lambda name: None)
    (tmp_path / "a.bcf").write_bytes(b"AAMVHFSS")
    with pytest.raises(UnavailableError, match=r"rctv-hsi\[microscopy\]"):
        io.read(tmp_path / "a.bcf")


@pytest.mark.filterwarnings("ignore")
def test_a_ripple_file_becomes_a_hyperspy_file(tmp_path):
    hspy = pytest.importorskip("rsciio.hspy")
    CUBE.tofile(tmp_path / "a.raw")
    fields = {"width": 7, "height": 6, "depth": 5, "offset": 0, "data-length": 1}
    fields |= {"data-type": "unsigned", "byte-order": "dont-care", "record-by": "vector"}
    fields |= {"depth-origin": 700, "depth-scale": 8, "depth-units": "eV"}
    (tmp_path / "a.rpl").write_text("".join(f"{name}\t{value}\n" for name, value in fields.items()))
    scene = io.read(tmp_path / "a.rpl")
    assert scene.wavelengths.tolist() == [700, 708, 716, 724, 732]
    io.write(tmp_path / "b.hspy", scene.data, like=scene)
    again = io.read(tmp_path / "b.hspy")
    io.write(tmp_path / "c.hspy", again.data.astype("f4"), like=again)
    for name in ("b.hspy", "c.hspy"):
        (signal,) = hspy.file_reader(tmp_path / name)
        np.testing.assert_array_equal(signal["data"], CUBE)
        energy = signal["axes"][2]
        assert [energy[key] for key in ("offset", "scale", "units")] == [700, 8, "eV"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "shape", "units"),
    [
        ("bcf_v2_50x50px.bcf", (50, 50, 2048), "keV"),
        ("renishaw_test_map2.wdf", (20, 20, 1015), "nm"),
    ],
)
def test_real_maps(tmp_path, private_data, name, shape, units):
    hspy = pytest.importorskip("rsciio.hspy")
    scene = io.read(private_data / "instruments" / name)
    assert (scene.data.shape, scene.wavelength_units, scene.invalid.any()) == (shape, units, False)
    io.write(tmp_path / "a.hspy", scene.data, like=scene)
    (signal,) = hspy.file_reader(tmp_path / "a.hspy")
    np.testing.assert_array_equal(signal["data"], scene.data)
    assert signal["metadata"]["General"]["original_filename"] == name
    np.testing.assert_allclose(io.read(tmp_path / "a.hspy").wavelengths, scene.wavelengths)
