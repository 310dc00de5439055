from loopwatch.jobs.assess import passes
from tests.conftest import ROOT


def test_a_failure_on_one_loop_leaves_the_rest_of_its_batch_alone(program, monkeypatch):
    examine = passes.examine_loop

    def failing(record, loop, *rest):
        return 1 / 0 if loop.name == "FIC405" else examine(record, loop, *rest)

    monkeypatch.setattr(passes, "examine_loop", failing)
    loops = program("assess", ROOT / "sample_data" / "export.csv", "--json", "--workers", 1).loops
    assert [name for name, loop in loops.items() if loop["verdict"] == "not_assessed"] == ["FIC405"]
    assert "ZeroDivisionError" in loops["FIC405"]["summary"]
