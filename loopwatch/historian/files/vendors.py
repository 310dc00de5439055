"""The exports whose layout is their vendor's own, turned into plain rows under one header.

A translation keeps each row's number, for messages. Where times count from a start, the header of the time column
gives that start in brackets, as TIA Portal's traces do.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import chain, compress, count, repeat, zip_longest

from ...site.tagnames import loop_type, split_tag
from . import names
from .cells import Row

LOOKED_AT_ROWS = 60
_WINDOWS_EPOCH = datetime(1601, 1, 1)
_LABVIEW_1970_S = 2_082_844_800  # LabVIEW counts from 1904
_TWINCAT_LABELS = ("Starttime of export", "SampleTime[ms]", "SymbolComment", "SymbolName", "Data-Type")
_INFLUXQL = ["name", "tags", "time"]
_INFLUX_OWN = {"", "result", "table", "_result", "_start", "_stop", "_time", "time", "_field", "_value"}
_FIRST_CELL = re.compile(
    rb'(?m)^"?(?:LabVIEW Measurement(?=[\t;,])|X_Value|Header:|SampleTime\[ms\]|Data-Type|#datatype)"?([\t;,: ])'
    rb"|^([\t;,])result\2table\2|^name([\t;,])tags\3time\3"
)


def stated_separator(start: bytes) -> str | None:
    """The separator of a vendor's export that begins with `start`. Its own header may hide it from a count."""
    match = _FIRST_CELL.search(start)
    return next(filter(None, match.groups())).decode() if match else None


def translation_of(first: Sequence[Row]) -> Callable[[Iterator[Row]], Iterator[Row]] | None:
    labels = [row[0].strip() for row in first[:LOOKED_AT_ROWS] if row]
    if "LabVIEW Measurement" in labels or "X_Value" in labels:
        return _labview
    if "Header:" in labels and "Data" in labels:
        return _studio_5000
    named = [row for row in first[:LOOKED_AT_ROWS] if row and row[0].strip().title() == "Name"]
    if named and (set(labels) & set(_TWINCAT_LABELS) or list(named[0][:4:2]) == ["Name", "Name"]):
        return _twincat
    return _influx if any(map(_is_influx_header, first[:8])) else None


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _pointed(cells: Row) -> list[str]:
    """These tools write no thousands marks, so a comma in a number is its decimal mark."""
    return [cell.replace(",", ".") if "," in cell and _number(cell) is not None else cell for cell in cells]


def _with_unit(name: str, unit: str) -> str:
    return f"{name} [{unit.strip('[]()')}]" if unit.strip("[]() ") not in ("", "None") else name


def _studio_5000(rows: Iterator[Row]) -> Iterator[Row]:
    """A trend of Studio 5000 or RSLogix: each row starts with its kind, and a semicolon leads the milliseconds."""
    for row in rows:
        kind, *cells = row or [""]
        if kind.strip() in ("Header:", "Data"):
            yield [re.sub(r"(:\d\d);(?=\d)", r"\1.", cell) for cell in cells[:2]] + _pointed(cells[2:])
        else:
            yield []


def _twincat(rows: Iterator[Row]) -> Iterator[Row]:
    """TwinCAT Scope: a label stands above each time column, and the channel's property above its values."""
    above, rest = [], rows
    for row in rows:
        if row and _number(row[0]) is not None:
            rest = chain([row], rows)
            break
        above.append(row)
    stated = (cell for row in above if row and row[0].startswith("Starttime") for cell in row)
    ticks = next((int(cell) for cell in stated if re.fullmatch(r"1\d{17}", cell)), None)
    start = f" [{_WINDOWS_EPOCH + timedelta(microseconds=ticks // 10)} UTC]" if ticks else ""
    head = {row[0].strip().lower(): [cell.strip() for cell in row] for row in above if row}
    symbols, units = (chain(head.get(label, ()), repeat("")) for label in ("symbolname", "unit"))
    header = []
    for name, symbol, unit in zip(head.get("name", ()), symbols, units, strict=False):
        fuller = names.is_signal(symbol) and not names.is_signal(name)
        header.append(f"time (ms){start}" if name.title() == "Name" else _with_unit(symbol if fuller else name, unit))
    yield from [[]] * (len(above) - 1) + [header]
    yield from (_pointed(row) if list(row[:1]) != ["EOF"] else [] for row in rest)


