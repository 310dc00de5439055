"""Chunks and paging lose nothing, wherever their edges fall. The expected values are the events put in."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from loopwatch.core.window import Window
from loopwatch.historian.events import Events
from loopwatch.historian.fetch import LiveHistorian
from loopwatch.historian.protocol import name_matcher
from loopwatch.site.models import Site

SECOND = 1_000_000_000


class Paged(LiveHistorian):
    def __init__(self, page=None, site=(), **settings):
        super().__init__(Site(site=dict(site), historian={"kind": "ip21", "url": "http://localhost", **settings}))
        self._page = page

    tags = _ping = list

    def _events(self, tags, start_ns, end_ns):
        return [self._paged(self._page, start_ns, end_ns, before=None)]


@given(
    seconds=st.sets(st.integers(1000, 9999), min_size=1),
    chunk_s=st.integers(60, 9000),
    servers_limit=st.integers(2, 20),
    includes_end=st.booleans(),
)
def test_every_event_is_read_once(seconds, chunk_s, servers_limit, includes_end):
    times_ns = np.array(sorted(seconds)) * SECOND

    def page(start_ns, end_ns):
        sent = times_ns[(times_ns >= start_ns) & (times_ns < end_ns + includes_end)][:servers_limit]
        return Events.of(sent, (sent / SECOND).tolist())

    window = Window(1000 * SECOND, 10_000 * SECOND)
    assert Paged(page, chunk=chunk_s, page_size=20).read(["A"], window)["A"].values.tolist() == sorted(seconds)


def test_spans_before_adjoin_and_stop_at_the_lookback():
    spans = [(first // SECOND, end // SECOND) for first, end in Paged(lookback=5000)._spans_before(10_000 * SECOND)]
    assert spans == [(9400, 10_000), (7600, 9400), (5000, 7600)]  # reaching back 600 s, 2,400 s, then to the limit


def test_only_the_asterisk_and_the_question_mark_are_wildcards():
    matches = name_matcher("[plc]fic?0*.pv")
    assert [name for name in ("[PLC]FIC101.PV", "pFIC101.PV", "[PLC]FIC101_PV") if matches(name)] == ["[PLC]FIC101.PV"]


def test_a_tag_that_holds_only_system_states_has_no_words():
    events = Events.of(np.arange(3) * SECOND, ["I/O Timeout", "Bad Input", "I/O Timeout"])
    series = events.series("A")
    assert np.isnan(series.values).all()
    assert (series.words, series.bad_words) == ((), {"I/O Timeout": 2, "Bad Input": 1})


def test_a_mode_keeps_its_words_beside_its_numbers_and_any_other_tag_does_not():
    events = Events.of(np.arange(3) * SECOND, ["AUTO", 8, "auto"])
    mode, pv = events.series("FIC101.MODE"), events.series("FIC101.PV")
    assert [mode.words[int(value)] for value in mode.values] == ["AUTO", "8", "AUTO"]
    assert (pv.words, pv.values[1], pv.bad_words) == ((), 8, {"AUTO": 1, "auto": 1})


def test_a_gap_names_the_quality_that_made_it():
    events = Events.of(np.arange(4) * SECOND, [1, 2, 3, 4]).with_quality([192, 64, "Uncertain", None], "opc")
    assert events.series("A").bad_words == {"quality 64": 1, "Uncertain": 1, "no quality": 1}


def test_the_site_file_says_which_live_tags_are_stepped():
    source = Paged(lambda start_ns, end_ns: Events.of([SECOND], [1.0]), site={"stepped": "*.op"})
    assert [one.stepped for one in source.read(["A.PV", "A.OP"], Window()).values()] == [None, True]
