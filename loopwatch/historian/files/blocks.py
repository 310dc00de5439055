"""Which time goes with which values, and which tag those values belong to."""

import re
from bisect import bisect
from collections import defaultdict
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from ...core.types import Mask
from . import names
from .cells import Kind, filled
from .columns import Column, Table, Use
from .options import Context


class Block(NamedTuple):
    """Columns that share their times. A wide or a long table is one block; pairs of time and value are many."""

    times: list[Column]
    values: list[Column]
    qualities: list[Column]


def find_blocks(table: Table, context: Context) -> list[Block]:
    used = [column for column in table.columns if column.use in (Use.TIME, Use.VALUE, Use.QUALITY)]
    long = bool(table.of_use(Use.TAG))
    if not long:
        _mark_empty_times(used)
    groups = _grouped(used)
    if any(group[0].use is Use.TIME and not _stands_still(group) for group in groups):
        groups = _grouped([column for group in groups if not _stands_still(group) for column in group])
    times = [group for group in groups if group[0].use is Use.TIME]
    rest = [group for group in groups if group[0].use is not Use.TIME]
    if long or len(times) <= 1 or len(rest) == 1:
        times, rest = [[*chain(*times)]], [[*chain(*rest)]]
    elif len(rest) > len(times):
        rest[:2] = [rest[0] + rest[1]]
    blocks = []
    # With a time at the right-hand end and none at the left, each time follows its values; the order is the same.
    for own_times, others in zip(times, rest, strict=False):
        values = [column for column in others if column.use is Use.VALUE]
        values = _long_values(values, context) if long else _named(own_times, values, table, alone=len(rest) == 1)
        if values:
            blocks.append(Block(own_times, values, [one for one in others if one.use is Use.QUALITY and one.sample]))
            _assign_qualities(blocks[-1])
    return blocks


def _grouped(columns: list[Column]) -> list[list[Column]]:
    return [list(run) for _, run in groupby(columns, key=lambda column: column.use is Use.TIME)]


def _stands_still(group: list[Column]) -> bool:
    """Whether these are times that most rows repeat, such as a batch's start, and so no tag's own."""
    return all(
        column.use is Use.TIME
        and 3 * len(set(column.sample)) <= len(column.sample) > 0
        and not column.called(names.TIME)
        for column in group
    )


def _mark_empty_times(used: list[Column]) -> None:
    """Among pairs of time and value, a tag with no events leaves a time column with no time in it."""
    times = {column.index for column in used if column.use is Use.TIME}
    for column, after in pairwise(used):
        empty = {column.kind, after.kind} <= {Kind.EMPTY, Kind.STATE} and bool(column.name) != bool(after.name)
        if len(times) > 1 and empty and column.use is Use.VALUE and column.index - 1 not in times:
            column.use = Use.TIME
            times.add(column.index)


def _assign_qualities(block: Block) -> None:
    """Give each value column the quality columns that name it, follow it, or stand alone for all."""
    places = [value.index for value in block.values]
    owned: dict[int | str, list[Column]] = defaultdict(list)  # by the tag, or by the count of values to their left
    for column in block.qualities:
        owned[column.owner or bisect(places, column.index)].append(column)
    shared = [column for column in block.qualities if not column.owner]
    for_all = len(places) == 1 or shared in (owned[0], owned[len(places)])
    for count, value in enumerate(block.values, 1):
        value.qualities = (shared if for_all else owned[count]) + owned[value.name.casefold()]


def _long_values(columns: list[Column], context: Context) -> list[Column]:
    """A long table has one value (in a column for each type, perhaps), or a column for each of PV, SP and OP."""
    named = [column for column in columns if column.called(names.VALUE)]
    if not named and (bare := [column for column in columns if names.is_bare(column.name)]):
        return bare
    numbers = [column for column in columns if column.kind is Kind.NUMBER]
    values = named or numbers or [column for column in columns if column.sample]
    if not named and len(values) > 1:
        raise context.error(
            "each row names its tag, but it is not clear which column holds the value. "
            "Give the file a header row such as tag,time,value,quality."
        )
    for column in values:
        column.name = ""
    return values


def _named(times: list[Column], columns: list[Column], table: Table, *, alone: bool) -> list[Column]:
    """The value columns with their tags, which may stand above their time, in another row, or nowhere (left empty)."""
    held = [column for column in columns if column.name or column.sample] or columns[:1]
    # Where a tag stands above its times, the first column after them holds its values.
    single = len(held) == 1 or (not alone and not any(column.name for column in held))
    if not (single and held and (not held[0].name or held[0].called(names.VALUE))):
        values = [column for column in held if column.name]
        _name_from_above(values, min((column.index for column in times + values), default=0), table)
        return values
    value, rows = held[0], [table.header, *table.others]
    places = [value.index, *(time.index for time in times), *([0] if alone else [])]
    found = (names.split_unit(names.without_label(row[at])) for row in rows for at in places if at < len(row))
    echoed = (names.without_label(row[0]) for row in table.others if row and row[0].startswith("*>"))
    tags = (pair for pair in found if names.is_tag_like(pair[0]) or (not alone and names.is_signal(pair[0])))
    value.name, unit = next(tags, (next(echoed, ""), ""))
    value.unit = value.unit or unit or next((time.unit for time in times if not alone), "")
    value.description = value.description or next((time.description for time in times if not alone), "")
    return [value] if value.name or alone else []


def _name_from_above(values: list[Column], start: int, table: Table) -> None:
    """Join PV, SP and OP to the loop above them, which in a merged cell stands above the first alone."""
    signals = {column: re.sub(r"\.\d+$", "", column.name) for column in values}  # pandas numbers a repeated name
    short = [column for column in values if names.is_bare(signals[column]) or column.called(names.VALUE)]
    repeated = len({names.key(column.name) for column in short}) < len(short)
    for row in table.others if short else ():
        owners = [names.without_label(next(filter(None, row[start : one.index + 1][::-1]), "")) for one in short]
        if all(owners) and (all(map(names.is_tag_like, owners)) or (repeated and len(set(owners)) > 1)):
            for column, owner in zip(short, owners, strict=True):
                column.name = owner if column.called(names.VALUE) else f"{owner}.{signals[column]}"
            return


def overlong_rows(table: Table, blocks: list[Block], context: Context) -> Mask:
    """The rows with values to the right of the header's end, whose cells cannot be matched to their tags."""
    used = {column for block in blocks for column in chain(*block)}
    overlong = np.zeros(table.rows.size, np.bool_)
    for column in table.columns[len(table.header) :] if table.header else ():
        overlong |= filled(column.cells) & (column not in used and bool(column.sample))
    context.leave_out(
        table.rows[overlong],
        f"it has more cells than the header's {len(table.header)}",
        "If commas serve as both separator and decimal mark, export it with semicolons or tabs; otherwise give every "
        "column a name.",
        most=max(2, table.rows.size // 100),
    )
    return overlong