def _labview(rows: Iterator[Row]) -> Iterator[Row]:
    """LabVIEW's measurement file (.lvm): segments, each of which may have a header with its own start and step.

    Times are seconds since the first segment's start, or since 1970 if the file counts from 1904.
    """
    head: dict[str, Row] = {}
    header: Row = ()
    first_start, last_s = None, float("-inf")
    for row in rows:
        label = row[0].strip() if row else ""
        if label == "X_Value":
            date, time, x0, delta = ([*head.get(key, ()), "", ""][1] for key in ("Date", "Time", "X0", "Delta_X"))
            start = _labview_start(date, time)
            first_start = first_start or start
            own_start_s = (start - first_start).total_seconds() if start and first_start else 0.0
            counted, shift_s = count(_number(x0) or 0.0, _number(delta) or 0.0), None
            header, previous = _labview_header([cell.strip() for cell in row], head, first_start), header
            times = [index for index, cell in enumerate(row) if cell.strip() == "X_Value"]
            yield [] if header == previous else header
        elif header and any(row) and (not label or _number(label) is not None):
            cells, counted_s = _pointed(row[: len(header)]), next(counted)
            for index in (index for index in times if index + 1 < len(cells) and (index == 0 or cells[index])):
                seconds = counted_s if (stated_s := _number(cells[index])) is None else stated_s
                if shift_s is None:  # a segment's X either goes on from the last one's, or starts again
                    shift_s = 0.0 if seconds > last_s else own_start_s - seconds
                seconds += -_LABVIEW_1970_S if seconds > _LABVIEW_1970_S else shift_s
                cells[index], last_s = f"{seconds:.6f}", max(last_s, seconds)
            yield cells
        else:
            head[label] = row
            yield []


def _labview_start(date: str, time: str) -> datetime | None:
    try:
        start = datetime.fromisoformat(f"{date.replace('/', '-')}T{time.replace(',', '.')}")
    except ValueError:
        return None
    return start if start.year > 1970 else None  # with no start, LabVIEW writes the eve of 1904


def _labview_header(cells: list[str], head: dict[str, Row], start: datetime | None) -> Row:
    units = [cell for cell in head.get("Y_Unit_Label", [""])[1:] if cell]
    channels = [cell for cell in cells if cell not in ("", "X_Value", "Comment")]
    unit_of = dict(zip(channels, units, strict=True)) if len(units) == len(channels) else {}
    time = f"time (s) [{start}]" if start else "time (s)"
    kept = cells[: cells.index("Comment")] if "Comment" in cells else cells
    return [time if cell == "X_Value" else _with_unit(cell, unit_of.get(cell, "")) for cell in kept]


def _is_influx_header(row: Row) -> bool:
    return ("_time" in row and bool({"_measurement", "_field", "table"} & set(row))) or [*row[:3]] == _INFLUXQL


def _influx(rows: Iterator[Row]) -> Iterator[Row]:
    """InfluxDB's CSV, annotated or not, pivoted or not, as a long table. A pivoted row becomes a row for each field."""
    name_of = cache(partial(_series_name, {}))
    header: Row = ()
    grouped: Row = ()
    for row in rows:
        if not any(row) or row[0].startswith("#"):
            grouped = row if row and row[0] == "#group" else grouped
            yield []
        elif _is_influx_header(row):
            yield [] if header else ["tag", "time", "value", "quality"]
            header, keys = row, None
            quality = next((name for name in header if name.lower() == "quality"), "quality")
        elif header:
            cells = dict(zip_longest(header, row[: len(header)], fillvalue=""))
            if keys is None:
                others = [name for name in header if name not in _INFLUX_OWN and name != quality]
                stated = {"_measurement", "name", "tags", *compress(header, (cell == "true" for cell in grouped))}
                worded = {
                    name for name in others if cells[name] and _number(cells[name]) is None and not split_tag(name)
                }
                keys = [name for name in others if "_value" in cells or name in stated | worded]
                fields = ["_value"] if "_value" in cells else [name for name in others if name not in keys]
            key, time = tuple((name, cells[name]) for name in keys), cells["_time" if "_time" in cells else "time"]
            for field in filter(cells.get, fields):
                yield [name_of(key, cells.get("_field", field)), time, cells[field], cells.get(quality, "")]


def _series_name(taken: dict[str, dict[str, str]], key: tuple[tuple[str, str], ...], field: str) -> str:
    """Its field, after whichever of its measurement and tags names the loop. `taken` has each name's first labels."""

    def names_a_loop(label: str) -> tuple[bool, ...]:
        value, is_measurement = labels[label], label in ("_measurement", "name")
        instrument = loop_type(value) != "other" and any(letter.isdigit() for letter in value)
        is_tag = not is_measurement and bool(names.TAG.fullmatch(label))
        return names.is_signal(value), instrument, is_tag, is_measurement

    labels = {label: value for label, value in key if value and label != "tags"}
    labels |= dict(re.findall(r"([^,=]+)=([^,]+)", dict(key).get("tags", "")))
    if names.VALUE.fullmatch(names.key(own := field)):  # then a label may say which signal it is
        own = labels.pop(next((label for label in labels if names.is_bare(labels[label])), ""), "")
    owner = labels.get(max(labels, key=names_a_loop, default=""))
    name = field if names.is_signal(field) else ".".join(filter(None, (owner, own))) or field
    first = taken.setdefault(name, labels)  # the same name on another host is another series
    return ".".join([*(value for label, value in labels.items() if first.get(label) != value), name])
