"""The life of a finding, as a pure step from one night to the next.

The step depends only on a subject's observations and the engineer's marks. So a night that is redone or filled in
later gives the same findings as if the nights had come in order: the later ones are stepped through again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from ..diagnosis.loop.claims import LISTED_FROM, POSSIBLE
from ..diagnosis.results import Verdict
from ..diagnosis.worth import Yearly
from .marks import Mark, apply_marks
from .observations import Observation, conclusive, taken
from .periods import (
    PERIOD_NIGHTS,
    Period,
    Standing,
    band_grew,
    before_and_after,
    day_name,
    period_of,
    same_indices,
    update_standing,
)
from .records import ChangeKind, OpenFinding, State
from .subjects import Fault, Kind
from .tuning_log import Tuning, follow_tuning

REMEMBERED_NIGHTS = 12
_NIGHTS_TO_CLEAR = 3
_NIGHTS_TO_JUDGE_REPAIR = 2
_MOST_DAYS_TO_CLEAR = 14  # for a fault that comes and goes
_RELAPSE_WITHIN = timedelta(days=30)  # later, it is a new fault
_WRONG_FORGOTTEN_AFTER = timedelta(days=90)
_DECAY_RETOLD_AFTER = timedelta(days=30)
_SEVERITY_STEP = 0.25
_OF_THE_LAST_NIGHT = "verdict", "confidence", "priority", "source"  # that showed a finding's fault

News = tuple[ChangeKind, str]


@dataclass(frozen=True, slots=True)
class Track:
    """What is carried from one night to the next for a subject, beside its latest nights."""

    finding: OpenFinding | None = None
    standing: Standing = field(default_factory=Standing)
    tuning: Tuning | None = None
    at_fault: Period | None = None  # the latest nights with the open finding's fault
    decay_told: date | None = None
    stamp: str = ""
    revised_on: date | None = None  # the first night with the present stamp, if there was another before
    lapsed: OpenFinding | None = None  # the last finding, if it closed with no repair or retuning

    def comparable(self, nights: Sequence[Observation]) -> list[Observation]:
        return [night for night in nights if night.day >= (self.revised_on or date.min)]


def step(
    track: Track,
    earlier: Sequence[Observation],
    tonight: Observation,
    *,
    marks: Iterable[Mark] = (),
    turnaround: date | None = None,
) -> tuple[Track, list[News]]:
    """The track after `tonight`, and what to tell the engineer. `earlier` holds its latest nights.

    A night on which the loop was not assessed is no evidence either way, and nor is part of a day without a fault.
    """
    news: list[News] = []
    if track.finding:
        finding = _next_morning(apply_marks(track.finding, marks), tonight.day, turnaround, news)
        track = replace(track, finding=finding)
    nights = [*earlier[-REMEMBERED_NIGHTS:], tonight]
    if tonight.kind is Kind.LOOP:  # another subject's night that cannot tell stays, and breaks a run of faults
        nights = conclusive(nights)
    if tonight.verdict is Verdict.NOT_ASSESSED or tonight not in nights[-1:]:
        return track, news
    first_night = not track.stamp and len(nights) == 1
    if tonight.stamp != track.stamp:
        track = _restamped(track, tonight)
    tuning, retuned = follow_tuning(track.tuning, track.comparable(nights))
    if tuning and retuned and track.finding:
        track = replace(track, finding=replace(track.finding, retuned_on=tuning.since))
    track = _follow_finding(track, nights, news, first_night=first_night)
    if track.finding and track.finding.last_seen == tonight.day:
        track = replace(track, finding=_with_worth(track.finding, [*earlier[-REMEMBERED_NIGHTS:], tonight]))
    if retuned:
        news.append((ChangeKind.TUNING, retuned))
    return _follow_decay(replace(track, tuning=tuning), track.comparable(nights), news), news


def _next_morning(finding: OpenFinding, day: date, turnaround: date | None, news: list[News]) -> OpenFinding:
    if finding.state in (State.NEW, State.WORSE):
        return replace(finding, state=State.ONGOING)
    if finding.state is not State.SNOOZED:
        return finding
    until = finding.snoozed_until
    if until is None and turnaround and turnaround > (finding.snoozed_on or date.min):
        until = turnaround
    if until is None or until > day + timedelta(days=1):  # a night's report is read the morning after
        return finding
    news.append((ChangeKind.WOKE, f"{finding.verdict.label} is back on the work list; its snooze has ended."))
    return replace(finding, state=State.ONGOING, snoozed_until=None, snoozed_on=None)


def _restamped(track: Track, tonight: Observation) -> Track:
    """`track` under a new stamp. Its best period starts afresh only if the indices are no longer comparable."""
    finding = track.finding
    if finding and same_fault(finding.verdict, tonight.verdict):
        finding = _band_told(replace(finding, told_severity=tonight.severity), tonight)
    if same_indices(track.stamp, tonight.stamp):
        return replace(track, finding=finding, at_fault=None, stamp=tonight.stamp, revised_on=tonight.day)
    logged_tuning = track.tuning if track.tuning and not track.tuning.inferred else None
    return Track(finding, tuning=logged_tuning, stamp=tonight.stamp, revised_on=tonight.day if track.stamp else None)


def _band_told(finding: OpenFinding, night: Observation) -> OpenFinding:
    return replace(finding, told_band=night.band, told_band_from=night.band_from)


def same_fault(one: Verdict | Fault, other: Verdict | Fault) -> bool:
    return one is other or (one.is_valve_fault and other.is_valve_fault)


def _follow_finding(track: Track, nights: Sequence[Observation], news: list[News], *, first_night: bool) -> Track:
    tonight, finding, comparable = nights[-1], track.finding, track.comparable(nights)
    if finding and same_fault(finding.verdict, tonight.verdict):
        shown = [night for night in comparable if same_fault(night.verdict, tonight.verdict)]
        pause = sum(night.day > finding.last_seen and night.verdict is Verdict.OK for night in nights)
        finding = _seen_again(replace(finding, longest_pause=max(finding.longest_pause, pause)), comparable, news)
        return replace(track, finding=finding, at_fault=period_of(shown[-PERIOD_NIGHTS:]))
    since = [night for night in nights if night.day > finding.last_seen] if finding else nights
    if shown := list(lasting(since, first_night=first_night)):
        return replace(track, finding=_raise(track, shown, news), at_fault=period_of(shown[-PERIOD_NIGHTS:]))
    if finding and _has_cleared(finding, since):
        if finding.state is not State.WRONG:
            news.append(_cleared(track, finding, since))
        lapsed = None if _mended(finding) or finding.state is State.WRONG else finding
        return replace(track, finding=None, at_fault=None, lapsed=lapsed)
    return track


def lasting(nights: Sequence[Observation], *, first_night: bool) -> Sequence[Observation]:
    """The nights that show tonight's fault, if they are enough to raise it; else none.

    Enough is two in a row with strong evidence, three of the last five, or a fault of any kind on five in a row. A
    window of several days sees one upset on that many nights, so it needs as many more. On a loop's first night there
    is no verdict to flip from, and strong evidence is enough; nor can a loss of control wait, since a night's delay
    costs more than a needless look. The other subjects' faults are sure before they are observed at all, and need only
    the nights in a row that `Fault` gives.
    """
    tonight = nights[-1]
    if not tonight.verdict.is_fault:
        return ()
    if isinstance(tonight.verdict, Fault):
        needed = 1 if first_night else tonight.verdict.nights
        return nights[-needed:] if [night.verdict for night in nights[-needed:]] == [tonight.verdict] * needed else ()
    if tonight.verdict.row.lost_control and (tonight.confidence or 0) >= POSSIBLE:
        return [tonight]
    overlap = tonight.window_days - 1
    latest = nights[-(5 + overlap) :]
    shown = [night for night in latest if same_fault(night.verdict, tonight.verdict)]
    in_a_row = 1 if first_night else 2 + overlap
    strong = [night for night in nights[-in_a_row:] if night in shown and (night.confidence or 0) >= LISTED_FROM]
    if len(strong) == in_a_row or len(shown) >= 3 + overlap:
        return shown
    return shown if sum(night.verdict.is_fault for night in latest) == 5 + overlap and len(shown) > 1 else ()


def _raise(track: Track, shown: Sequence[Observation], news: list[News]) -> OpenFinding:
    tonight, old = shown[-1], track.finding
    revised = shown[0].day == track.revised_on
    text = tonight.verdict.label
    if tonight.source:
        text += f" from {tonight.source}"
    if len(shown) > 1:
        text += f", first seen on {day_name(shown[0].day)}"
    if old:
        text += f"; until then it was {old.verdict.label.lower()}"
    lapsed, pause = track.lapsed, 0
    if lapsed and same_fault(lapsed.verdict, tonight.verdict) and shown[0].day - lapsed.last_seen <= _RELAPSE_WITHIN:
        text += f". It comes and goes: it was there until {day_name(lapsed.last_seen)} too"
        pause = max(lapsed.longest_pause, (shown[0].day - lapsed.last_seen).days - 1)
    if revised:
        news.append((ChangeKind.REVISED, f"{text}. It came with a new version or new settings."))
    else:
        news.append((ChangeKind.NEW, f"{text}."))
    bands = (night.band for night in shown if night.band is not None and night.band_from == tonight.band_from)
    return OpenFinding(
        state=State.ONGOING if revised else State.NEW,
        first_seen=shown[0].day,
        raised=tonight.day,
        longest_pause=pause,
        told_severity=max(night.severity for night in shown),
        told_band=max(bands, default=None),
        told_band_from=tonight.band_from,
        last_seen=tonight.day,
        **taken(tonight, *_OF_THE_LAST_NIGHT),
        **taken(old, "owner", "work_order", "due", "last_mark"),
    )


def _with_worth(finding: OpenFinding, nights: Sequence[Observation]) -> OpenFinding:
    """One bad night does not price the year, and a loop costs nothing on the days on which it is idle or well."""
    nights = [night for night in nights if night.day >= finding.first_seen]
    shown = [night for night in nights if same_fault(night.verdict, finding.verdict)]
    worths = sorted((night.worth for night in shown[-PERIOD_NIGHTS:] if night.worth), key=lambda worth: worth.high)
    if not (worths and shown[-1].worth):
        return replace(finding, worth=None)
    median = worths[(len(worths) - 1) // 2]
    share = sum(night.verdict.is_fault for night in nights) / len(nights)
    return replace(finding, worth=Yearly(share * median.low, share * median.high))


def _seen_again(finding: OpenFinding, nights: Sequence[Observation], news: list[News]) -> OpenFinding:
    tonight = nights[-1]
    finding = replace(finding, last_seen=tonight.day, **taken(tonight, *_OF_THE_LAST_NIGHT))
    measured_anew = all(night.band is not None and night.band_from != finding.told_band_from for night in nights[-2:])
    if finding.told_band is None or measured_anew:
        finding = _band_told(finding, tonight)
    shown = [night for night in nights if same_fault(night.verdict, tonight.verdict)]
    if finding.state is State.FIXED and finding.fixed_on:
        after = [night for night in shown if (night.day - finding.fixed_on).days >= night.window_days]
        if len(after) < _NIGHTS_TO_JUDGE_REPAIR:
            return finding
        text = f"{tonight.verdict.label} is still there, though it was marked fixed on {day_name(finding.fixed_on)}."
        news.append((ChangeKind.NOT_FIXED, text))
        return replace(finding, state=State.ONGOING, fixed_on=None, snoozed_until=None, snoozed_on=None)
    if finding.state is State.WRONG or len(shown) < 2 or shown[-2] is not nights[-2]:
        return finding
    return _worsened(finding, shown[-2:], news)


def _worsened(finding: OpenFinding, pair: Sequence[Observation], news: list[News]) -> OpenFinding:
    """Both of the last two nights must be clearly worse than what the engineer was last told."""
    tonight = pair[-1]
    bands = (night.band if night.band_from == finding.told_band_from else None for night in pair)
    if tonight.verdict.is_valve_fault and all(band_grew(finding.told_band, band) for band in bands):
        text = f"the band has grown from {finding.told_band:.2g} to {tonight.band:.2g}"
    elif all(night.severity >= finding.told_severity + _SEVERITY_STEP for night in pair):
        text = f"its severity has risen from {finding.told_severity:.0%} to {tonight.severity:.0%}"
    else:
        return finding
    news.append((ChangeKind.WORSE, f"{tonight.verdict.label}: {text}."))
    state = State.SNOOZED if finding.state is State.SNOOZED else State.WORSE
    return _band_told(replace(finding, state=state, told_severity=tonight.severity), tonight)


def _has_cleared(finding: OpenFinding, since: Sequence[Observation]) -> bool:
    if finding.state is State.WRONG:  # kept, so that the same mistake is not raised again
        return since[-1].day - finding.last_seen > _WRONG_FORGOTTEN_AFTER
    needed = _NIGHTS_TO_JUDGE_REPAIR if finding.state is State.FIXED else _NIGHTS_TO_CLEAR
    days = 0 if _mended(finding) else min(2 * finding.longest_pause + 1, _MOST_DAYS_TO_CLEAR)
    healthy = len(since) >= needed and all(night.verdict is Verdict.OK for night in since[-needed:])
    return healthy and (since[-1].day - finding.last_seen).days >= days


def _mended(finding: OpenFinding) -> str:
    """What is known to have ended it, if anything is."""
    if finding.fixed_on:
        return f"the repair on {day_name(finding.fixed_on)}"
    if finding.retuned_on and finding.retuned_on >= finding.last_seen and not finding.verdict.is_valve_fault:
        return f"the retuning on {day_name(finding.retuned_on)}"
    return ""


def _cleared(track: Track, finding: OpenFinding, since: Sequence[Observation]) -> News:
    label = "The valve fault" if finding.verdict.is_valve_fault else finding.verdict.label
    if track.at_fault is None and since[0].day >= (track.revised_on or date.max) and finding.state is not State.FIXED:
        return ChangeKind.REVISED, f"{label} is no longer found, since a new version or new settings."
    if isinstance(finding.verdict, Fault):
        label = f"The finding “{label}”"
    text = f"{label} has not shown since {day_name(finding.last_seen)}. No repair is recorded, so it may come back."
    if mended := _mended(finding):
        text = f"{label} has gone since {mended}."
    if track.at_fault:
        healthy = [night for night in since if night.verdict is Verdict.OK]
        figure = getattr(finding.verdict, "figure", "mean error")
        text = f"{text} {before_and_after(track.at_fault, period_of(healthy), figure)}".rstrip()
    return ChangeKind.BETTER, text


def _follow_decay(track: Track, nights: Sequence[Observation], news: list[News]) -> Track:
    """Decay is news only where no finding already speaks for the loop, and only if it has not been told lately."""
    tonight = nights[-1]
    standing = update_standing(track.standing, nights)
    if any(kind is ChangeKind.BETTER for kind, _ in news):
        return replace(track, standing=replace(standing, decay=None))  # the period still holds nights from before
    told = track.decay_told
    quiet = track.finding is None and not tonight.verdict.is_fault
    if standing.decay and quiet and (told is None or tonight.day - told >= _DECAY_RETOLD_AFTER):
        news.append((ChangeKind.DECAY, standing.decay))
        told = tonight.day
    return replace(track, standing=standing, decay_told=told)
