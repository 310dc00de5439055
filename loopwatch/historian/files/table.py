"""From a table to each tag's events."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from ...core.durations import NS_PER_S
from ...core.types import Ints
from ...site.historian import QualityScheme
from ..events import Events, Texts
from ..protocol import TagInfo
from ..quality import Gap, code_of, gap_for
from . import names
from .blocks import find_blocks, overlong_rows
from .cells import Kind, as_text, distinct, is_text, texts_of, tidy
from .clock import HOUR_NS, hour_repeats_at, newest_first, respaced, rows_by_tag, spelled
from .columns import Column, Table, Use, read_columns
from .options import MAX_TAGS, Context, NoDataError
from .parts import Loss, Part, disputed_times
from .sheet import Sheet
from .times import Stamps
from .timing import row_times
from .values import decimal_marks, parse_values

_SCHEMES: dict[str, QualityScheme] = {"opcquality": "opc", "validity": "wincc", "confidence": "phd"}  # by header
_STAND_INS = (-9999.0, -99999.0, -999999.0)
# A DataLink export that holds one of these lacks values that the historian has.
_CUT_SHORT = re.compile(r"resize to show|tag not found|connection to the server lost")


def read_table(sheet: Sheet, context: Context, *, needs_time: bool = False) -> list[Part]:
    """The events of each tag. A tag that the table does not name has an empty name; elapsed time has the clock ""."""
    table = read_columns(sheet)
    times = table.of_use(Use.TIME)
    if needs_time and all(column.called(names.MAYBE_TIME) and column.kind is Kind.NUMBER for column in times):
        return []
    if table.of_use(Use.TAG) and not times:
        raise NoDataError(context.at("each row names its tag, but none has a time. Export it with a time column."))
    blocks = find_blocks(table, context)
    left_out = overlong_rows(table, blocks, context)
    if not blocks:
        raise NoDataError(context.at("no row names its columns. Add a header row, such as time,FIC101.PV,FIC101.OP."))
    measured = [column for block in blocks for column in block.values]
    samples = [column.sample if column.kind is Kind.NUMBER else [] for column in measured]
    marks = dict(zip(measured, decimal_marks(samples, sheet.separator, context), strict=True))
    tags, tag_of = _row_tags(table, context)
    found: list[Part] = []
    for block in blocks:
        # A long table may have a column for each type of value; a row's value is in the first that has a number.
        columns = sorted(block.values, key=lambda column: bool(tags) and column.kind is not Kind.NUMBER)
        values = {column: _values(column, marks[column], context) for column in columns}
        stamps = row_times(block, table, values.values(), context, tag_of)
        rows = np.flatnonzero(stamps.valid & ~left_out)
        sets = {TagInfo(""): rows} if tag_of is None else _rows_of_tags(table, tags, tag_of, rows)
        ordered = [own[::-1] if newest_first(stamps.ns[own]) else own for own in sets.values()]
        cut = _cut(stamps.ns[stamps.valid], context) if sheet.cut else None
        for tag, own, times_ns in zip(sets, ordered, respaced(stamps, ordered, values.values(), context), strict=True):
            for info, events, column in _events_of(tag, values, own, times_ns):
                loss = cut or _cut_short(info.name, events, block.times + ([column] if column.name else []), context)
                events = _in_order(info.name, events, stamps, context)
                found.append(Part(info, events, context.place, "" if stamps.elapsed else None, loss))
    return found


def _events_of(
    tag: TagInfo, values: dict[Column, Events], rows: Ints, times_ns: Ints
) -> Iterator[tuple[TagInfo, Events, Column]]:
    free = np.ones(rows.size, np.bool_)  # of a long table's rows, those with no number so far
    for column, cells in values.items():
        name = ".".join(filter(None, (tag.name, column.name)))
        events = Events(times_ns, cells.numbers.take(rows), None if cells.texts is None else cells.texts[rows])
        numbered = np.isfinite(events.numbers)
        present = numbered | events.has_text
        if tag.name and not column.name:
            present, free = present & free, free & ~numbered
        info = TagInfo(name, tag.description or column.description, tag.unit or column.unit)
        yield info, events if present.all() else events[present], column


def _values(column: Column, mark: str, context: Context) -> Events:
    """With a gap for each stand-in for no value, and wherever a quality column says anything but good."""
    events = parse_values(column.cells, mark)
    for stand_in in _STAND_INS if (events.numbers <= _STAND_INS[0]).any() else ():
        exact = events.numbers == stand_in
        if not (~exact & (np.abs(events.numbers / stand_in - 1) < 0.2)).any():
            events = events.with_gaps(exact, Gap(f"{stand_in:.0f}"))
    headers = {quality: names.key(quality.name).lower() for quality in column.qualities}
    for quality, header in headers.items():
        if header.endswith("detail"):
            continue
        texts, which = distinct(as_text(quality.cells))
        texts = [*map(tidy, texts)]
        codes_count = header in _SCHEMES or _SCHEMES.keys().isdisjoint(headers.values())
        why = _gaps_for(texts, header, quality.name, context, codes_count=codes_count)[which]
        bad = why.astype(np.bool_)
        if bad.any() and is_text(column.cells):  # piconfig writes a digital state, such as a mode, as its status
            is_state = np.asarray(pc.match_substring(column.cells, "digital state", ignore_case=True))
            why = np.where(is_state, np.array(texts, object)[which], why)
        events = events.with_gaps(bad, why)
    return events


def _gaps_for(qualities: list[str], header: str, name: str, context: Context, *, codes_count: bool) -> Texts:
    """The `Gap` for each of a column's different qualities, or None."""
    if header in ("good", "isgood", "questionable"):  # PI's flags
        raised, reason = (("true", "1"), "Questionable") if header == "questionable" else (("false", "0"), "Bad")
        return np.array([Gap(reason) if text.lower() in raised else None for text in qualities])
    scheme = (_SCHEMES.get(header) or context.options.quality) if codes_count else None
    codes = [text for text in dict.fromkeys(qualities) if code_of(text) is not None and codes_count and not scheme]
    if len(codes) > 1:
        raise context.error(
            f"the column {name} holds the numbers {', '.join(codes[:4])}, whose meaning differs between "
            "historians. Name the scheme (opc, opcua, aveva, ip21, phd, wincc or ignition) with "
            f"{context.option('quality')}, or with quality under [historian] in the site file."
        )
    if codes:
        context.note(
            f"its quality is {codes[0]} throughout, which was taken as good. {context.option('quality')} checks that."
        )
    return np.array([gap_for(text, scheme) for text in qualities])


