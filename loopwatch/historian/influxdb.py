"""InfluxDB through InfluxQL at `/query`, which versions 1, 2 and 3 all serve."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any
from urllib.parse import urlencode

import numpy as np
from msgspec.json import Decoder

from ..site.historian import InfluxSettings
from .access import RequestFailed
from .events import Events
from .protocol import TagInfo, matching
from .web import WebHistorian


class InfluxHistorian(WebHistorian):
    """A plant's tag is a measurement, a field of one measurement, or a value of one measurement's `tag_key`."""

    _settings: InfluxSettings

    def tags(self, pattern: str = "*") -> list[TagInfo]:
        self._ping()
        measurement, key = self._settings.measurement, self._settings.tag_key
        if measurement is None:
            listing = f"SHOW MEASUREMENTS {self._where()}"
        elif key is None:
            listing = f"SHOW FIELD KEYS FROM {_quoted(measurement)}"
        else:
            listing = f"SHOW TAG VALUES FROM {_quoted(measurement)} WITH KEY = {_quoted(key)} {self._where()}"
        names = {name for _, columns in self._query(listing) for name in columns[1 if key else 0]}
        return matching(map(TagInfo, sorted(names - {self._settings.quality_field})), pattern)

    def _ping(self) -> None:
        with self._access.blaming("database"):
            if not self._query("SHOW MEASUREMENTS LIMIT 1"):
                raise RequestFailed("InfluxDB has no such database, or it is empty.")

    def _events(self, tags: Sequence[str], start_ns: int, end_ns: int) -> list[Events]:
        (tag,), settings = tags, self._settings
        is_field = settings.measurement and not settings.tag_key
        fields = filter(None, [tag if is_field else settings.field, settings.text_field, settings.quality_field])
        select = f"SELECT {', '.join(map(_quoted, fields))} FROM {_quoted(settings.measurement or tag)}"
        own = [_equals(settings.tag_key, tag)] if settings.tag_key else []

        def between(first_ns: int, last_ns: int) -> str:
            return f"{select} {self._where(*own, f'time >= {first_ns}', f'time < {last_ns}')} GROUP BY *"

        statements = [between(*span) for span in self._chunks(start_ns, end_ns)]
        if start_ns and statements:
            statements[0] += f"; {between(self._earliest_ns(start_ns), start_ns)} ORDER BY time DESC LIMIT 1"
        pages: dict[str, list[Events]] = defaultdict(list)
        for labels, (times_ns, cells, *more) in (found for one in statements for found in self._query(one)):
            events = Events.of(times_ns, cells, or_else=more[0] if settings.text_field else None)
            if settings.quality_field:
                events = events.with_quality(more[-1], settings.quality)
                events = events[
                    np.array([cell is not None or not is_field for cell in cells])
                ]  # not other fields' rows
            keys = (f"{key} = {value}" for key, value in labels.items() if key != settings.quality_field)
            pages[", ".join(keys)].append(events)
        series = {keys: Events.joined(parts) for keys, parts in pages.items()}
        # One series may follow another, as when a collector moves; two at once are two signals.
        spans = sorted((one.times_ns.min(), one.times_ns.max(), keys) for keys, one in series.items() if len(one))
        for (_, last_ns, one), (first_ns, _, other) in pairwise(spans):
            if first_ns <= last_ns:
                raise RequestFailed(f"It has two series, ({one}) and ({other}); choose one with historian.where.")
        return [Events.joined([*series.values()])]

    def _where(self, *terms: str) -> str:
        terms += tuple(_equals(key, value) for key, value in self._settings.where.items())
        return f"WHERE {' AND '.join(terms)}" if terms else ""

    def _query(self, statements: str) -> list[tuple[dict[str, str], list[list[Any]]]]:
        """Each series' labels and columns. They come in chunks, to which `max-row-limit` does not apply."""
        settings = self._settings
        asked = {"db": settings.database, "rp": settings.retention_policy, "q": statements, "epoch": "ns"}
        asked |= {"chunked": "true", "chunk_size": str(settings.page_size)}

        def series_in(body: bytes) -> list[tuple[dict[str, str], list[list[Any]]]]:
            replies = Decoder().decode_lines(body)
            results = [result for reply in replies for result in reply.get("results", ())]
            if failed := [one for one in replies + results if one.get("error")]:
                raise RequestFailed(f"InfluxDB says: {self._said(failed[0])}")
            if results[-1].get("partial"):
                raise ValueError("the reply ends early")
            return [
                (series.get("tags", {}), [[row[k] for row in rows] for k in range(len(rows[0]))])
                for result in results
                for series in result.get("series", ())
                if (rows := series.get("values"))
            ]

        return self._get(f"query?{urlencode({key: value for key, value in asked.items() if value})}", series_in)


def _equals(key: str, value: str) -> str:
    return f"{_quoted(key)} = " + _quoted(value, "'")


def _quoted(text: str, mark: str = '"') -> str:
    return mark + text.replace("\\", "\\\\").replace("\n", "\\n").replace(mark, f"\\{mark}") + mark
