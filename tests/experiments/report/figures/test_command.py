import pytest


@pytest.mark.slow
def test_a_real_multirun_becomes_figures_and_a_page(project):
    project.add_method("shrink", "return weight * cube", weight=1.0)
    sweep = project.bench("-m", "method=shrink", "method.weight=0.5,0.8,1.0")
    assert sweep.returncode == 0, sweep.stderr
    report = project.run("report", "--figures", "before-after,weights", "--publishable")
    assert report.returncode == 0, report.stderr
    for suffix in ("png", "pdf"):
        paths = sorted((project.folder / "report" / "figures").glob(f"*.{suffix}"))
        kinds = [path.stem.partition("stated-")[2] for path in paths]
        assert kinds == ["before-after", "weights-shrink-weight"]
    html = project.read("report/report.html")
    assert "shrink against weight" in html and 'type="range"' in html
