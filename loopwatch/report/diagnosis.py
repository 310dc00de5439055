"""A diagnosis in words: the results that terminal, page, mail and notebook all show, and that the store keeps."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..core.durations import format_duration, format_hour
from ..core.text import format_number, some
from ..diagnosis.advice import Advice, standing_tuning
from ..diagnosis.blame import Blame
from ..diagnosis.facts import Fact, MethodFact, Remark, TraitFact
from ..diagnosis.loop.claims import Diagnosis
from ..diagnosis.plantwide.groups import TracedGroup
from ..diagnosis.results import Finding, FrozenLink, LoopResult, MethodFinding, OscillationGroup, Trait
from ..diagnosis.wiring.learn import SharedFreeze, Wiring
from .sentences import CORRECTIONS, DEAD_TIME_ORIGINS, LEFT_OUT, METHODS, SENTENCES


def loop_result(one: Diagnosis, blame: Blame, advice: Advice, wiring: Wiring) -> LoopResult:
    """The loop's result, not yet ranked."""
    loop, unit, tuning = one.loop, one.loop.unit, standing_tuning(one.tuning, blame)
    if tuning and tuning.suggested and one.retuning:
        tuning = replace(tuning, advice=words(one.retuning))
    own = (*one.leading, *blame.claim.evidence, *one.evidence)
    remarks = [blame.cause] if blame.cause else []
    remarks += [remark for remark in one.findings if remark.code not in blame.withdrawn]
    remarks += [Remark(fact.code, fact) for fact in blame.findings]
    return LoopResult(
        name=loop.name,
        type=loop.type,
        verdict=blame.verdict,
        confidence=blame.confidence,
        summary=" ".join(_lines((blame.cause.fact if blame.cause else blame.claim.summary, *blame.reach), unit)),
        action=words(advice.action, unit),
        data=one.data,
        source=blame.source,
        evidence=_lines((*blame.evidence, *own) if blame.cause else (*own, *blame.evidence), unit),
        findings=tuple(Finding(code, words(fact, unit)) for code, fact in remarks),
        oscillation=one.oscillation,
        harris=one.harris,
        valve=blame.valve,
        tuning=tuning,
        statistics=one.statistics,
        methods=tuple(map(method_finding, one.methods)),
        severity=blame.severity,
        importance=loop.importance,
        area=loop.area,
        description=loop.description,
        unit=unit,
        master=wiring.topology.masters.get(loop.name),
        test=advice.test,
        traits=tuple(_trait(trait, unit) for trait in wiring.traits_of(one)),
        worth=one.worth,
        limit=None if blame.cause else blame.claim.limit,
        change=None if advice.change is None else dict(advice.change),
        parts=one.parts,
        forecast=one.forecast,
    )


def oscillation_group(traced: TracedGroup) -> OscillationGroup:
    return replace(traced.group, evidence=_lines(traced.grounds))


def frozen_link(freeze: SharedFreeze) -> FrozenLink:
    return FrozenLink(freeze.members, words(freeze.fact), words(Fact("check_link")), freeze.duration_s)


def method_finding(one: MethodFact) -> MethodFinding:
    return MethodFinding(*METHODS[one.method], one.fires, one.value, words(one.fact))


def words(fact: Fact, unit: str = "") -> str:
    """The fact's sentence. `unit` is the PV's."""
    if callable(sentence := SENTENCES[fact.code]):
        return sentence(**fact.values)
    return sentence.format_map({name: _Value(value, unit) for name, value in fact.values.items()})


def _lines(facts: Iterable[Fact], unit: str = "") -> tuple[str, ...]:
    """Each sentence once."""
    return tuple(dict.fromkeys(words(fact, unit) for fact in facts))


def _trait(one: TraitFact, unit: str) -> Trait:
    correction = CORRECTIONS.get(one.key, "") if one.origin == "data" else ""
    return Trait(one.key, one.value, one.origin, words(one.fact, unit), correction, one.loops)


def _commonest(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{word} ({count})" for word, count in sorted(counts.items(), key=lambda pair: -pair[1])[:3])


FORMATS: dict[str, Callable[[Any], str]] = {
    "time": format_duration,
    "hour": format_hour,
    "number": format_number,
    "1 digit": lambda value: format_number(value, 1),
    "3 digits": lambda value: format_number(value, 3),
    "6 digits": lambda value: format_number(value, 6),
    "times": lambda count: "once" if count == 1 else f"{count} times",
    "s": lambda count: "s" * (count > 1),
    "names": some,
    "commonest": _commonest,
    "action": lambda verdict: verdict.row.action,
    "label": lambda verdict: verdict.label.lower(),
    "left out": LEFT_OUT.__getitem__,
    "origin": DEAD_TIME_ORIGINS.__getitem__,
}


class _Value:
    """A fact's value, which knows the formats that `sentences` describes."""

    __slots__ = ("_unit", "_value")

    def __init__(self, value: Any, unit: str) -> None:
        self._value, self._unit = value, unit

    def __getattr__(self, name: str) -> "_Value":
        return _Value(getattr(self._value, name), self._unit)

    def __format__(self, spec: str) -> str:
        value = self._value
        if value is None:
            return ""
        if spec.startswith("?"):
            return spec[1:] if value else ""
        if "|" in spec:
            return spec.split("|")[not value]
        if isinstance(value, Fact):
            text = words(value, self._unit)
            return text[0].lower() + text[1:] if spec == "clause" else text
        if spec == "pv":
            return f"{format_number(value)} {self._unit}".rstrip()
        return FORMATS[spec](value) if spec in FORMATS else format(value, spec)
