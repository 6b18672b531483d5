from itertools import product

import numpy as np
import pytest

from rctv.io._read import open_source
from tests.rctv.blind.scenes import mixture

AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


@pytest.mark.parametrize(
    ("stored", "stated", "byte_order"),
    [*((*pair, 0) for pair in product(AXES, AXES)), ("bsq", "bsq", 1)],
)
def test_a_wrong_header_gets_a_note_with_the_line_that_fits(tmp_path, stored, stated, byte_order):
    rng = np.random.default_rng(0)
    cube = 4000 * mixture((60, 70, 40), rng) + rng.normal(0, 60, (60, 70, 40))
    cube.astype("<u2").transpose(AXES[stored]).tofile(tmp_path / "scene.img")
    (tmp_path / "scene.hdr").write_text(
        "ENVI\nsamples = 70\nlines = 60\nbands = 40\ndata type = 12\n"
        f"interleave = {stated}\nbyte order = {byte_order}\n"
    )
    notes = " ".join(open_source(tmp_path / "scene.hdr").notes)
    if byte_order:
        assert "'byte order = 0'" in notes
    elif stored != stated:
        assert f"'interleave = {stored}'" in notes
    else:
        assert not notes
