"""The blame, on diagnoses that are made by hand."""

from loopwatch.diagnosis.facts import Fact, Remark
from loopwatch.diagnosis.loop.claims import Claim, Diagnosis
from loopwatch.diagnosis.results import DataSummary, Verdict
from loopwatch.diagnosis.wiring.learn import Wiring
from loopwatch.jobs.assess.conclusion import conclude
from loopwatch.site.loops import Loop
from loopwatch.site.mpc import MpcSettings
from tests.support.loops import codes

SUMMARIES = {
    Verdict.STUCK_VALVE: Fact("stuck", travel=40.0),
    Verdict.POOR_CONTROL: Fact("wanders", error=2.0, share=0.1),
    Verdict.SLUGGISH_TUNING: Fact("slow_on_steps", rise_s=600.0),
}


def diagnosis(name, verdict, master=None, summary=None):
    claim = Claim(verdict, 0.8, summary or SUMMARIES[verdict])
    loop, data = Loop(name=name, type="flow", master=master), DataSummary(1000, 5.0, None, 1.0)
    return Diagnosis(loop=loop, claim=claim, data=data, findings=[Remark(verdict.value, claim.summary)])


def results(*loops, mpcs=None):
    wiring = Wiring.declared({one.name: one.loop for one in loops})
    return {one.name: one for one in conclude({one.name: one for one in loops}, [], wiring, mpcs or {}).loops}


def test_a_master_goes_under_its_stuck_slave_and_only_the_slave_hurts_the_mpc():
    mpc = MpcSettings.model_construct(mvs={"FIC1": None, "TIC1": None})
    loops = diagnosis("TIC1", Verdict.POOR_CONTROL), diagnosis("FIC1", Verdict.STUCK_VALVE, master="TIC1")
    found = results(*loops, mpcs={"crude": mpc})
    assert (found["TIC1"].source, codes(found["TIC1"])) == ("FIC1", {"external_oscillation"})
    assert (found["FIC1"].rank, codes(found["FIC1"])) == (1, {"stuck_valve", "hurts_mpc"})
    assert found["FIC1"].summary.endswith("It hurts the predictive controller crude, which moves it.")
    assert loops[0].verdict is Verdict.POOR_CONTROL  # its own diagnosis is left as it was


def test_a_victim_that_has_a_fault_of_its_own_is_listed_for_that():
    master = diagnosis("TIC1", Verdict.POOR_CONTROL)
    master.runners_up = (Claim(Verdict.MANUAL, 0.95, Fact("in_manual", share=0.2, habit=False, hour=None)),)
    found = results(master, diagnosis("FIC1", Verdict.STUCK_VALVE, master="TIC1"))["TIC1"]
    assert (found.verdict, found.source, codes(found)) == (Verdict.MANUAL, None, {"external_oscillation"})
    assert found.summary == "The loop is in manual for 20% of the time."


def test_a_loop_that_cannot_be_worded_leaves_the_others_alone():
    broken = diagnosis("FIC2", Verdict.POOR_CONTROL, summary=Fact("wanders"))
    found = results(broken, diagnosis("FIC1", Verdict.SLUGGISH_TUNING))
    assert found["FIC2"].verdict is Verdict.NOT_ASSESSED and "please report it" in found["FIC2"].summary
    assert found["FIC1"].verdict is Verdict.SLUGGISH_TUNING
