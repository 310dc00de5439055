"""A stand-in for PI Web API, written from AVEVA's PI Web API Reference. It is not the vendor's server.

Actions: DataServer List and GetPoints, Point GetMultiple, Stream GetRecorded and GetRecordedAtTime.
"""

from bisect import bisect_left, bisect_right
from fnmatch import fnmatchcase
from urllib.parse import parse_qs

import numpy as np

from tests.support.web_stand_in import Reply, WebStandIn

ARCHIVE = "PISRV01"


def system_state(name, code):
    return {"Value": {"Name": name, "Value": code, "IsSystem": True}, "Good": False}


def _item(time_ns, value):
    """`value` is a number, a digital state's name, None for I/O Timeout, or the item's own fields."""
    if value is None:
        value = system_state("I/O Timeout", 246)
    elif isinstance(value, str):
        value = {"Value": {"Name": value, "Value": 1, "IsSystem": False}}
    elif not isinstance(value, dict):
        value = {"Value": value}
    text = str(np.datetime64(time_ns, "ns"))[:-2].rstrip("0").rstrip(".")  # whole and fractional seconds mix
    return {"Timestamp": f"{text}Z", "Good": True, "Questionable": False, "Substituted": False} | value


def _time_ns(text):
    assert text.endswith("Z"), "a time without a zone would be taken as the server's"
    return int(np.datetime64(text[:-1], "ns").astype(np.int64))


def _selected(reply, fields):
    """The reply with only those of its items' fields that `selectedFields` names."""
    if not fields:
        return reply
    names = {name.removeprefix("Items.") for name in fields.split(";")}
    return {"Items": [{key: value for key, value in item.items() if key in names} for item in reply["Items"]]}


class PiStandIn(WebStandIn):
    root = "/piwebapi"

    def __init__(self, events, **options):
        super().__init__(**options)
        self.events = events
        self.archives = [ARCHIVE]
        self.stepped = set()
        self.silent_limit = None  # values in one reply, whatever maxCount says
        self._names = list(events)

    def answer(self, request):
        query = request.query
        if int(query.get("maxCount", 0)) > 150_000:
            return Reply({"Errors": ["Parameter 'maxCount' is greater than the maximum allowed (150000)."]}, 400)
        match request.path.removeprefix(self.root).split("/")[1:]:
            case ["dataservers"]:
                return Reply({"Items": [{"Name": name, "WebId": "F1DS"} for name in self.archives]})
            case ["dataservers", "F1DS", "points"]:
                names = [name for name in self._names if fnmatchcase(name.upper(), query["nameFilter"].upper())]
                page = names[int(query["startIndex"]) :][: int(query["maxCount"])]
                return Reply(_selected({"Items": [self._point(name) for name in page]}, query.get("selectedFields")))
            case ["points", "multiple"]:
                items = [self._found(path) for path in parse_qs(request.raw_query)["path"]]
                return Reply({"Items": items}, 207 if any("Exception" in item for item in items) else 200)
            case ["streams", web_id, action]:
                return Reply(self._stream(self.events[self._names[int(web_id[4:])]], action, query))
        return Reply({"Errors": ["No such route."]}, 404)

    def _point(self, name):
        point = {"WebId": f"F1DP{self._names.index(name)}", "Name": name, "Step": name in self.stepped}
        return point | {"Descriptor": f"About {name}", "EngineeringUnits": "m3/h"}

    def _found(self, path):
        item = {"Identifier": path, "IdentifierType": "Path"}
        for name in self._names:
            if path.upper() == f"\\\\{ARCHIVE}\\{name}".upper():
                return item | {"Object": self._point(name)}
        return item | {"Exception": {"Errors": [f"PI Point not found '{path}'."]}}

    def _stream(self, events, action, query):
        times = [time_ns for time_ns, _ in events]
        if action == "recordedattime":
            assert query["retrievalMode"] == "AtOrBefore"
            at_ns = _time_ns(query["time"])
            earlier = events[: bisect_right(times, at_ns)]
            return _item(*earlier[-1]) if earlier else _item(at_ns, system_state("No Data", 248))
        assert action == "recorded"
        inside = events[
            bisect_left(times, _time_ns(query["startTime"])) : bisect_right(times, _time_ns(query["endTime"]))
        ]
        page = inside[: int(query.get("maxCount", 1000))][: self.silent_limit]
        return _selected({"Items": [_item(*event) for event in page]}, query.get("selectedFields"))
