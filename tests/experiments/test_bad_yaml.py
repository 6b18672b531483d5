"""A method's config as editors and web pages spoil it gets one message that names the cause."""

import pytest

from rctv.errors import InputError
from rctv.experiments.config.compose import method_names, resolve
from rctv.experiments.config.method import Target

GOOD = "_target_: rctv.baselines.lrmf.denoise\nrank: 3\ninfo:\n  name: mine\n  cost: 2\n"
NBSP = "\u00a0"


def save(folder, text):
    (folder / "method").mkdir(parents=True, exist_ok=True)
    (folder / "method" / "mine.yaml").write_bytes(
        text if isinstance(text, bytes) else text.encode()
    )


def checked(folder, text):
    save(folder, text)
    method = resolve("method", folder, method="mine")
    Target.of(method).check({"rank": method["rank"]}, "mine")
    return method


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  name", "\tname", "Line 4 has a tab"),
        ("rank: 3", "rank:\t3", "Line 2 has a tab"),
        ("rank: 3", f"rank:{NBSP}3", "Line 2 has a no-break space"),
        ("rank: 3", f"rank: 3{NBSP}", "Line 2 has a no-break space"),
        ("rank: 3", f"rank: 3{NBSP}# a comment", "Line 2 has a no-break space"),
        ("  cost", f"{NBSP * 2}cost", "Line 5 has a no-break space"),
        ("  cost", f" {NBSP}cost", "Line 5 has a no-break space"),
        ("rank: 3", "rank: [3", "not valid YAML"),
        ("rank: 3", "rank: 3\nrank: 4", "duplicate key"),
        ("rank: 3", "rank: '3'", "rank is the text '3'"),
        ("cost: 2", 'warm_up: "0"', "info.warm_up is the text '0'"),
        ("cost: 2", "search: {rank: {start: '4'}}", "info.search.rank.start is the text '4'"),
    ],
)
def test_the_cause_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        checked(tmp_path, GOOD.replace(old, new))


def test_a_file_in_another_encoding_is_named_also_among_all_methods(tmp_path):
    save(tmp_path, GOOD.encode("utf-16"))
    with pytest.raises(InputError, match=r"mine\.yaml.*UTF-8"):
        method_names(tmp_path)


def test_labels_and_comments_may_hold_anything(tmp_path):
    text = f"{GOOD}  label: 10{NBSP}dB  #\t{NBSP}\n  note: '2024'\n"
    assert checked(tmp_path, text)["info"]["label"] == f"10{NBSP}dB"


@pytest.mark.slow
def test_the_command_prints_no_traceback(project):
    save(project.folder / "conf", GOOD.replace("  name", "\tname"))
    for arguments in (["method=mine"], ["experiment=reno"]):
        done = project.bench(*arguments)
        assert done.returncode == 2 and "Line 4 has a tab" in done.stderr
        assert "Traceback" not in done.stderr

    project.add_method("scaled", "return cube / gain", gain="0.5")  # no annotation tells
    done = project.bench("method=scaled")
    assert done.returncode == 1 and "gain is the text '0.5'" in done.stderr
