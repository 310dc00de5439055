"""Predictive controllers whose faults the simulator put in, and records small enough to count by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import loopwatch
from loopwatch.control.step_responses import StepResponses
from loopwatch.simulate.dmc import step_response_csv
from tests.support.mpc import application


def assess(frame, site):
    (result,) = loopwatch.assess_mpc(frame, site=site).to_dict()["applications"]
    return result


def codes(result):
    return {(one["code"], one["subject"]) for one in result["findings"]}


def statuses(result):
    return {(one["cv"], one["mv"]): one["status"] for one in result["model"]}


def test_shares_are_of_the_time_that_they_apply_to():
    """Of 100 minutes it is on for 80. The MV is on for 60 of those, at its high limit for 30, and clamped for 20."""
    minute = np.arange(100)
    frame = pd.DataFrame(
        {
            "APC": np.where(minute < 80, "ON", "OFF"),
            "F.ON": (minute >= 20) * 1,
            "F.LO": np.where(minute >= 60, 10.0, 0.0),
            "F.SP": np.where(minute >= 50, 9.95, 5.0),
            "T": np.where(minute >= 40, 7.0, 3.0),
        },
        index=pd.date_range("2026-03-01", periods=100, freq="min"),
    )
    mvs, cvs = {"F": {"low": "F.LO", "high": 10, "on": "F.ON"}}, {"T": {"high": 5, "price": 2.0}}
    result = assess(frame, {"mpc": {"a": {"on": "APC", "mvs": mvs, "cvs": cvs}}})
    (mv,), (cv,) = result["mvs"], result["cvs"]
    assert (result["on_share"], mv["on_share"], mv["at_limit_share"], mv["clamped_share"]) == (0.8, 0.75, 0.5, 0.25)
    assert (mv["limit_changes"], cv["outside_limits_share"]) == (1, 0.5)
    assert codes(result) >= {("mv_dropped", "F"), ("clamped", "F"), ("limit_violation", "T")}
    assert {"subject": "a", "state": "off", "start_s": 4800, "end_s": 6000} in result["spells"]
    assert (cv["worth"]["limit"], cv["worth"]["beyond_limit_share"]) == (5, 0.6)


@pytest.mark.parametrize("story", ["gain", "sign", "delay"])
def test_the_wrong_element_is_named_with_a_test_and_no_other(tmp_path, story):
    case, frame, site = application(tmp_path, story, days=14)
    result = assess(frame, site)
    (wrong,) = [one for one in result["model"] if one["status"] == "mismatch"]
    assert (wrong["cv"], wrong["mv"]) == case.wrong
    assert wrong["gain_ratio"] == pytest.approx(case.gain_ratio[0, case.model.inputs.index(wrong["mv"])], rel=0.25)
    (test,) = result["retests"]
    assert test["mv"] == wrong["mv"] and 0 < test["step"] <= 0.1 * 23  # the limits are at most 23 apart


def test_a_test_stops_well_outside_the_usual_swings(tmp_path):
    _, frame, site = application(tmp_path, "gain", days=14)
    (test,) = assess(frame, site)["retests"]
    assert test["start"] == pytest.approx(frame[f"{test['mv']}.SP"].iloc[-1], abs=0.1)
    for band in test["stop_ranges"]:
        assert frame[band["cv"]][-180:].between(band["low"], band["high"]).all()


def test_a_sticky_base_valve_is_not_laid_on_another_mvs_model(tmp_path):
    _, frame, site = application(tmp_path, "sticky", seed=9, days=14, cvs=3)
    result = assess(frame, site)
    assert "mismatch" not in statuses(result).values()
    assert ("base_loop", "FIC101") in codes(result)


def test_a_model_in_minutes_is_judged_in_minutes_and_said_to_be(tmp_path):
    case, frame, site = application(tmp_path, "healthy")
    right = assess(frame, site)
    (tmp_path / "model.csv").write_text(step_response_csv(replace(case.model, times_s=case.model.times_s / 60)))
    result = assess(frame, site)
    assert (statuses(result), codes(result) - codes(right)) == (statuses(right), {("model_time_unit", "column")})


def test_a_cycle_from_outside_is_no_wrong_model(tmp_path):
    result = assess(*application(tmp_path, "cycle")[1:])
    (cycling,) = [one for one in result["findings"] if one["code"] == "cycling"]
    assert "from outside" in cycling["text"]
    assert "ok" in statuses(result).values() and "mismatch" not in statuses(result).values()


def test_without_independent_moves_the_model_is_unknown(tmp_path):
    result = assess(*application(tmp_path, "quiet")[1:])
    assert set(statuses(result).values()) == {"unknown"} and result["retests"]


def test_gaps_and_an_analyzer_that_holds_its_value_accuse_nothing(tmp_path):
    _, frame, site = application(tmp_path, "healthy", days=14)
    frame["TI141"] = frame["TI141"].iloc[::5].reindex(frame.index).ffill()
    result = assess(frame.drop(frame.index[3000:3900]), site)
    assert "mismatch" not in statuses(result).values() and len(statuses(result)) == 4
    assert result["on_share"] == 1


def test_the_rga_is_by_the_model_and_by_the_plant(tmp_path):
    """With both CVs given targets, λ = 1 / (1 − g12 g21 / (g11 g22))."""
    case, frame, site = application(tmp_path, "gain", days=14)
    column = site["mpc"]["column"]
    site = {"mpc": {"column": column | {"cvs": column["cvs"] | {"TI142": {"target": "TI142.HI"}}}}}
    active = next(one for one in assess(frame, site)["active_sets"] if len(one["mvs"]) == 2)
    for key, gain in (
        ("model_rga", case.model.gain),
        ("plant_rga", case.model.gain[:, :2] * np.nan_to_num(case.gain_ratio)),
    ):
        assert active[key][0][0] == pytest.approx(1 / (1 - gain[0, 1] * gain[1, 0] / gain[0, 0] / gain[1, 1]), rel=0.1)


def test_a_ramp_with_twice_the_modelled_slope_is_a_mismatch(tmp_path):
    random, size = np.random.default_rng(0), 3000
    target, level, flow = np.repeat(random.uniform(45, 55, 10), size // 10), np.full(size, 50.0), np.zeros(size)
    load = np.cumsum(random.normal(0, 0.02, size))
    for k in range(size - 1):
        flow[k] = 0.2 * (target[k] - level[k])
        level[k + 1] = level[k] + 0.1 * (2 * flow[k] + load[k]) + random.normal(0, 0.01)
    times_s = 60.0 * np.arange(61)
    model = StepResponses(("L",), ("F",), times_s, (0.1 * times_s / 60)[None, None])
    (tmp_path / "model.csv").write_text(step_response_csv(model), encoding="utf-8")
    frame = pd.DataFrame(
        {"L": level, "L.TGT": target, "F.SP": flow}, pd.date_range("2026-03-01", periods=size, freq="min")
    )
    tables = {"model": str(tmp_path / "model.csv"), "mvs": {"F": {}}, "cvs": {"L": {"target": "L.TGT"}}}
    (element,) = assess(frame, {"mpc": {"drum": tables}})["model"]
    assert (element["status"], element["gain_ratio"]) == ("mismatch", pytest.approx(2, rel=0.1))


def test_a_saturated_base_loop_is_blamed_and_names_the_controller(tmp_path):
    case, frame, site = application(tmp_path, "healthy")
    most = frame["FIC101.SP"].quantile(0.2)
    short = frame["FIC101.SP"] > most
    frame.loc[short, "FIC101.OP"] = 100.0
    lacking = (most - frame["FIC101.SP"]).clip(upper=0)
    frame["FIC101.PV"] += lacking.shift(fill_value=0)
    for i, cv in enumerate(case.model.outputs):
        frame[cv] += np.convolve(lacking, np.diff(case.model.at(i, 0, 120.0 * np.arange(200)), prepend=0))[: len(frame)]
    result = assess(frame, site)
    assert ("base_loop", "FIC101") in codes(result) and ("model_mismatch", "column") not in codes(result)
    alone, in_mpc = (loopwatch.assess(frame, site=one).to_frame().loc["FIC101"] for one in (None, site))
    assert "predictive controller column" in in_mpc["summary"]
    assert in_mpc["priority"] == pytest.approx(2 * alone["priority"])


def test_a_name_that_the_model_lacks_is_refused_with_its_place(tmp_path):
    _, frame, site = application(tmp_path, "healthy")
    site["mpc"]["column"]["cvs"] = {"TI1411": {}}
    with pytest.raises(loopwatch.InputError, match=r"mpc.column.cvs: TI1411 is not in the model .* Did you mean TI141"):
        assess(frame, site)


def test_a_missing_tag_is_named_and_the_rest_is_told(tmp_path):
    _, frame, site = application(tmp_path, "clamped")
    result = assess(frame.drop(columns="FI191"), site)
    assert any(line.startswith("disturbances:") and "FI191" in line for line in result["evidence"])
    assert ("clamped", "FIC101") in codes(result) and set(statuses(result).values()) == {"unknown"}


def test_the_way_to_a_new_target_is_no_deviation():
    target = np.repeat([0.0, 10.0], 200)
    value = np.r_[np.zeros(200), np.arange(10.0), np.full(190, 10.0)] + np.tile([0.1, -0.1], 200)
    frame = pd.DataFrame({"T": value, "T.TGT": target, "F.SP": target}, pd.date_range("2026", periods=400, freq="min"))
    (cv,) = assess(frame, {"mpc": {"a": {"mvs": {"F": {}}, "cvs": {"T": {"target": "T.TGT", "price": 1}}}}})["cvs"]
    assert (cv["deviation"], cv["worth"]["std"]) == pytest.approx((0.1, 0.1), abs=0.02)
