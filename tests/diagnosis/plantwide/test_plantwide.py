"""From a plant's data to one work item per fault."""

from functools import cache

import pytest

from loopwatch.diagnosis.results import DataSummary, LoopResult, Verdict
from loopwatch.findings.ranking import plant_health, rank_loops
from loopwatch.historian.files import FileHistorian, FileOptions
from loopwatch.jobs.assess.plant import assess_plant
from loopwatch.site.discovery import find_loops
from loopwatch.site.models import Site
from tests.plants.spreading import Scenario, spreading_plant

SEEDS = range(500, 508)  # neither fitted on nor behind the manual's figures


@cache
def assessed(scenario, seed):
    plant = spreading_plant(scenario, seed)
    site = Site.model_validate({"loops": {slave: {"master": master} for slave, master in plant.masters.items()}})
    source = FileHistorian.from_frame(plant.frame, FileOptions.of_site(site))
    return plant, assess_plant(source, site, find_loops(source.tags(), site))


@pytest.mark.parametrize("scenario", [Scenario.STICKY, Scenario.TUNING, Scenario.CASCADE, Scenario.RECYCLE])
def test_the_source_is_named_and_its_victims_sit_under_it(scenario):
    named = under = 0
    for plant, result in (assessed(scenario, seed) for seed in SEEDS):
        (source,) = plant.spreads[0].sources
        named += any(group.root_cause == source for group in result.oscillation_groups)
        rank = next(loop.rank for loop in result.loops if loop.name == source)
        victims = [loop for loop in result.loops if loop.source == source]
        assert [loop.rank for loop in victims] == list(range(rank + 1, rank + 1 + len(victims)))
        assert all(loop.verdict == "external_oscillation" and source in loop.action for loop in victims)
        under += bool({loop.name for loop in victims} & {*plant.spreads[0].victims})
    assert named >= 6 and under >= 5


def test_two_loops_that_fight_are_named():
    right = [
        any({*group.fighting} == {*plant.spreads[0].sources} for group in result.oscillation_groups)
        for plant, result in (assessed(Scenario.FIGHTING, seed) for seed in SEEDS)
    ]
    assert sum(right) >= 4


@pytest.mark.parametrize(("seed", "victims", "put_under"), [(0, 20, 10), (1, 40, 35)])
def test_a_source_with_dozens_of_victims_is_named_once_and_no_good_valve_is_accused(seed, victims, put_under):
    plant, result = assessed(Scenario.HEADER, seed)
    (spread,), (group,) = plant.spreads, result.oscillation_groups
    assert len(spread.victims) > victims and (group.root_cause,) == spread.sources
    assert group.period_s == pytest.approx(spread.period_s, rel=0.05)
    assert [loop.name for loop in result.loops if loop.verdict.is_valve_fault] == [group.root_cause]
    assert sum(loop.source == group.root_cause for loop in result.loops) > put_under


def test_a_source_outside_the_data_is_not_pinned_on_a_loop_with_confidence():
    groups = [group for seed in SEEDS for group in assessed(Scenario.OUTSIDE, seed)[1].oscillation_groups]
    assert len(groups) >= 6 and all(group.confidence < 0.9 for group in groups)


def test_twins_with_the_same_fault_are_not_one_oscillation():
    assert sum(bool(assessed(Scenario.UNRELATED, seed)[1].oscillation_groups) for seed in SEEDS) <= 1


def test_rank_and_health_follow_their_formulas():
    def loop(name, verdict, confidence, severity, **more):
        return LoopResult(
            name, "flow", verdict, confidence, "", "", DataSummary(0, 1.0, None, 1.0), severity=severity, **more
        )

    loops = [
        loop("unread", Verdict.NOT_ASSESSED, None, 0.0),
        loop("good", Verdict.OK, 0.9, 0.0),
        loop("important", Verdict.MANUAL, 1.0, 0.4, importance=5),
        loop("victim", Verdict.EXTERNAL_OSCILLATION, 1.0, 0.1, source="source"),
        loop("source", Verdict.STICTION, 0.5, 1.0),
    ]
    ranked = rank_loops(loops)
    assert [one.name for one in ranked] == ["source", "victim", "important", "good", "unread"]
    assert ranked[0].priority == pytest.approx(3 * 0.5 * 2**0.5)
    assert plant_health(loops) == pytest.approx(100 * (1 - (2 + 0.3 + 1.5) / 14))
