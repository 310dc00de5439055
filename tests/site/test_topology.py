from loopwatch.site.loops import LoopSettings
from loopwatch.site.topology import Topology

LOOPS = {
    "AIC1": LoopSettings(area="column"),
    "TIC1": LoopSettings(master="AIC1", area="column"),
    "FIC1": LoopSettings(master="TIC1", op="FV1"),
    "PIC1": LoopSettings(op="FV1"),
}


def test_it_tells_masters_slaves_and_shared_valves():
    topology = Topology.of(LOOPS)
    assert topology.above("FIC1") == ["TIC1", "AIC1"]
    assert (topology.slaves("TIC1"), topology.slaves("FIC1")) == (["FIC1"], [])
    assert (topology.sharing_valve("FIC1"), topology.sharing_valve("TIC1")) == (["PIC1"], [])


def test_a_declared_master_stands_against_a_learnt_one():
    topology = Topology.of(LOOPS).with_masters({"FIC1": "PIC1", "PIC1": "AIC1"})
    assert topology.masters == {"TIC1": "AIC1", "FIC1": "TIC1", "PIC1": "AIC1"}
