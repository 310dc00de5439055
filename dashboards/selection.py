"""Which rows of the work list an address asks for. The page and its export show the same."""

from collections.abc import Sequence

from loopwatch.findings.worklist import WorkItem, by_worth, to_do

from . import words
from .address import Query

KEYS = ("show", "q", "area", "verdict", "sort")  # in the address
VIEWS = {  # each with its label, and what to say if it is empty
    "todo": ("To do", "No finding needs work. “All loops” has every verdict."),
    "watching": ("Watching", "No fault is waiting to be confirmed by further nights."),
    "aside": ("Set aside", "No finding is snoozed, marked fixed or marked wrong."),
    "all": ("All loops", "This night has no loops."),
}


class Selection:
    def __init__(self, items: Sequence[WorkItem], query: Query) -> None:
        show, self.q, self.area, self.verdict, sort = (query.get(key) or "" for key in KEYS)
        self.show = show if show in VIEWS else "todo"
        watching, aside = [item for item in items if item.watching], [item for item in items if item.set_aside]
        self.views = {"todo": to_do(items), "watching": watching, "aside": aside, "all": items}
        if narrowed := self.q.strip() or self.area or self.verdict:
            self.views = {view: [*filter(self._matches, some)] for view, some in self.views.items()}
        self.items, self.remark = self.views[self.show], ""
        label, if_none = VIEWS[self.show]
        if narrowed and not self.items:
            self.items = self.views["all"]
            self.remark = f"Nothing under “{label}” matches, so these are from all loops."
        if not self.items:
            self.remark = "No loop matches. Clear the search or a filter." if narrowed else if_none
        if sort == "worth":
            self.items = by_worth(self.items)

    def _matches(self, item: WorkItem) -> bool:
        area = words.area_name(item.night.area)
        if self.area not in ("", area) or self.verdict not in ("", item.verdict.value):
            return False
        handling = (item.finding.owner, item.finding.work_order) if item.finding else ()
        text = " ".join((item.subject, item.description, area, item.verdict.label, item.night.type, *handling))
        return all(word in text.casefold() for word in self.q.casefold().split())
