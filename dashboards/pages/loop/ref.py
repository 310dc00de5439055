"""Which loop a page is about. The latest few are kept with their data, so that zooming does not read it again."""

from dataclasses import dataclass
from datetime import date

from loopwatch.core.errors import InputError
from loopwatch.jobs.assess.assessed_loop import AssessedLoop, assess_again, stored_loop
from loopwatch.store.store import Store

from ... import reading
from ...address import href, loop_path, parse_range
from ...plant import plant


@dataclass(frozen=True, slots=True)
class LoopRef:
    """Which loop, and from which night, range or upload. All is text, since it goes to the browser and back."""

    loop: str
    night: str = ""  # by default the latest
    assess: str = ""  # START/END, to assess again on
    file: str = ""  # the upload that the loop is from
    back: str = ""  # the night that the top bar leads to, if that is another
    pin: str = ""  # of the night that the page shows; see `reading.pin`

    def href(self, **more: object) -> str:
        if self.file:
            return href("/try", {"file": self.file, "loop": self.loop} | more)
        return href(loop_path(self.loop), {"night": self.night, "back": self.back, "assess": self.assess} | more)

    def assessed(self) -> AssessedLoop:
        if self.file:
            return plant().trials.get(self.file).loop(self.loop)
        if self.assess:
            start, _, end = self.assess.partition("/")
            return reading.kept(assess_again, self.loop, parse_range(start, end, plant().site.zone))
        return reading.kept(_stored, self.loop, reading.pinned_night(self.pin).day)


def _stored(store: Store, name: str, day: date) -> AssessedLoop:
    loops = reading.loops(day)
    loop = next((loops[one] for one in store.names(name) if one in loops), None)
    if loop is None or (assessed := stored_loop(store, loop, day)) is None:
        raise InputError(f"The night of {day} has no loop named {name!r}. Search for it on the overview.")
    return assessed
