import numpy as np
import pytest

import rctv
from rctv.baselines import hsdt_l, hsdt_m, hsdt_s
from rctv.baselines._networks.hsdt_entry import SIZES
from rctv.errors import InputError, UnavailableError
from rctv.experiments.config.compose import resolve
from rctv.experiments.config.tuned import method_parameters
from rctv.metrics import mpsnr

torch = pytest.importorskip("torch", reason="needs the deep extra")
pytestmark = pytest.mark.usefixtures("deep_extra")

from rctv.baselines._networks.hsdt import Hsdt  # noqa: E402


@pytest.fixture
def trained(private_data):
    if not (private_data / "hsdt").is_dir():
        pytest.skip("needs HSDT's weights")
    return private_data / "hsdt"


def save_shift(path, name, shift):
    """Weights with which the network adds a constant to its input."""
    state = Hsdt(**SIZES[name]).state_dict()
    state["tail.weight"].zero_()
    state["tail.bias"].fill_(shift)
    torch.save({"net": state}, path)


@pytest.mark.parametrize("name", ["hsdt_s", "hsdt_m"])
@pytest.mark.parametrize("case", ["gaussian", "complex"])
def test_matches_the_makers_code(trained, private_data, name, case):
    path = private_data.parent / "reference" / "hsdt.npz"
    if not path.is_file():
        pytest.skip("needs the outputs of HSDT's own code")
    with np.load(path) as makers:
        estimate = getattr(rctv.baselines, name).denoise(
            makers["noisy"], case=case, weights=trained
        )
        np.testing.assert_allclose(estimate, makers[f"{name}_{case}"], rtol=0, atol=1e-5)


def test_gains_on_few_bands(trained, reference):
    clean, noisy = reference["clean"][..., :12], reference["gaussian"][..., :12]
    assert mpsnr(clean, hsdt_s.denoise(noisy, case="a", weights=trained)) > mpsnr(clean, noisy) + 3


@pytest.mark.parametrize(("name", "millions"), [("hsdt_s", 0.13), ("hsdt_m", 0.52)])
def test_has_as_many_parameters_as_its_makers_state(name, millions):
    count = sum(parameter.numel() for parameter in Hsdt(**SIZES[name]).parameters())
    assert count / 1e6 == pytest.approx(millions, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "tile"), [((1, 1, 1), None), ((9, 13, 31), 8), ((5, 3, 40), None)]
)
def test_takes_any_shape(tmp_path, shape, tile):
    save_shift(tmp_path / "any.pth", "hsdt_l", 0.25)
    cube = np.random.default_rng(0).random(shape, np.float32)
    estimate = hsdt_l.denoise(cube, weights=tmp_path / "any.pth", tile=tile)
    np.testing.assert_allclose(estimate, cube + np.float32(0.25), strict=True)


def test_the_noise_case_chooses_the_file_and_the_note_names_it(tmp_path, monkeypatch):
    monkeypatch.setenv("RCTV_DATA", str(tmp_path))
    with pytest.raises(UnavailableError, match=r"github\.com.*hsdt_s_complex\.pth"):
        hsdt_s.fingerprint({})
    (tmp_path / "hsdt").mkdir()
    for case, model, shift in (("gaussian50", "gaussian", 0.25), ("non_iid", "complex", 0.5)):
        save_shift(tmp_path / "hsdt" / f"hsdt_s_{model}.pth", "hsdt_s", shift)
        parameters = method_parameters(resolve("method", method="hsdt_s", noise=case), "mixed", 3)
        assert (hsdt_s.denoise(np.ones((4, 4, 3)), **parameters) == 1 + shift).all()
        assert f"hsdt_s_{model}.pth" in hsdt_s.table_note(parameters)
    with pytest.raises(InputError, match="does not fit"):
        hsdt_m.denoise(np.ones((4, 4, 3)), weights=tmp_path / "hsdt" / "hsdt_s_complex.pth")
