import pytest

from rctv.errors import InputError


def test_the_rate_curve_has_ramps_and_drops(recipe):
    curved = recipe(steps=10, rate_curve=[[0, 0], [0.2, 1], [0.5, 1], [0.5, 0.2]])
    assert [curved.rate_factor(step) for step in range(10)] == pytest.approx(
        [0.25, 0.75, 1, 1, 1, 0.2, 0.2, 0.2, 0.2, 0.2]
    )


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("steps", 0),
        ("batch", 1.5),
        ("loss", "huber"),
        ("adam_rate", -1),
        ("adam_betas", [0.9, 1]),
        ("scales", []),
        ("scales", [0]),
        ("rate_curve", [[1, 1], [0, 1]]),
        ("rate_curve", [[0, 0]]),
        ("rate_curve", "cosine"),
        ("bypass", "yes"),
    ],
)
def test_a_bad_value_is_refused_by_name(recipe, field, value):
    with pytest.raises(InputError, match=f"recipe.{field} must"):
        recipe(**{field: value})
