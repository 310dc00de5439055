"""Nights, partial nights, late files, redos, renames, marks and restores in any order. Two rules hold: what an engineer
wrote is never lost, and the end state is that of a clean run on the final data."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from loopwatch.core.errors import InputError, LoopwatchError
from loopwatch.findings.marks import MarkKind
from loopwatch.jobs.backup import back_up, restore
from loopwatch.store.notes import all_marks, merge_marks
from tests.store.nights import day
from tests.support.changing_plant import ChangingPlant

LAST_NIGHT = 4
DELIVERIES = st.sampled_from(["whole", "six hours", "one loop", "corrupt", "none"])
MARKS = st.sampled_from([MarkKind.OWNER, MarkKind.SNOOZE, MarkKind.ACKNOWLEDGE, MarkKind.WRONG, MarkKind.NOTE])


class Site(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.plant, self.final = ChangingPlant(self.root / "lived"), ChangingPlant(self.root / "clean")
        self.names = ["FIC1"]  # of the loop that is renamed
        self.loops = []  # of each night, as its export has them
        self.incomplete, self.written, self.backups = set(), [], []

    @property
    def tonight(self):
        return len(self.loops) - 1

    def run(self, **request):
        try:
            self.plant.run(self.tonight, **request)
        except LoopwatchError as error:
            assert self.incomplete and ("no data for" in str(error) or "left out" in str(error)), error

    @initialize(sticks=st.booleans())
    def first_night(self, sticks):
        self.night("whole", sticks)

    @precondition(lambda self: self.tonight < LAST_NIGHT)
    @rule(delivery=DELIVERIES, sticks=st.booleans())
    def night(self, delivery, sticks):
        name = self.names[-1]
        loops = {"sticky": (name,), "healthy": ("FIC2",)} if sticks else {"sticky": ("FIC2",), "healthy": (name,)}
        self.loops.append(loops)
        self.final.export(self.tonight, **loops)
        if delivery == "corrupt":
            self.plant.file(self.tonight).write_bytes(b"PAR1")
        elif delivery != "none":
            less = {"six hours": {"hours": (0, 6)}, "one loop": {"sticky": ()}}.get(delivery, {})
            self.plant.export(self.tonight, **loops | less)
        if delivery != "whole":
            self.incomplete.add(self.tonight)
        self.run()
        self.backups.append(back_up(self.plant.site, self.root / f"{self.tonight}.zip"))

    @rule(data=st.data(), archived=st.booleans())
    def restore(self, data, archived):
        """Of any night's backup, made before or after its late data came. The store may then be all that has it."""
        if archived:
            self.run()
            for number in {*range(1, self.tonight + 1)} - self.incomplete:
                self.plant.file(number).unlink(missing_ok=True)
        restore(self.plant.site, data.draw(st.sampled_from(self.backups)))
        self.run()

    @precondition(lambda self: self.incomplete)
    @rule(data=st.data(), run_now=st.booleans())
    def late_file(self, data, run_now):
        self.complete(data.draw(st.sampled_from(sorted(self.incomplete))))
        if run_now:
            self.run()

    def complete(self, number):
        self.plant.export(number, **self.loops[number])
        self.incomplete.remove(number)

    @rule(data=st.data(), archived=st.booleans())
    def redo(self, data, archived):
        last = data.draw(st.integers(0, self.tonight))
        first = data.draw(st.integers(max(last - 1, 0), last))
        file, stored = self.plant.file(first), day(first) in self.plant.state()
        if archived := archived and stored and file.exists():
            file.rename(self.root / "archived")
        self.run(first=first, last=last, redo=True)
        if archived:
            (self.root / "archived").rename(file)

    @precondition(lambda self: len(self.names) < 3)
    @rule()
    def rename(self):
        self.names.append(f"FIC{len(self.names)}0")
        for plant in (self.plant, self.final):
            plant.configure(f"[loops.{self.names[-1]}]\naliases = {self.names[:-1]}")

    @rule(kind=MARKS, rank=st.integers(0, 1))
    def mark(self, kind, rank):
        with self.plant.store() as store, suppress(InputError):  # there may be no finding to decide on
            subject, text = store.work_list()[rank].subject, f"Mark {len(self.written)}"
            store.mark(subject, kind, text)
            self.written.append((subject, kind, text))

    @invariant()
    def nothing_written_is_lost(self):
        with self.plant.store() as store:
            for subject, kind, text in self.written:
                shown_as = store.names(subject)[0]
                assert (kind, text) in [(mark.kind, mark.text) for mark in store.marks(shown_as)]

    def teardown(self):
        try:
            if self.loops:
                self.compare_with_a_clean_run()
        finally:
            shutil.rmtree(self.root)

    def compare_with_a_clean_run(self):
        for number in sorted(self.incomplete):
            self.complete(number)
        self.loops.append({"sticky": (self.names[-1],), "healthy": ("FIC2",)})  # a rename shows with the next night
        for plant in (self.plant, self.final):
            plant.export(self.tonight, **self.loops[-1])
        self.run()
        with self.plant.store() as lived, self.final.store() as clean:
            merge_marks(clean.database, all_marks(lived.database))
        self.final.run(self.tonight, first=0)
        self.nothing_written_is_lost()
        assert self.plant.state() == self.final.state()


@pytest.fixture(autouse=True)
def _no_pages(monkeypatch):
    """They take a third of a night's time, and the store does not depend on them."""
    monkeypatch.setattr("loopwatch.jobs.night.publish.night_html", lambda digest: "")


TestAnyOrder = Site.TestCase
TestAnyOrder.settings = settings(max_examples=6, stateful_step_count=12, suppress_health_check=list(HealthCheck))


@pytest.mark.parametrize(("delivery", "renamed"), [("six hours", False), ("none", True)])
def test_a_restore_after_a_nights_late_data_was_archived(delivery, renamed):
    class Latest:
        def draw(self, strategy):
            return site.backups[-1]

    site = Site()
    site.first_night(sticks=True)
    if renamed:
        site.rename()
    site.night(delivery, sticks=False)
    site.complete(1)
    site.restore(Latest(), archived=True)
    site.teardown()
