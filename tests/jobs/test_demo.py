"""The demo. Its faults are those that `simulate.loops` put in."""

from datetime import timedelta

import pytest
import tomlkit

from loopwatch.core.errors import InputError
from loopwatch.jobs import demo
from loopwatch.jobs.assess.assessed_loop import stored_loop
from loopwatch.jobs.demo import build_demo
from loopwatch.jobs.night.catch_up import Listener
from loopwatch.jobs.tune.workbench import open_workbench
from loopwatch.report.tuning_words import helps, summary
from loopwatch.simulate.loops import LOOPS, SHUTDOWN_AREA, SHUTDOWN_DAYS
from loopwatch.site.load import load_site
from loopwatch.store.store import Store
from loopwatch.tuning.advise import advise
from loopwatch.tuning.suggest import Goal

MISSED = {
    "LIC105": "its share of FIC101's irregular cycle makes no peak of its own",
}


def true_fault(name: str, days_before_end: float) -> str:
    """The verdict that a perfect diagnosis would give a demo loop at that time."""
    loop = next(loop for loop in LOOPS if loop.name == name)
    if loop.area == SHUTDOWN_AREA and SHUTDOWN_DAYS[1] <= days_before_end < SHUTDOWN_DAYS[0]:
        return "not_assessed"
    if loop.fault and loop.fault.ends <= days_before_end < loop.fault.starts:
        return loop.fault.kind
    if loop.link and loop.link.through == "position" and true_fault(loop.link.upstream, days_before_end) == "stiction":
        return "external_oscillation"
    return "ok"


def test_the_demo_goes_through_the_nightly_pipeline_and_is_built_once(tmp_path):
    stored = []
    for _ in range(2):
        site_file = build_demo(tmp_path / "demo", Listener(stored=stored.append), workers=1, days=1)
    assert (site_file, len(stored)) == (tmp_path / "demo" / "site.toml", 1)
    with Store(load_site(site_file)) as store:
        assert [(run.started_by, run.status) for run in store.runs.recent()] == [("demo", "done")]
        assert store.finding("FIC101").verdict == "stiction"
        assert [group.name for group in store.group_results() if "could not" not in group.pairing.reason] == sorted(
            store.site.groups
        )
        report = next(report for report in store.reports() if report.kind == "night").path
    assert "FIC101: valve check" in report.read_text(encoding="utf-8")
    assert report.stat().st_size < 1e6


@pytest.fixture(scope="module")
def two_weeks(tmp_path_factory):
    """The site file, the last day and what was said. The units and the MPC are left out, to keep the test short."""
    folder, said = tmp_path_factory.mktemp("demo"), []
    last_day = demo._plant(folder, demo.DAYS, print)
    site_file = folder / "site.toml"
    settings = tomlkit.parse(site_file.read_text(encoding="utf-8")).unwrap()
    del settings["groups"], settings["mpc"]
    for name, loop in settings["loops"].items():
        assert "dead_time" not in loop
        loop["exclude"] = name not in {one.name for one in LOOPS}
    site_file.write_text(tomlkit.dumps(settings), encoding="utf-8")
    build_demo(folder, Listener(say=said.append), workers=1)
    return site_file, last_day, said


@pytest.fixture(scope="module")
def nights(two_weeks):
    """Each night's results by loop, the last night first."""
    site_file, last_day, _ = two_weeks
    with Store(load_site(site_file)) as store:
        return [{one.name: one for one in store.results(last_day - timedelta(days=k))} for k in range(demo.DAYS)]


@pytest.mark.parametrize("name", [loop.name for loop in LOOPS])
def test_each_loop_ends_with_its_true_fault(nights, name, request):
    if name in MISSED:
        request.applymarker(pytest.mark.xfail(reason=MISSED[name], strict=True))
    assert nights[0][name].verdict == true_fault(name, 0.5)


def test_no_good_loop_is_ever_blamed(nights):
    blamed = {name for night in nights for name, one in night.items() if one.verdict.is_fault and one.source is None}
    assert blamed <= {loop.name for loop in LOOPS if loop.fault}


def test_it_shows_both_forecasts_and_a_loop_that_no_tuning_would_help(nights):
    assert (nights[0]["TIC210"].forecast.what, nights[0]["FIC309"].forecast.what) == ("op_limit", "band")
    assert "process_limited" in {finding.code for finding in nights[0]["AIC209"].findings}
    assert any(line.startswith("AI212 explains") for line in nights[0]["AIC209"].evidence)
    assert nights[0]["PIC403"].tuning.limit.time_s == pytest.approx(1800, rel=0.1)  # its damper's stroke


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("slow_slave", {"FIC202"}),
        ("parallel_integrators", {"LIC802", "LIC806"}),
        ("mode_bump", {"PIC108"}),
        ("protecting", {"FIC109"}),
    ],
)
def test_it_shows_each_fault_of_a_scheme_and_a_protective_loop_at_work(nights, code, names):
    assert {name for name, one in nights[0].items() if code in {found.code for found in one.findings}} == names


def test_one_loop_is_in_manual_every_night(nights):
    assert "day after day from about 22:00" in nights[0]["PIC108"].summary


def test_the_workbench_finds_the_dryers_load_and_what_feedforward_would_win(two_weeks):
    site_file, last_day, _ = two_weeks
    with Store(load_site(site_file)) as store:
        assessed = stored_loop(store, store.loop("TIC401", last_day), last_day)
        basis = open_workbench(assessed, store=store).basis
    load, forward = helps(basis)
    assert load.startswith("AI406 explains") and "off the error" in forward
    assert basis.feedforward[0].gain == pytest.approx(1 / 0.3, rel=0.25)  # 1% of OP for each 0.3% of moisture


@pytest.mark.parametrize("days_before", range(3))
def test_the_workbench_leaves_a_loop_that_the_night_found_at_its_limit(two_weeks, days_before):
    site_file, day = two_weeks[0], two_weeks[1] - timedelta(days=days_before)
    with Store(load_site(site_file)) as store:
        basis = open_workbench(stored_loop(store, store.loop("AIC209", day), day), store=store).basis
    assert summary(advise(basis, Goal())).startswith("Leave it. No tuning would do much better: with a dead time")


def test_one_valve_starts_to_stick_and_worsens_and_another_is_repaired(two_weeks):
    site_file, last_day, said = two_weeks
    with Store(load_site(site_file)) as store:
        assert len(store.nights()) == 14
        story = {
            loop: [change.kind for change in store.loop_changes(loop) if change.kind != "tuning"]
            for loop in ("FIC101", "FIC206")
        }
        assert story["FIC101"][:2] == ["new", "worse"] and story["FIC206"] == ["new", "better"]
        assert (last_day - store.finding("FIC101").first_seen).days in (8, 9)  # it starts 9.6 days before the end
        (repair,) = store.repairs("FIC206")
    assert repair.reason == "Marked fixed" and repair.after.error < repair.before.error / 2
    assert any("FIC206, better: The valve fault has gone since the repair" in line for line in said)


@pytest.mark.parametrize("target", ["", "site.toml"])
def test_a_folder_or_file_that_is_not_the_demos_is_left_alone(tmp_path, target):
    (tmp_path / "site.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--dir"):
        build_demo(tmp_path / target, Listener())
    assert [(path.name, path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()] == [("site.toml", "mine")]
