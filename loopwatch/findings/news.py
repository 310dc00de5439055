"""The changes of one night or several, cut down to what is worth telling."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from .records import Change, ChangeKind
from .worklist import WorkItem


@dataclass(frozen=True, slots=True)
class News:
    """A change, with the loops whose like change only follows from it."""

    change: Change
    description: str
    followers: tuple[str, ...] = ()


def latest_news(changes: Sequence[Change], items: Sequence[WorkItem]) -> list[News]:
    """Each subject's latest change of its finding, and of its tuning: bad news first, then by rank."""
    latest: dict[tuple[str, bool], Change] = {}
    for change in sorted(changes, key=lambda change: change.day):
        key = change.subject, change.kind is ChangeKind.TUNING
        if not (key in latest and latest[key].kind is ChangeKind.NEW and change.kind is ChangeKind.WORSE):
            latest[key] = change
    by_name, order = {item.subject: item for item in items}, list(ChangeKind)
    followers = defaultdict(list)
    for item in items:
        source = by_name.get(item.night.source or "")
        own, theirs = latest.get((item.subject, False)), source and latest.get((source.subject, False))
        if own and source and theirs and own.kind is theirs.kind and not source.night.source:
            followers[theirs].append(item.subject)
            del latest[item.subject, False]

    def place(change: Change) -> tuple[int, int]:
        return order.index(change.kind), getattr(by_name.get(change.subject), "rank", len(items))

    descriptions = {item.subject: item.description for item in items}
    told = sorted(latest.values(), key=place)
    return [News(change, descriptions.get(change.subject, ""), tuple(followers[change])) for change in told]
