"""What the data checks left out, and what the logging does to the methods."""

from ...conditioning.compression import RECOMMENDED_INTERVAL_S, TRUSTED_COMPRESSION
from ...core.runs import runs
from ..facts import Fact, because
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
