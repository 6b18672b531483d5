"""MLflow cuts off a long tag, which must spoil neither a run nor its experiment."""

import json

import pytest

from rctv.experiments.tracking import long_values

TABLE = [400 + n / 7 for n in range(570)]


@pytest.mark.parametrize(
    "long", [{"table": TABLE}, {"text": "é" * 3000}, {f"weight_{n}": n for n in range(900)}]
)
def test_the_tag_fits_and_still_tells_values_apart(long):
    tags = [long_values.parameters_tag({"rank": rank, **long}) for rank in (3, 4)]
    assert tags[0] != tags[1] and len(tags[0]) <= long_values.MAX_TAG_LENGTH
    assert len(long) > 1 or json.loads(tags[0])["rank"] == 3


@pytest.mark.slow
def test_long_values_are_recorded_and_a_tag_that_was_cut_off_is_read(project):
    project.add_method("same", "return cube", {"note": "Long. " * 2000}, table=TABLE, rank=3)
    for last in (1, 2):
        typed = f"method.table={[*TABLE, last]}".replace(" ", "")
        assert project.bench("method=same", typed).returncode == 0
    assert project.runs().variant.nunique() == 2

    store, run_id = project.store(), project.runs().run_id[0]
    store.client.set_tag(run_id, "parameters", json.dumps({"table": TABLE, "rank": 3})[:8000])
    assert project.runs().parameters[0]["rank"] == 3
    assert project.bench("method=same").returncode == 0
    assert project.tables().returncode == 0
