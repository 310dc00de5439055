"""Step tests and changes of pairing as sheets for the control room: what to do, when to stop, and room to sign."""

from collections.abc import Sequence
from datetime import date

from ..site.models import Site
from ..structure.results import GroupResult, Label, StepTest
from . import structure as wording
from .environment import render
from .wording import long_date


def step_sheet_html(site: Site, groups: Sequence[GroupResult], day: date | None = None) -> str:
    """A page for each step test and change of pairing, or one that says why there is none. `day` is their night."""
    sheets = [
        (group, test, group.labels.get(f"{test.loop}.PV", Label()), _decimals(test))
        for group in groups
        for test in group.step_tests
    ]
    changes = [(group, section) for group in groups if (section := wording.new_pairs(group))]
    values = {"site": site, "groups": groups, "night": day and long_date(day), "wording": wording}
    return render("step_tests.html", sheets=sheets, changes=changes, **values)


def _decimals(test: StepTest) -> int:
    """As many as its steps are written with."""
    return max((len(f"{step:.10f}".rstrip("0").partition(".")[2]) for step in test.steps), default=2)
