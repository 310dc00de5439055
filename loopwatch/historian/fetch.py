"""What every live historian needs: batches of tags, chunks, paging by time, retries and a cap on parallel requests."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import sleep, time_ns
from typing import TypeVar

from ..core.durations import DAY_NS, NS_PER_S
from ..core.errors import LoopwatchError
from ..core.window import Window
from ..site.models import Site
from .access import Access, RequestFailed, TryAgain
from .events import Events
from .protocol import Historian, Reading, Unreadable, matches_any, rows_within

NS_PER_MS = 1_000_000
FIRST_WAIT_S = 0.5
LONGEST_WAIT_S = 60.0
MARGIN_NS = 600 * NS_PER_S  # asked for beyond each end, in which a busy tag has a value
MOST_PAGES = 20_000  # for one chunk of one tag
MOST_FAILURES_IN_A_ROW = 12

Page = Callable[[int, int], Events]  # the first events from one time to another, as many as the server sends

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def with_retries(request: Callable[[], _Result], *, retries: int) -> _Result:
    """`request()`, repeated after `TryAgain` with waits that double."""
    for attempt in range(retries):
        try:
            return request()
        except TryAgain as error:
            sleep(min(max(FIRST_WAIT_S * 2**attempt, error.wait_s), LONGEST_WAIT_S))
    return request()


def in_parallel(work: Callable[[_Item], _Result], items: Sequence[_Item], *, parallel: int) -> list[_Result]:
    """`work` on each item, at most `parallel` at a time. After an error no further item is started."""
    if parallel == 1 or len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(parallel, thread_name_prefix="historian") as pool:
        return list(pool.map(work, items))


def batches(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


class LiveHistorian(Historian):
    """Reads tags in batches, and tells a bad tag from a server that has stopped working."""

    tags_at_a_time = 1

    def __init__(self, site: Site) -> None:
        self._access = Access(site)
        self._settings = self._access.settings
        self._stepped: dict[str, bool | None] = {}  # as the server says
        self._failures_in_a_row = self._longest_reply = 0

    @abstractmethod
    def _ping(self) -> object:
        """Make a request that a working server always answers."""

    @abstractmethod
    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        """For each tag, at least its events in that span and the last one before it. A start at 0 means all."""

    def _prepare(self, tags: Sequence[str]) -> dict[str, str]:
        """Fail once for a dead server or a wrong setting, and say of each tag that cannot be asked for why not."""
        self._ping()
        return {}

    def read(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        readings: dict[str, Reading] = {tag: Unreadable(tag, why) for tag, why in self._prepare(tags).items()}
        wanted = batches([tag for tag in dict.fromkeys(tags) if tag not in readings], self.tags_at_a_time)
        for batch in in_parallel(partial(self._read_batch, window=window), wanted, parallel=self._settings.parallel):
            readings |= batch
        return {tag: readings[tag] for tag in tags}

    def _read_batch(self, tags: Sequence[str], window: Window) -> dict[str, Reading]:
        """A batch that the server refuses is halved, until the tag at fault stands alone."""
        try:
            end_ns = time_ns() + DAY_NS if window.end_ns is None else window.end_ns
            found = zip(tags, self._events(tags, window.start_ns or 0, end_ns), strict=True)
            readings = {tag: self._reading(tag, events.in_order(), window) for tag, events in found}
        except RequestFailed as error:
            self._failures_in_a_row += isinstance(error, TryAgain)
            if self._failures_in_a_row >= MOST_FAILURES_IN_A_ROW:
                raise LoopwatchError(f"The historian fails on one tag after another. {error}") from None
            if half := len(tags) // 2:
                self._ping()
                return self._read_batch(tags[:half], window) | self._read_batch(tags[half:], window)
            if isinstance(error, TryAgain):
                self._ping()
            return {tags[0]: Unreadable(tags[0], f"{tags[0]} could not be read. {error}")}
        self._failures_in_a_row = 0
        return readings

    def _reading(self, tag: str, events: Events, window: Window) -> Reading:
        if not len(events := events[rows_within(events.times_ns, window)]):
            return Unreadable(
                tag, f"The historian has no value of {tag} in or before this period; check the tag's name."
            )
        return events.series(tag, stepped=matches_any(tag, self._access.site.site.stepped) or self._stepped.get(tag))

    def _chunks(self, start_ns: int, end_ns: int) -> list[tuple[int, int]]:
        """Adjoining spans of at most `chunk`. From 1970, which means "all there is", there is a single span."""
        step_ns = int(self._settings.chunk * NS_PER_S) if start_ns > 0 else max(end_ns - start_ns, 1)
        return [(first, min(first + step_ns, end_ns)) for first in range(start_ns, end_ns, step_ns)]

    def _earliest_ns(self, start_ns: int) -> int:
        return max(start_ns - int(self._settings.lookback * NS_PER_S), 0)

    def _spans_before(self, start_ns: int, reach_ns: int = MARGIN_NS) -> Iterator[tuple[int, int]]:
        """Ever longer spans going back from `start_ns`, in which to look for a steady tag's last value."""
        earliest_ns, end_ns = self._earliest_ns(start_ns), start_ns
        while end_ns > earliest_ns:
            yield (first_ns := max(start_ns - reach_ns, earliest_ns)), end_ns
            end_ns, reach_ns = first_ns, 4 * reach_ns

    def _paged(self, page: Page, start_ns: int, end_ns: int, before: Callable[[int], Events | None] | None) -> Events:
        """A tag's events, page by page. Its earlier value comes from `before`, or else from a search."""
        margin_ns = min(MARGIN_NS, max(time_ns() - end_ns, 0))  # IP.21 has no answer for the future
        pages: list[Events] = []
        for first_ns, last_ns in self._chunks(start_ns, end_ns):
            from_ns = max(first_ns - MARGIN_NS, 0) if first_ns == start_ns else first_ns
            pages += self._span(lambda one_ns, other_ns: page(one_ns, other_ns + margin_ns), from_ns, last_ns)
        if not start_ns or (pages and pages[0].times_ns[0] <= start_ns):
            return Events.joined(pages)
        if before and (last := before(start_ns)) is not None:
            return Events.joined([last, *pages])
        for span in self._spans_before(start_ns, DAY_NS):
            if len(last := Events.joined(self._span(page, *span)).last_at_or_before(start_ns)):
                return Events.joined([last, *pages])
        return Events.joined(pages)

    def _span(self, page: Page, start_ns: int, end_ns: int) -> list[Events]:
        """All events of a span, from a server that sends the first so many and does not say when it stopped early.

        Its limit may be lower than the one asked for. So the last event is asked for again, unless the reply reaches
        the end or is far shorter than another from the same server.
        """
        pages: list[Events] = []
        last_ns: int | None = None
        for _ in range(MOST_PAGES):
            # A millisecond early, because servers round times; the overlap also catches events that share a time.
            events = page(start_ns if last_ns is None else max(last_ns - NS_PER_MS, start_ns), end_ns)
            if not len(events):
                if last_ns is not None and last_ns >= start_ns:
                    raise RequestFailed("The server's reply was cut short: it lacks values that it had just sent.")
                return pages
            pages.append(events)
            self._longest_reply = max(self._longest_reply, len(events))
            newest_ns = int(events.times_ns.max())
            if newest_ns >= end_ns or 2 * len(events) < min(self._longest_reply, self._settings.page_size):
                return pages
            if last_ns is not None and newest_ns <= last_ns:
                if len(events) >= self._settings.page_size:
                    raise RequestFailed("The server keeps sending the same full page; try a larger page_size.")
                return pages
            last_ns = newest_ns
        raise RequestFailed(f"The server's values did not end after {MOST_PAGES:,} pages.")