def _row_tags(table: Table, context: Context) -> tuple[list[str], Ints | None]:
    """The tags of a long table, and each row's place among them."""
    if not (columns := table.of_use(Use.TAG) + table.of_use(Use.PARAMETER)):
        return [], None
    cells = [as_text(column.cells) for column in columns]
    texts, which = distinct(pc.binary_join_element_wise(*cells, "\0") if len(cells) > 1 else cells[0])
    if len(texts) > MAX_TAGS:
        raise context.too_large(f"it names {len(texts):,} tags", f"{MAX_TAGS:,}")
    spellings: dict[str, tuple[int, str]] = {}
    tags = (".".join(map(tidy, text.split("\0"))).strip(".") for text in texts)
    same = np.array([spellings.setdefault(tag.casefold(), (len(spellings), tag))[0] for tag in tags])
    return [tag for _, tag in spellings.values()], same.astype(np.min_scalar_type(same.size))[which]  # sorts quickest


def _rows_of_tags(table: Table, tags: list[str], tag_of: Ints, rows: Ints) -> dict[TagInfo, Ints]:
    def first(use: Use, own: Ints) -> str:
        return next((tidy(texts_of(column.cells.take(own[:1]))[0]) for column in table.of_use(use)), "")

    return {
        TagInfo(tag, first(Use.DESCRIPTION, own), first(Use.UNIT, own)): own
        for tag, own in zip(tags, rows_by_tag(rows, tag_of), strict=False)
        if tag and own.size and not tag.startswith("$RT_")  # WinCC's notes of its own starts and stops
    }


def _cut(known_ns: Ints, context: Context) -> Loss | None:
    if not known_ns.size:
        return None
    reason = context.at("it ends in the middle of a row, so it is half written or cut short. Export it again.")
    # Rows in the order of time are whole up to the cut, which spoils a window only if an hour or more of it follows.
    # In any other order, any part may be missing.
    first_ns = known_ns[-1] + HOUR_NS if (np.diff(known_ns) >= 0).all() else known_ns.min()
    return Loss(reason, int(first_ns), int(known_ns.max()))


def _cut_short(name: str, events: Events, columns: list[Column], context: Context) -> Loss | None:
    """By the message with which a spreadsheet add-in ended a column before its data did."""
    words = () if events.texts is None else dict.fromkeys(events.texts)
    cells = (*map(str, words), *(cell for column in columns for cell in column.sample))
    if not (said := next((cell for cell in cells if _CUT_SHORT.search(cell.lower())), None)):
        return None
    reason = context.at(f'the export of {name or "its tag"} says "{tidy(said)}". Mend it and export again.')
    span_ns = (int(events.times_ns.min()), int(events.times_ns.max())) if np.isfinite(events.numbers).any() else ()
    return Loss(reason, *span_ns)


def _in_order(name: str, events: Events, stamps: Stamps, context: Context) -> Events:
    """Without repeats, unless those show that the times are not what they seem."""
    if (ordered := events.in_order()) is events:
        return events
    disputed = disputed_times(events)
    no_mere_copies = disputed.size or len(ordered) == len(events)
    if np.any(stamps.local) and no_mere_copies and (row := hour_repeats_at(events.times_ns)) is not None:
        raise context.error(
            f"the hour from {spelled(events.times_ns[row])} comes twice, as when clocks go back. Name the plant's "
            f"time zone with {context.option('timezone')}, such as {context.option('timezone', 'Europe/Oslo')}, "
            "or with timezone under [site]."
        )
    if disputed.size:
        when = f"{disputed[0] / NS_PER_S:g} s" if stamps.elapsed else spelled(disputed[0])
        if disputed.size > max(20, 0.02 * len(ordered)):
            raise context.error(
                f"{disputed.size:,} rows repeat a time with another value of {name or 'the values'}, the first at "
                f"{when}. If the times are rounded, export them in full; if the clocks went back, give "
                f"{context.option('timezone')}; if the rows belong to different tags or runs, give the file a column "
                "headed tag, or split it."
            )
        context.note(f"some rows repeat a time with other values, the first at {when}; the last of each was kept.")
    return ordered
