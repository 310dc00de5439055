"""An OPC UA server as a historian: the raw history of variables, with its continuation points and status codes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from asyncua import ua

from ...core.errors import LoopwatchError
from ...core.window import Window
from ...site.historian import OpcUaSettings
from ...site.models import Site
from ...site.tagnames import TagGrammar
from ..access import RequestFailed, TryAgain
from ..events import Events
from ..fetch import MOST_PAGES, LiveHistorian, with_retries
from ..protocol import RawSeries, Reading, TagInfo
from ..quality import Gap
from .nodes import Nodes
from .session import Refused, Session, status_error

MOST_REPLIES_WITHOUT_NEWS = 20  # a server that runs out of time may send a continuation point and no values
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SEVERITY = 0xC0000000  # both bits are clear in a good status
_NO_BOUND = {ua.StatusCodes.BadBoundNotFound, ua.StatusCodes.BadBoundNotSupported}


class OpcUaHistorian(LiveHistorian):
    _settings: OpcUaSettings

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._session = Session(self._access)
        self._nodes = Nodes(self._access, self._session)
        self._node_of: dict[str, ua.NodeId] = {}
        self._sends_bounds = True  # until a request succeeds only without them
        self._grammar = TagGrammar(site.conventions)
        self._written_modes = {loop.mode.casefold() for loop in site.loops.values() if loop.mode}

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        self._ping()
        return self._nodes.tags(pattern)

    def close(self) -> None:
        self._session.close()

    def _ping(self) -> None:
        self._nodes.namespaces = self._session.ask(lambda client: client.get_namespace_array())

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        if (tag := tags[0]) not in self._node_of:
            self._node_of[tag], self._stepped[tag] = self._nodes.find(tag)

        def retried(read: Any, *span_ns: int) -> Any:
            # Continuation points die with their session, so a retry starts the span again.
            return with_retries(partial(read, self._node_of[tag], *span_ns), retries=self._settings.retries)

        return [self._paged(partial(retried, self._forward), start_ns, end_ns, partial(retried, self._before))]

    def _reading(self, tag: str, events: Events, window: Window) -> Reading:
        """A mode's numbers as the server names them, but for those that the site file or the tag's name explains."""
        series = super()._reading(tag, events, window)
        signal = next((one for one in self._grammar.readings(tag) if one.sure), None)
        is_mode = tag.casefold() in self._written_modes or (signal and signal.role == "mode")
        if not isinstance(series, RawSeries) or series.words or not is_mode or (signal and signal.states):
            return series
        if not (names := self._nodes.state_names(self._node_of[tag])):
            return series
        numbers = np.unique(series.values[known := np.isfinite(series.values)])
        words = (f"{n:g}" if f"{n:g}" in self._settings.modes else names.get(n, f"{n:g}") for n in numbers.tolist())
        return replace(series, values=np.where(known, numbers.searchsorted(series.values), np.nan), words=tuple(words))

    def _forward(self, node: ua.NodeId, start_ns: int, end_ns: int) -> Events:
        """The values of a span, with its bounds unless the server refuses those."""
        if self._sends_bounds:
            with suppress(Refused):  # servers refuse bounds under several codes; another cause shows itself again
                return self._follow(node, start_ns, end_ns, bounds=True)
        events = self._follow(node, start_ns, end_ns, bounds=False)
        self._sends_bounds = False
        return events

    def _follow(self, node: ua.NodeId, start_ns: int, end_ns: int, *, bounds: bool) -> Events:
        """Follows continuation points for as long as they lead anywhere.

        asyncua's own `read_raw_history` stops after one page or may never stop, and it ignores status codes.
        """
        request = partial(self._request, node, _details(start_ns, end_ns, self._settings.page_size, bounds=bounds))
        pages: list[Events] = []
        point, newest_ns, without_news = None, start_ns - 1, 0
        try:
            while without_news < MOST_REPLIES_WITHOUT_NEWS and len(pages) < MOST_PAGES:
                events, point = request(point)
                pages.append(events)
                reached_ns = int(events.times_ns.max(initial=newest_ns))
                newest_ns, without_news = reached_ns, 0 if reached_ns > newest_ns else without_news + 1
                if not point or newest_ns >= end_ns:
                    return Events.joined(pages)
            raise RequestFailed("The OPC UA server keeps sending a continuation point that leads to no end.")
        finally:
            _release(request, point)

    def _before(self, node: ua.NodeId, start_ns: int) -> Events | None:
        """The last value at or before `start_ns`; None if the server does not read back, to an earlier end."""
        request = partial(self._request, node, _details(start_ns, 0, 2, bounds=False))
        with suppress(Refused):
            events, point = request(None)
            _release(request, point)
            if not np.any(np.diff(events.times_ns) > 0):  # else these are the oldest values, long out of date
                return events.last_at_or_before(start_ns)
        return None

    def _request(
        self, node: ua.NodeId, details: ua.ReadRawModifiedDetails, point: bytes | None, *, release: bool = False
    ) -> tuple[Events, bytes | None]:
        asked = [ua.HistoryReadValueId(NodeId=node, ContinuationPoint=point)]
        parameters = ua.HistoryReadParameters(details, ua.TimestampsToReturn.Source, release, asked)
        if not (results := self._session.call(lambda client: client.uaclient.history_read(parameters))):
            raise TryAgain("The OPC UA server's reply holds no result.")
        result = results[0]
        if result.StatusCode.value & _SEVERITY and result.StatusCode.value != ua.StatusCodes.BadNoData:
            raise status_error(result.StatusCode)
        return _events_of(getattr(result.HistoryData, "DataValues", None) or []), result.ContinuationPoint


def _details(start_ns: int, end_ns: int, count: int, *, bounds: bool) -> ua.ReadRawModifiedDetails:
    start, end = (_EPOCH + time_ns // 1000 * _MICROSECOND for time_ns in (start_ns, end_ns))
    return ua.ReadRawModifiedDetails(
        IsReadModified=False, StartTime=start, EndTime=end, NumValuesPerNode=count, ReturnBounds=bounds
    )


def _release(request: partial[Any], point: bytes | None) -> None:
    """A server has few continuation points to give, so one that is not followed is handed back."""
    if point:
        with suppress(LoopwatchError):
            request(point, release=True)


def _events_of(data_values: list[ua.DataValue]) -> Events:
    times_ns, cells = [], []
    for value in data_values:
        code = value.StatusCode.value if value.StatusCode is not None else 0
        if code in _NO_BOUND:
            continue
        time: datetime | None = value.SourceTimestamp or value.ServerTimestamp
        if time is None or not 1970 <= time.year < 2262:
            raise RequestFailed("The OPC UA server sent a value without a valid time.")
        cell: Any = value.Value.Value if value.Value is not None else None
        if code & _SEVERITY:
            cell = Gap(ua.StatusCode(ua.UInt32(code & 0xFFFF0000)).name)  # the low half holds flags
        cells.append(cell.Text if isinstance(cell, ua.LocalizedText) else cell)
        times_ns.append((time - _EPOCH) // _MICROSECOND * 1000)
    return Events.of(times_ns, cells)
