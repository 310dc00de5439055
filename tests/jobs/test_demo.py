"""The demo's last two days. Its faults are those that `simulate.demo` put in."""

import pytest

from loopwatch.core.errors import InputError
from loopwatch.jobs.catch_up import Listener
from loopwatch.jobs.demo import build_demo
from loopwatch.site.load import load_site
from loopwatch.store.store import Store


def test_the_demo_goes_through_the_nightly_pipeline_and_is_built_once(tmp_path):
    stored = []
    for _ in range(2):
        site_file = build_demo(tmp_path / "demo", Listener(stored=stored.append), workers=1, days=2)
    assert (site_file, len(stored)) == (tmp_path / "demo" / "site.toml", 2)
    with Store(load_site(site_file)) as store:
        assert [(run.started_by, run.status) for run in store.runs.recent()] == [("demo", "done")]
        assert store.finding("FIC101").verdict == "stiction"
        report = next(report for report in store.reports() if report.kind == "night").path
    assert "FIC101: valve check" in report.read_text(encoding="utf-8")
    assert report.stat().st_size < 1e6


@pytest.mark.parametrize("target", ["", "site.toml"])
def test_a_folder_or_file_that_is_not_the_demos_is_left_alone(tmp_path, target):
    (tmp_path / "site.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--dir"):
        build_demo(tmp_path / target, Listener())
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [("site.toml", "mine")]
