"""Each ordinary trouble, put into one simulated loop, beside what looks like it and is none."""

from dataclasses import replace

import numpy as np
import pytest

from tests.diagnosis.parts.days import HOURS, Day, between, figures, findings, joined, loop_of, nights, run, verdicts
from tests.support.loops import diagnose_loop

SOUND = Day()
FLOW = Day(lag_s=12.0, gain=0.3, reset_s=15.0, noise=0.25, load=0.5)
LEVEL = Day(integrating=True, lag_s=1000.0, gain=2.0, reset_s=2000.0, noise=0.3)
STEPPED = between(8, 16, 56.0, 50.0)
BATCHES = np.where(HOURS % 8 < 4, 80.0, 30.0)


@pytest.mark.parametrize(("day", "kind"), [(SOUND, "temperature"), (FLOW, "flow"), (LEVEL, "level")])
def test_a_sound_loop_is_ok_all_week_and_has_no_forecast(day, kind):
    results = nights([replace(day, position=True)] * 6, kind)
    assert {(one.verdict.value, one.forecast) for one in results} == {("ok", None)}
    assert not any(one.out_of_range for one in results[-1].parts)


def test_the_figures_are_those_of_the_simulated_loop():
    found = figures(nights([replace(SOUND, setpoint=STEPPED, stem_lag_s=20.0, position=True)])[0])
    for name, truth in {"noise": 0.1, "gain": 1.5, "integral_time": 120, "process_gain": 1, "stem_lag": 20}.items():
        assert found[name].value == pytest.approx(truth, rel=0.25), name


def test_a_day_that_cannot_tell_a_figure_leaves_it():
    assert figures(nights([replace(SOUND, setpoint=STEPPED), SOUND])[-1])["process_gain"].age_days == 1


def test_ok_is_less_sure_of_a_loop_whose_errors_linger():
    brisk, lingering = (nights([replace(SOUND, gain=gain, reset_s=40.0)], span=None)[0] for gain in (0.6, 0.12))
    assert brisk.verdict == lingering.verdict == "ok"
    assert lingering.confidence < 0.9 < brisk.confidence


def test_a_seized_valve_is_named_until_it_is_freed():
    seizing, seized = (
        replace(SOUND, stuck=HOURS > 9, demand=between(9, 24, 52.0, 50.0)),
        replace(SOUND, stuck=True, demand=56.0),
    )
    assert verdicts([SOUND, seizing, seized, SOUND]) == ["ok", "stuck_valve", "stuck_valve", "ok"]


@pytest.mark.parametrize("demand", [between(9, 24, 110.0, 50.0), np.interp(HOURS, [9, 12], [50, 106])])
def test_a_load_that_outgrows_a_working_valve_is_saturation(demand):
    result = nights([SOUND, replace(SOUND, demand=demand)])[-1]
    assert (result.verdict, result.limit) == ("saturation", "high")


def test_the_wrong_action_is_named_on_its_first_day_and_after():
    flipped = replace(SOUND, gain=between(9, 24, -1.5, 1.5))
    assert verdicts([flipped, replace(SOUND, gain=-1.5)]) == ["wrong_action"] * 2


@pytest.mark.parametrize(
    ("closing", "verdict"),
    [(50 - 0.2 * 1.5 ** np.arange(14), "wrong_action"), (np.linspace(50, 0, 14), "ok"), (np.zeros(14), "ok")],
)
def test_a_flow_that_shuts_itself_ever_faster_has_the_wrong_action_and_is_no_stop(closing, verdict):
    record = run([FLOW])[0]
    op = np.r_[record.op[:4000], closing, np.zeros(HOURS.size - 4014)]
    shut = replace(record, op=op, pv=np.where(np.arange(HOURS.size) < 4000, record.pv, op), mode=None)
    assert diagnose_loop(shut, loop_of("flow")).verdict == verdict


def test_a_valve_that_needs_less_each_day_passes():
    falling = [replace(SOUND, demand=np.linspace(start, start - 8, HOURS.size)) for start in (36, 28, 20, 12, 4)]
    assert verdicts(falling)[-1] == "passing_valve"


