"""What changed since the night before."""

from collections.abc import Sequence

from dash import html

from loopwatch.report import wording
from loopwatch.report.digest import latest_news
from loopwatch.store.records import ChangeKind, Night, WorkItem

from ...address import href, loop_path
from ...parts import Part, Tone, badge, box, card, quiet
from ...plant import plant

MOST_SHOWN = 40
_TONES: dict[ChangeKind, Tone] = {
    ChangeKind.NEW: "bad",
    ChangeKind.WORSE: "bad",
    ChangeKind.NOT_FIXED: "bad",
    ChangeKind.WOKE: "minor",
    ChangeKind.DECAY: "minor",
    ChangeKind.BETTER: "ok",
}


def change_badge(kind: ChangeKind) -> Part:
    return badge(kind.label, _TONES.get(kind, "none"))


def changes_card(night: Night, items: Sequence[WorkItem], named: str | None) -> Part:
    news = latest_news(plant().store.changes(night.day), items)
    rows = [
        html.A(
            [change_badge(one.change.kind), html.Span([html.B(one.change.loop), " ", wording.news(one)])],
            href=None if one.change.kind is ChangeKind.DROPPED else href(loop_path(one.change.loop), night=named),
        )
        for one in news[:MOST_SHOWN]
    ]
    more = len(news) > MOST_SHOWN and quiet(f"The exported workbook lists the other {len(news) - MOST_SHOWN:,}.")
    content = box("changes", rows, more) if rows else quiet("No finding is new, worse or better.")
    return card("Since the night before", content, aside=quiet(f"{len(news):,}") if news else None)
