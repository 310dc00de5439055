"""Every fact that a diagnosis can state has a sentence that uses just its values, however rare the fault."""

import ast
import inspect
import re
from pathlib import Path
from typing import get_args

import loopwatch
from loopwatch.analysis.valve.evidence import TESTS
from loopwatch.diagnosis.facts import Fact
from loopwatch.report.diagnosis import FORMATS, words
from loopwatch.report.sentences import METHODS, SENTENCES
from loopwatch.site.loops import Algorithm, FinalElement, LoopRole

PACKAGE = Path(loopwatch.__file__).parent


def stated_facts():
    """The codes and the names of the values in each call of `Fact` that spells out its code."""
    for path in (
        *(PACKAGE / "diagnosis").rglob("*.py"),
        *(PACKAGE / "jobs").rglob("*.py"),
        PACKAGE / "report/diagnosis.py",
    ):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Fact":
                first = call.args[0]
                for code in (first.body, first.orelse) if isinstance(first, ast.IfExp) else (first,):
                    if isinstance(code, ast.Constant):
                        yield code.value, {keyword.arg for keyword in call.keywords}


def test_each_fact_has_a_sentence_that_uses_its_values():
    for code, values in stated_facts():
        sentence = SENTENCES[code]
        wanted = inspect.signature(sentence).parameters if callable(sentence) else re.findall(r"\{(\w+)", sentence)
        assert set(wanted) == values, code


def test_each_sentence_has_a_fact():
    traits = {f"role_{one}" for one in get_args(LoopRole)} | {f"algorithm_{one}" for one in get_args(Algorithm)}
    traits |= {f"sets_{one}" for one in get_args(FinalElement)} | {"op_span", "op_span_guessed", "op_span_centred"}
    indices = {method for method, (topic, _) in METHODS.items() if topic == "oscillation" and "spectrum" not in method}
    stated = {code for code, _ in stated_facts()} | traits | indices | {"hurts_mpc"}
    stated |= {f"{test}_test" for test in TESTS}
    assert set(SENTENCES) == stated - {"algorithm_pid", "sets_valve"}


def test_each_format_is_known():
    named = {spec for one in SENTENCES.values() if isinstance(one, str) for spec in re.findall(r":([\w ]+)\}", one)}
    assert named - {"pv", "clause", "g"} == set(FORMATS)


def test_a_clause_appears_only_with_its_value():
    sticks = Fact("sticks", band=3.14, at_most=True, period_s=None)
    assert words(sticks) == "The valve sticks, with a band of up to 3.1%."
    assert words(Fact("sticks", band=None, at_most=False, period_s=30.0)).startswith("The valve sticks, and the loop")


def test_a_name_or_a_unit_is_never_taken_for_a_format():
    name, unit = "A|{0}:?B", "m{3}|h"
    assert name in words(Fact("look_for_source", clue=Fact("likeliest_loop", name=name)))
    assert words(Fact("noise_grown", noise=2.0, usual=0.5), unit).endswith(f"±2 {unit}, from 0.5 {unit}.")