def test_a_valve_that_shuts_every_night_lacks_demand_and_its_offset_is_said():
    first, *later = nights([replace(SOUND, demand=np.interp(HOURS, [5, 7, 17, 19], [-6, 30, 30, -6]))] * 3)
    assert (first.verdict, first.limit) == ("saturation", "low") and first.confidence < 0.7
    assert [one.verdict for one in later] == ["ok", "ok"]
    assert "above its SP" in findings(later[-1])["no_demand"]


def test_a_valve_that_used_to_work_and_stays_shut_is_not_excused():
    results = nights([SOUND, SOUND, *[replace(SOUND, demand=-4.0)] * 4])
    assert all(one.verdict.is_fault and one.confidence > 0.8 for one in results[2:])


@pytest.mark.parametrize(
    ("day", "kind", "fault", "verdict"),
    [
        (FLOW, "flow", {"hunting": 1.2, "position": True}, "hunting_positioner"),
        (FLOW, "flow", {"stem_lag_s": 80.0, "position": True}, "slow_actuator"),
        (FLOW, "flow", {"filter_s": 90.0, "setpoint": STEPPED}, "overfiltered_pv"),
        (LEVEL, "level", {"noise": 2.0}, "noisy_pv"),
        (LEVEL, "level", {"derivative_s": 200.0}, "excess_derivative"),
        (SOUND, "temperature", {"gain": 0.08}, "sluggish_tuning"),
        (SOUND, "temperature", {"gain": 3.5, "reset_s": 20.0}, "aggressive_tuning"),
    ],
)
def test_a_part_that_goes_wrong_is_named_with_its_figure(day, kind, fault, verdict):
    before, after = nights([replace(day, position=fault.get("position", False)), replace(day, **fault)], kind)
    assert (before.verdict, after.verdict) == ("ok", verdict)
    assert verdict == "aggressive_tuning" or any(one.out_of_range for one in after.parts)


def test_mondays_step_shows_the_filter_on_tuesday_and_its_removal_shows_without_one():
    filtered = replace(FLOW, filter_s=90.0)
    assert verdicts([replace(filtered, setpoint=STEPPED), filtered, FLOW], "flow") == ["overfiltered_pv"] * 2 + ["ok"]


def test_a_level_with_too_much_integral_action_cycles():
    assert verdicts([replace(LEVEL, gain=0.7, reset_s=110.0)] * 3, "level")[1:] == ["aggressive_tuning"] * 2


def test_a_valve_on_its_seat_is_oversized_only_where_that_harms():
    assert verdicts([replace(SOUND, demand=6.0, process_gain=9.0, gain=0.15, load=0.2)]) == ["oversized_valve"]
    harmless = nights([replace(SOUND, demand=6.0, load=0.5)])[0]
    assert harmless.verdict == "ok" and "valve_oversized" in findings(harmless)


@pytest.mark.parametrize(("anti_windup", "verdict"), [(False, "windup"), (True, "ok")])
def test_time_at_a_limit_on_the_way_to_a_setpoint_is_no_fault_but_windup_is(anti_windup, verdict):
    batch = replace(SOUND, lag_s=2500.0, gain=12.0, reset_s=700.0, setpoint=BATCHES, anti_windup=anti_windup)
    assert verdicts([batch]) == [verdict]


@pytest.mark.parametrize(("anti_windup", "verdict"), [(False, "windup"), (True, "ok")])
def test_windup_shows_in_the_start_after_each_stop(anti_windup, verdict):
    washing = HOURS % 8 > 7.5
    stops = {"manual": washing, "demand": np.where(washing, 140.0, 50.0), "record": {"running": ~washing}}
    batch = replace(SOUND, lag_s=1000.0, gain=3.0, reset_s=300.0, anti_windup=anti_windup, **stops)
    assert verdicts([batch]) == [verdict]


def test_a_slow_sensor_whose_stairs_compression_has_sloped_is_not_frozen():
    record = run([SOUND])[0]
    stairs = np.repeat(record.pv[::12], 12)
    corners = np.flatnonzero((np.arange(HOURS.size) % 12 % 11 == 0) & (np.arange(HOURS.size) % 60 % 49 != 11))
    logged = replace(record, pv=np.interp(np.arange(HOURS.size), corners, stairs[corners]))
    assert figures(diagnose_loop(logged, loop_of(sample_time="2min")))["frozen"].value == 0


