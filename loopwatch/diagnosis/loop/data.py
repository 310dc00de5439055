"""What is noted of any loop: what was left out, what the logging does to the methods, and what the loop is for."""

from collections.abc import Iterator

from ...conditioning.compression import RECOMMENDED_INTERVAL_S, TRUSTED_COMPRESSION
from ...core.durations import format_duration
from ...core.runs import runs
from ...core.text import format_number
from ...site.loops import Loop
from ..facts import Fact, TraitFact, because
from ..results import LeftOut
from .checked import CheckedLoop
from .claims import Notes

NOTED_SHARE = 0.02  # of the time: less that is left out is only evidence
_MOST_SPANS = 50
_CODES = {"gap": "gaps", "spike": "spikes", "manual": "time_in_manual", "saturated": "time_at_limit"}
"""Of the findings on what was left out, where the code is not the reason itself."""


def note_data(checked: CheckedLoop, notes: Notes) -> None:
    """What was left out, and what the record lacks."""
    record, interval_s = checked.record, checked.interval_s
    if record.grid != checked.logged:
        notes.find(Fact("held", interval_s=interval_s))
    for reason, mask in checked.checks.reasons.items():
        if not mask.any() or (reason == "manual" and checked.loop.normal_mode == "manual"):
            continue
        bad_words = record.bad_words if reason == "gap" else None
        fact = Fact("left_out", why=reason, time_s=mask.sum() * interval_s, share=mask.mean(), bad_words=bad_words)
        notes.evidence.append(fact)
        if mask.mean() >= NOTED_SHARE or reason == "spike":
            notes.find(fact, _CODES.get(reason, reason))
    for problem in record.notes:
        notes.find(because(problem), "tag_problem")
    if record.sp is None:
        notes.evidence.append(Fact("no_setpoint"))


def note_logging(checked: CheckedLoop, notes: Notes) -> None:
    """What the logging does to the methods, unless one of them has said so more exactly."""
    if checked.compression > TRUSTED_COMPRESSION and not notes.has_found("compressed"):
        notes.find(Fact("compressed", factor=checked.compression))
    if checked.logged_slowly and not notes.has_found("slow_sampling"):
        wanted_s = RECOMMENDED_INTERVAL_S[checked.loop.type]
        notes.find(Fact("slow_sampling", interval_s=checked.interval_s, wanted_s=wanted_s))


def left_out(checked: CheckedLoop) -> tuple[LeftOut, ...]:
    """The longest left-out spans, in order of time."""
    spans = [
        LeftOut(reason, *(checked.offset_s + end * checked.interval_s for end in span))
        for reason, mask in checked.checks.reasons.items()
        for span in runs(mask).tolist()
    ]
    longest = sorted(spans, key=lambda span: span.start_s - span.end_s)[:_MOST_SPANS]
    return tuple(sorted(longest, key=lambda span: span.start_s))


def declared_traits(loop: Loop) -> Iterator[TraitFact]:
    """What the site file says of how the loop is wired."""
    if loop.master:
        fact = Fact("declared_master", master=loop.master, others=loop.other_masters)
        yield TraitFact("master", loop.master, "site", fact, (loop.master,))
    if loop.final_element != "valve":
        yield TraitFact("final_element", loop.final_element, "site", Fact(f"sets_{loop.final_element}"))
    if loop.never_manual:
        yield TraitFact("never_manual", "true", "site", Fact("never_manual"))


def own_traits(checked: CheckedLoop) -> Iterator[TraitFact]:
    """What the loop's own data shows, or the site file says in its place."""
    loop, checks, scale = checked.loop, checked.checks, checked.checks.op_scale

    def trait(key: str, value: str, fact: Fact) -> TraitFact:
        return TraitFact(key, value, "data" if getattr(loop, key) is None else "site", fact)

    if role := loop.role or ("protective" if checks.protective else None):
        yield trait("role", role, Fact(f"role_{role}"))
    elif checks.shutdown.mean() >= NOTED_SHARE and loop.running is None:
        stops = Fact("stops", count=len(runs(checks.shutdown)), time_s=checks.shutdown.sum() * checked.interval_s)
        yield trait("role", "intermittent", stops)
    if checked.algorithm != "pid":
        yield trait("algorithm", checked.algorithm, Fact(f"algorithm_{checked.algorithm}"))
    if gap := checks.controller_gap:
        yield trait("gap", format_number(gap), Fact("controller_gap", gap=gap))
    if sample_s := loop.sample_time or (checked.interval_s if checked.record.grid != checked.logged else None):
        yield trait("sample_time", format_duration(sample_s), Fact("sample_time", time_s=sample_s))
    if scale.origin != "usual":
        code = f"op_span_{scale.origin}" if scale.origin in ("guessed", "centred") else "op_span"
        ends = f"{scale.low:g} to {scale.high:g}" if scale.known else "unknown"
        yield trait("op_span", ends, Fact(code, low=scale.low, high=scale.high))
