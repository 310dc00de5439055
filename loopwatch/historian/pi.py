"""A PI Data Archive through PI Web API, after AVEVA's PI Web API Reference."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar
from urllib.parse import quote, urlencode

import numpy as np
import pyarrow as pa
from msgspec import Struct
from msgspec.json import decode

from ..core.errors import LoopwatchError
from ..site.models import Site
from .access import RequestFailed, TryAgain
from .events import Events
from .fetch import in_parallel
from .protocol import TagInfo, matching
from .quality import Gap
from .web import WebHistorian

LONGEST_QUERY = 1800  # characters; web servers and proxies often refuse more than 2,048
POINTS_PER_PAGE = 1000
_VALUE_FIELDS = "WebException;Items.Timestamp;Items.Value;Items.Good;Items.Questionable;Items.Errors"
_POINT_FIELDS = "WebException;Items.Name;Items.Descriptor;Items.EngineeringUnits;Items.Zero;Items.Span"

_Result = TypeVar("_Result")


class _Value(Struct, rename="pascal", gc=False):
    """One value, or a stream of them."""

    items: list["_Value"] | None = None
    timestamp: str | None = None
    value: Any = None
    good: bool | None = None
    questionable: bool | None = None
    errors: Any = None
    web_exception: Any = None


class PiHistorian(WebHistorian):
    """Recorded values of PI points. Never interpolated or plot values, which hide what compression took."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._web_ids: dict[str, str] = {}

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        route, count = f"dataservers/{self._ping()[1]}/points", min(POINTS_PER_PAGE, self._settings.page_size)
        found: dict[str, TagInfo] = {}
        while page := self._ask(
            route, _tag_infos, nameFilter=pattern, startIndex=len(found), maxCount=count, selectedFields=_POINT_FIELDS
        ):
            if page.keys() <= found.keys():
                raise LoopwatchError(f"{self._address} keeps sending the same page of tags.")
            found |= page
        return matching(found.values(), pattern)

    def _ask(self, route: str, parse: Callable[[Any], _Result], form: Any = Any, /, **parameters: Any) -> _Result:
        def checked(body: bytes) -> _Result:
            reply = decode(body, type=form)
            # The server failed after it had sent its status.
            if failure := reply.get("WebException") if form is Any else reply.web_exception:
                raise TryAgain(f"PI Web API failed while it replied: {self._said(failure)}")
            return parse(reply)

        return self._get(f"{route}?{urlencode(parameters, doseq=True, quote_via=quote)}", checked)

    def _ping(self) -> tuple[str, str]:
        """The archive's name and its id."""
        web_ids = self._ask("dataservers", lambda reply: {item["Name"]: _web_id(item) for item in reply["Items"]})
        name = self._chosen_server(web_ids, "the data archives that PI Web API has")
        return name, web_ids[name]

    def _prepare(self, tags: Sequence[str]) -> dict[str, str]:
        """Looks up the new points, in as few groups as fit a URL each."""
        archive, _ = self._ping()
        groups: list[dict[str, str]] = []
        for tag in (tag for tag in dict.fromkeys(tags) if tag not in self._web_ids):
            path = f"\\\\{archive}\\{tag}"
            if not groups or len(urlencode({"path": [*groups[-1], path]}, True, quote_via=quote)) > LONGEST_QUERY:
                groups.append({})
            groups[-1][path] = tag
        unknown = in_parallel(self._look_up, groups, parallel=self._settings.parallel)
        return {tag: f"PI has no point {tag} that this login may read. {why}" for some in unknown for tag, why in some}

    def _look_up(self, tags: dict[str, str]) -> list[tuple[str, str]]:
        """Remember the points that exist, and say why the others do not. `tags` is by path."""

        def unknown_in(reply: Any) -> list[tuple[str, str]]:
            items, unknown = {item["Identifier"].casefold(): item for item in reply["Items"]}, []
            for path, tag in tags.items():
                item = items.get(path.casefold(), {"Exception": "The reply left it out"})
                if point := item.get("Object"):
                    self._web_ids[tag], self._stepped[tag] = _web_id(point), point.get("Step")
                else:
                    unknown.append((tag, self._said(item.get("Exception"))))
            return unknown

        try:
            return self._ask("points/multiple", unknown_in, path=[*tags])
        except TryAgain:
            raise
        except RequestFailed as error:
            if len(tags) == 1:
                return [(tag, str(error)) for tag in tags.values()]
        # One malformed name must not take its neighbours with it.
        return [unknown for path, tag in tags.items() for unknown in self._look_up({path: tag})]

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        stream = f"streams/{self._web_ids[tags[0]]}"
        return [self._paged(partial(self._page, stream), start_ns, end_ns, partial(self._value_before, stream))]

    def _page(self, stream: str, start_ns: int, end_ns: int) -> Events:
        span = {"startTime": _time_text(start_ns), "endTime": _time_text(end_ns), "boundaryType": "Inside"}
        form = {"maxCount": self._settings.page_size, "selectedFields": _VALUE_FIELDS}
        return self._ask(f"{stream}/recorded", lambda reply: self._events_of(reply.items), _Value, **span, **form)

    def _value_before(self, stream: str, start_ns: int) -> Events:
        route, time = f"{stream}/recordedattime", _time_text(start_ns)
        return self._ask(route, lambda item: self._events_of([item]), _Value, time=time, retrievalMode="AtOrBefore")

    def _events_of(self, items: list[_Value]) -> Events:
        if errors := [item.errors for item in items if item.errors]:
            raise TryAgain(f"PI Web API could not send some values: {self._said(errors[0])}")
        times = pa.array([item.timestamp for item in items], pa.string()).cast(pa.timestamp("ns", "UTC"))
        return Events.of(times.cast(pa.int64()).to_numpy(), [*map(_cell, items)])  # fails if a value has no time


def _cell(item: _Value) -> Any:
    value = item.value
    if type(value) is dict:  # a digital state
        if value.get("IsSystem") or not item.good:
            return Gap(str(value["Name"]))
        value = str(value["Name"])
    if not item.good:
        return Gap("Bad quality")
    return Gap("Questionable") if item.questionable else value


def _tag_infos(reply: Any) -> dict[str, TagInfo]:
    tags = {}
    for point in reply["Items"]:
        name, zero, span = point["Name"], point.get("Zero"), point.get("Span")
        ends = (zero, zero + span) if isinstance(zero, int | float) and isinstance(span, int | float) else None
        tags[name] = TagInfo(name, point.get("Descriptor") or "", point.get("EngineeringUnits") or "", ends)
    return tags


def _web_id(item: Any) -> str:
    return quote(item["WebId"], safe="")


def _time_text(time_ns: int) -> str:
    """UTC to PI Web API's seven decimals. A time without a zone would be taken as the server's."""
    return f"{np.datetime_as_string(np.datetime64(time_ns, 'ns'))[:-2]}Z"