def test_a_loop_that_is_plainly_bad_for_no_known_reason_is_not_ok():
    assert verdicts([SOUND, replace(SOUND, load=12.0)])[-1] == "poor_control"


def test_a_few_minutes_of_a_day_earn_no_ok():
    assert verdicts([replace(SOUND, record={"running": HOURS < 0.5})]) == ["not_assessed"]


def test_a_stopped_pump_is_no_frozen_sensor():
    record = run([FLOW])[0]
    stopped = replace(record, pv=np.where(HOURS > 15, 0.0, record.pv), op=np.where(HOURS > 15, 100.0, record.op))
    result = diagnose_loop(stopped, loop_of("flow"))
    assert result.verdict == "saturation" and "stopped pump" in result.action


def test_a_start_up_does_not_hide_the_cycle_that_follows():
    record = run([replace(SOUND, demand=50 + 4 * np.sin(HOURS * 2 * np.pi * 5))])[0]
    cold = replace(record, pv=record.pv - 60 * np.exp(-HOURS / 0.3))
    assert diagnose_loop(cold, loop_of()).oscillation.period_s == pytest.approx(720, rel=0.05)


def test_a_long_export_is_followed_from_day_to_day():
    result = diagnose_loop(joined(run([LEVEL, LEVEL, replace(LEVEL, noise=2.0)])), loop_of("level"))
    assert result.verdict == "noisy_pv"
    assert figures(result)["noise"].usual == pytest.approx(0.3, rel=0.1)


def fouling(days=5, per_day=6):
    return [replace(SOUND, demand=50 + per_day * (day + HOURS / 24)) for day in range(days)]


def test_a_creeping_working_point_is_forecast():
    result = nights(fouling())[-1]
    assert (result.verdict, result.forecast.what) == ("creep", "op_limit")
    assert result.forecast.low < 20 / 6 < result.forecast.high  # it stands at 80% at the end of the fifth day


def test_a_working_point_that_follows_its_setpoint_does_not_creep():
    result = nights([replace(SOUND, setpoint=50.0 + 6 * day) for day in range(5)])[-1]
    assert (result.verdict, result.forecast) == ("ok", None)


def test_setpoint_changes_do_not_hide_a_creeping_working_point():
    levels = [50.0, 44.0, 53.0, 42.0, 50.0, 43.0]
    days = [
        replace(one, setpoint=between(0, 3, was, now))
        for one, was, now in zip(fouling(), levels, levels[1:], strict=False)
    ]
    assert nights(days)[-1].verdict == "creep"


def test_wide_swings_with_no_steady_period_are_not_ok():
    spells = np.random.default_rng(4).choice([25.0, 40.0, 60.0, 75.0], 70)
    record = run([replace(SOUND, noise=0.005, load=0.0, demand=np.resize(np.repeat(spells, 125), HOURS.size))])[0]
    assert diagnose_loop(record, loop_of(span=None)).verdict.is_fault


def test_lack_of_demand_does_not_excuse_an_offset_that_grows_and_stays():
    daily = np.interp(HOURS, [5, 7, 17, 19], [-2, 20, 20, -2])
    results = verdicts([replace(SOUND, demand=daily - leak, load=0.5) for leak in (0, 0, 0, 19, 22, 26)])
    assert (results[2], results[-1]) == ("ok", "passing_valve")


def test_a_load_that_takes_the_valve_to_its_seat_each_evening_is_no_seizure():
    evening = replace(SOUND, demand=np.interp(HOURS, [6, 6.3, 20, 20.4], [-2, 50, 50, -2]))
    assert "stuck_valve" not in verdicts([evening] * 2)


def test_negative_values_that_are_read_as_unsigned_are_a_sensor_fault():
    record = run([replace(FLOW, noise=0.35)])[0]
    draught = (record.pv - 49.5).round(1)
    wrapped = replace(record, pv=np.where(draught < 0, 6553.6 + draught, draught), sp=record.sp - 49.5)
    assert diagnose_loop(wrapped, loop_of("pressure", span=None)).verdict == "sensor_fault"
