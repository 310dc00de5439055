"""A loop's tags gathered into a record."""

import numpy as np
import pytest

from loopwatch.conditioning.assemble import loop_record
from loopwatch.conditioning.record import Mode
from loopwatch.core.runs import runs
from loopwatch.historian.protocol import Unreadable
from loopwatch.site.loops import Loop
from loopwatch.site.models import Site
from tests.conditioning.signals import GRID, SIZE, healthy, series

PV, _, OP = healthy()


def gathered(readings, modes=None, **settings):
    loop = Loop(name="FIC101", pv="pv", op="op", **settings)
    return loop_record(loop, {"pv": series(PV), "op": series(OP)} | readings, Site(historian={"modes": modes or {}}))


def test_a_setpoint_and_a_mode_hold_from_long_before():
    readings = {
        "sp": series([40, 45], [-9000, 700]),
        "mode": series([0, 1, 2], [-50, 10, 20], words=("Auto", "IMAN", "RCas")),
    }
    record = gathered(readings, sp="sp", mode="mode")
    assert (record.grid, record.notes) == (GRID, ())
    assert record.sp.tolist() == [40] * 700 + [45] * 1300
    assert record.mode[[9, 10, 19, 20]].tolist() == [Mode.AUTO, Mode.MANUAL, Mode.MANUAL, Mode.CASCADE]


BUMPS, AT = np.array([40, 45, 40, 32.5, 40]), [0, 300, 600, 900, 1200]


@pytest.mark.parametrize(
    ("op", "more"),
    [
        (series(BUMPS, AT), {}),
        (series(BUMPS / 100, AT), {}),
        (series(BUMPS * 1.013, AT, stepped=True), {}),
        (series(BUMPS * 1.013, AT), {"mode": series([0], words=("Manual",))}),
    ],
    ids=["round steps", "from 0 to 1", "said to be stepped", "in manual"],
)
def test_an_output_stored_on_change_keeps_its_bumps(op, more):
    record = gathered({"op": op} | more, mode="mode" if more else None)
    np.testing.assert_array_equal(record.op, np.repeat(op.values, np.diff([*AT, SIZE])))


def test_a_compressed_controllers_output_keeps_its_ramps():
    assert gathered({"op": series(BUMPS * 1.013, AT)}).op[150] == pytest.approx(42.5 * 1.013)


@pytest.mark.parametrize("first", [40, 45])
def test_the_hours_before_the_first_stored_setpoint_are_kept(first):
    record = gathered({"sp": series([first, 42], [700, 1500])}, sp="sp")
    assert record.sp[[0, 699, 700]] == pytest.approx([40, 40, first], abs=0.03)


def test_mode_numbers_mean_nothing_without_the_table():
    readings = {"mode": series([8, 16], [0, 1000])}
    record = gathered(readings, mode="mode")
    assert not record.mode.any()
    assert "mode 8 and 16 is not known" in record.notes[0]
    record = gathered(readings, {"8": "manual", "16.0": "auto"}, mode="mode")
    assert record.mode[[0, 1000]].tolist() == [Mode.MANUAL, Mode.AUTO]


@pytest.mark.parametrize(
    ("reading", "reason"),
    [
        (None, "not in the data"),
        (Unreadable("x", "Cut short."), "Cut short."),
        (series([0, 0], words=("Open",)), "'Open'"),
    ],
)
def test_a_bad_op_stops_the_loop_and_a_bad_setpoint_is_a_note(reading, reason):
    assert reason in gathered({"op": reading}).reason
    record = gathered({"sp": reading}, sp="sp")
    assert record.sp is None
    assert reason in record.notes[0]


def test_a_dropout_to_zero_is_a_gap_and_a_true_zero_is_not():
    pv = PV.copy()
    pv[[0, 100, 300, 301]] = pv[500:600] = 0
    record = gathered({"pv": series(pv), "op": series((OP - 50).round(1))})
    assert (np.flatnonzero(np.isnan(record.pv)).tolist(), record.bad_words) == ([0, 100, 300, 301], {"dropout to 0": 4})
    assert np.count_nonzero(record.op == 0) > 20


def silent_op(value_before, value_after):
    op = OP.copy()
    op[499], op[900] = value_before, value_after
    rows = np.r_[:500, 900:SIZE]
    return series(op[rows], rows)


