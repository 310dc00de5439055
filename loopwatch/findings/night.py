"""One night's step for every subject of the plant."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from .life import Track, step
from .marks import Mark
from .observations import Observation
from .records import Change, ChangeKind, OpenFinding
from .subjects import Kind

_DROPPED = (
    "Closed as gone: it has left the site file, or its data has stopped. Its history and notes are kept, and it comes "
    "back with its data."
)


@dataclass(frozen=True, slots=True)
class Standings:
    """All that a work list needs of a night's tracks, by the name that each subject had that night."""

    open: dict[str, OpenFinding]
    decay: dict[str, str]


def one_a_night(history: Iterable[Observation]) -> dict[date, Observation]:
    """Until its alias is written down, a renamed loop is stored under both names. The one with the data counts."""
    return {one.day: one for one in sorted(history, key=lambda one: (one.day, one.usable_share))}


def follow_night(
    days: Sequence[date],
    observations: Iterable[Observation],
    tracks: Mapping[str, Track],
    *,
    marks: Mapping[str, Sequence[Mark]],
    renamed: Mapping[str, str],
    turnaround: date | None,
) -> tuple[dict[str, Track], Standings, list[Change]]:
    """The tracks, findings and changes of the last of `days`, from the `observations` of them all and the night
    before's `tracks`. `renamed` gives the present name for each former one, and tracks go by that."""
    former_last = sorted(tracks, key=renamed.__contains__)  # the longer history wins if a loop has had both names
    tracks = {renamed.get(name, name): tracks[name] for name in former_last}
    by_name = defaultdict(list)
    for one in observations:
        by_name[renamed.get(one.subject, one.subject)].append(one)
    histories = {name: one_a_night(some) for name, some in by_name.items()}
    day, standings, changes = days[-1], Standings({}, {}), []
    for name, history in histories.items():
        last = history[max(history)]
        if last.kind is not Kind.LOOP:
            history = {past: history.get(past) or last.healthy_on(past) for past in days}
        elif last.day < day:
            if last.day == days[-2]:
                changes.append(Change(day, last.subject, ChangeKind.DROPPED, last.area, _DROPPED))
            continue
        *earlier, tonight = history.values()
        track, news = step(
            tracks.get(name, Track()), earlier, tonight, marks=marks.get(name, ()), turnaround=turnaround
        )
        tracks[name] = track
        changes += [Change(day, tonight.subject, kind, tonight.area, text) for kind, text in news]
        if track.finding:
            standings.open[tonight.subject] = track.finding
        if track.standing.decay:
            standings.decay[tonight.subject] = track.standing.decay
    return tracks, standings, changes
