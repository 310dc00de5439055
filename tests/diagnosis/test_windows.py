"""The merging of a longer window with the night. The expected values are the rule in `merged`."""

from dataclasses import replace

from loopwatch.diagnosis.results import Finding, OscillationGroup, PlantResult, Verdict
from loopwatch.diagnosis.windows import merged
from tests.store.nights import result

NIGHT = PlantResult(
    (result("A", "TIC1"), result("X", "FIC2", source="TIC1"), result(".", "TIC3")),
    (OscillationGroup(9000.0, ("TIC1", "FIC2"), "TIC1", 0.9),),
)


def test_the_same_oscillation_keeps_the_nights_members_and_source():
    group = OscillationGroup(9500.0, ("TIC3", "TIC1"), None, 0.5)
    plant, taken = merged(NIGHT, PlantResult((result("X", "TIC1"), result("X", "TIC3")), (group,)))
    assert plant.oscillation_groups == (OscillationGroup(9500.0, ("TIC1", "FIC2", "TIC3"), "TIC1", 0.9),)
    assert (taken, plant.loops[0].verdict) == (["TIC3"], "aggressive_tuning")


def test_an_oscillation_of_another_period_is_added():
    group = OscillationGroup(40000.0, ("TIC1", "TIC3"), "TIC1", 0.8)
    plant, taken = merged(NIGHT, PlantResult((result("S", "TIC1"), result("X", "TIC3")), (group,)))
    assert (plant.oscillation_groups, taken) == ((*NIGHT.oscillation_groups, group), ["TIC1", "TIC3"])


def test_a_loop_at_the_limit_of_its_process_keeps_the_nights_result():
    limited = replace(result(".", "TIC3"), findings=(Finding("process_limited", "No tuning would do much better."),))
    sluggish = replace(limited, verdict=Verdict.SLUGGISH_TUNING, findings=(), oscillation=None)
    assert merged(PlantResult((limited,)), PlantResult((sluggish,))) == (PlantResult((limited,)), [])