def test_an_op_that_is_logged_on_change_was_steady_while_silent():
    assert gathered({"op": silent_op(50, 50.1)}).op[500:900].tolist() == [50] * 400
    assert gathered({"op": silent_op(100, 80)}).op[500:900].tolist() == [100] * 400


def test_silence_is_a_gap_if_the_value_moved_or_both_tags_fell_silent():
    assert runs(np.isnan(gathered({"op": silent_op(50, 70)}).op)).tolist() == [[500, 900]]
    rows = np.r_[:500, 900:SIZE]
    record = gathered({"op": silent_op(50, 50), "pv": series(PV[rows], rows)})
    assert runs(np.isnan(record.op)).tolist() == runs(np.isnan(record.pv)).tolist() == [[500, 900]]


@pytest.mark.parametrize(
    ("bounds", "running"),
    [({"above": 20}, [[100, SIZE]]), ({"above": 20, "below": 60}, [[100, 200], [300, SIZE]]), ({}, [[50, SIZE]])],
)
def test_the_unit_runs_within_its_bounds_and_where_that_is_unknown(bounds, running):
    feed = series([0, 10, 30, 70, np.nan], [0, 50, 100, 200, 300])
    assert runs(gathered({"feed": feed}, running={"tag": "feed", **bounds}).running).tolist() == running


def test_logged_settings_are_the_last_ones():
    record = gathered({"k": series([1, 2], [0, 900])}, pid={"gain": "k", "integral_time": "30s"})
    assert record.settings == {"gain": 2}


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        (Mode.MANUAL, ["AUT IMAN", "CAS TRK", "CAS(IMAN)", "RCAS MAN", "AUT_TRK", "ROUT IMAN", "Cas/LO", "AUT O/S"]),
        (Mode.AUTO, ["ROUT AUT", "AUT(RCAS)", "Cas/Auto", "P-AUTO"]),
        (Mode.CASCADE, ["RCAS CAS", "CAS(ROUT)"]),
        (Mode.UNKNOWN, ["NOT AUTO"]),
    ],
)
def test_of_a_compound_mode_the_word_in_force_counts(mode, words):
    record = gathered({"mode": series(range(len(words)), words=tuple(words))}, mode="mode")
    assert set(record.mode) == {mode}


@pytest.mark.parametrize(
    ("tag", "manual", "auto"),
    [("A/PID.AutAct#Value", 0, 1), ("A.ManAct", 1, 0), ("A_QMAN_AUT", 0, 1), ("A.Sts_Man", 1, 0), ("A.State", 4, 3)],
)
def test_a_flags_name_says_what_its_numbers_mean(tag, manual, auto):
    record = gathered({tag: series([manual, auto], [0, 1000], tag=tag)}, {"0": "manual", "1": "auto"}, mode=tag)
    assert record.mode[[0, 1000]].tolist() == [Mode.MANUAL, Mode.AUTO]


@pytest.mark.parametrize(
    ("words", "condition"),
    [(("Stopped", "Running"), {}), (("ON", "OFF"), {"below": 0.5}), (("Wash", "Grade A"), {"on_values": ["grade a"]})],
)
def test_a_digital_state_says_when_the_unit_runs(words, condition):
    record = gathered({"pump": series([0, 1], [0, 500], words=words)}, running={"tag": "pump"} | condition)
    assert (runs(record.running).tolist(), record.notes) == ([[500, SIZE]], ())


def test_a_state_of_unknown_meaning_stops_nothing_and_is_reported():
    record = gathered({"pump": series([0], words=("Wash",))}, running={"tag": "pump"})
    assert record.running.all()
    assert "holds Wash; list the states" in record.notes[0]


@pytest.mark.parametrize("slow_first", [True, False])
def test_where_the_logging_rate_changes_the_slower_one_counts_and_nothing_is_invented(slow_first):
    rows = np.r_[0:1000:6, 1001:SIZE] if slow_first else np.r_[0:1000, 1001:SIZE:6]
    record = gathered({"pv": series(PV[rows], rows), "op": series(OP[rows], rows)})
    assert record.grid.interval_ns == 6 * GRID.interval_ns
    assert np.isin(record.pv, PV).mean() > 0.99


def test_a_heartbeat_while_the_loop_rests_is_no_change_of_rate():
    rows = np.r_[0:1000:6, 1001:SIZE]
    record = gathered(
        {tag: series(np.where(rows < 1000, 40, one[rows]), rows) for tag, one in (("pv", PV), ("op", OP))}
    )
    assert record.grid.interval_ns == GRID.interval_ns
