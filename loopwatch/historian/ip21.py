"""Aspen InfoPlus.21 through aspenONE's ProcessData REST service.

The requests and replies follow those of tagreader (Equinor, MIT); no vendor's reference was at hand.
"""

import re
from collections.abc import Sequence
from functools import partial
from time import time_ns
from typing import Any
from urllib.parse import quote, urlencode

from msgspec import Struct, field
from msgspec.json import decode

from ..core.errors import LoopwatchError
from .access import RequestFailed
from .events import Events
from .fetch import NS_PER_MS
from .protocol import TagInfo, matching
from .web import WebHistorian

MOST_TAGS = 500_000
_BARE_NAN = re.compile(r'("v"\s*:\s*)-?(?:nan(?:\(\w*\))?|inf|1\.#\w+)', re.IGNORECASE)  # not JSON, but it is sent


class _Part(Struct, gc=False):
    """A reply, or anything within it. Each may hold an error's number and text, also under HTTP 200."""

    er: int | str = 0
    es: Any = None
    data: "list[_Part] | _Part | None" = None
    tags: "list[_Part] | None" = None
    samples: "list[_Part] | None" = None
    n: Any = None  # a data source's name
    t: Any = None  # a data source's type, a tag's name, or a sample's milliseconds since 1970
    v: Any = None
    level: Any = field(default=None, name="l")


class _NoSamples(RequestFailed):
    """The span has no values, or the tag is not known, or the server failed."""


class Ip21Historian(WebHistorian):
    """Stored values of IP.21 records. A tag is a record's name, or `name;map` for one of its maps."""

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        search = {"datasource": self._ping(), "tag": re.sub(r"[*?]+", "*", pattern), "max": MOST_TAGS}
        # The service takes neither an encoded asterisk nor a plus sign for a space.
        target = f"Browse?{urlencode(search, safe='*', quote_via=quote)}&getTrendable=0"
        names = self._get(target, lambda body: [str(tag.t) for tag in self._faultless(self._data(body)).tags or ()])
        if len(names) >= MOST_TAGS:
            raise LoopwatchError(f"IP.21 has over {MOST_TAGS:,} tags that match {pattern!r}; use a narrower pattern.")
        return matching(map(TagInfo, names), pattern)

    def _ping(self) -> str:
        target = "DataSources?service=ProcessData&allQuotes=1"
        names = self._get(target, lambda body: [str(source.n) for source in self._data(body) if source.t == "IP21"])
        self._data_source = self._chosen_server(names, "the service's IP.21 data sources")
        return self._data_source

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        """The service has one answer, `er`, for a span with no values and for a failure. To tell them apart, it is
        asked again from a value that it has: that span is not empty."""
        page = partial(self._page, tags[0])
        refusals: list[RequestFailed] = []

        def page_or_none(first_ns: int, last_ns: int) -> Events:
            try:
                return page(first_ns, last_ns)
            except _NoSamples as refusal:
                refusals.append(refusal)
                return Events.joined(())

        events = self._paged(page_or_none, start_ns, end_ns, before=None)
        if refusals and not len(events):
            raise refusals[0]
        if refusals and (first_ns := int(events.times_ns.min())) < end_ns:
            return [Events.joined([events, *self._span(page, first_ns - NS_PER_MS, min(end_ns, time_ns()))])]
        return [events]

    def _page(self, tag: str, start_ns: int, end_ns: int) -> Events:
        name, _, map_name = tag.partition(";")
        texts = {"N": name, "M": map_name, "D": self._data_source, "F": "VAL"}
        record = "".join(f"<{key}>{_cdata(text)}</{key}>" for key, text in texts.items() if text)
        span = f"<St>{start_ns // NS_PER_MS}</St><Et>{-(-end_ns // NS_PER_MS)}</Et>"
        stored_values = f"<RT>0</RT><X>{self._settings.page_size}</X><O>0</O>"
        query = f'<Q f="d" allQuotes="1"><Tag>{record}<HF>0</HF>{span}{stored_values}</Tag></Q>'
        return self._get(f"History?{quote(query, safe='/=!*')}", self._events_in)

    def _data(self, body: bytes) -> Any:
        try:
            return self._faultless(decode(body, type=_Part)).data
        except ValueError:
            text = body.decode("utf-8-sig", errors="replace").lstrip()
        if text.startswith("XML Error"):
            raise RequestFailed(f"IP.21 says: {self._said(text)}")
        return self._faultless(decode(_BARE_NAN.sub(r"\1null", text), type=_Part)).data

    def _faultless(self, part: _Part, error: type[RequestFailed] = RequestFailed) -> Any:
        if part.er not in (0, "0"):
            raise error(f"IP.21 says: {self._said(part.es or part.er)}")
        return part

    def _events_in(self, body: bytes) -> Events:
        if not body.strip():  # as for a time that has not come yet
            raise _NoSamples("IP.21 sent an empty reply.")
        samples = self._faultless(self._data(body)[0]).samples
        for remark in (sample for sample in samples if sample.er):
            self._faultless(remark, _NoSamples if len(samples) == 1 else RequestFailed)
        samples = [sample for sample in samples if sample.t is not None]
        events = Events.of([int(sample.t) * NS_PER_MS for sample in samples], [sample.v for sample in samples])
        return events.with_quality([sample.level for sample in samples], "ip21")


def _cdata(text: str) -> str:
    return "<![CDATA[" + text.replace("]]>", "]]]]><![CDATA[>") + "]]>"
