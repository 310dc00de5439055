"""Which time goes with which values, and which tag those values belong to."""

import re
from bisect import bisect
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from . import names
from .cells import Kind, filled
from .columns import Column, Table, Use
from .options import Context


@dataclass(slots=True)
class Block:
    """Columns that share their times. A wide or a long table is one block; pairs of time and value are many."""

    times: list[Column]
    values: list[Column] = field(default_factory=list)
    qualities: list[Column] = field(default_factory=list)

    def qualities_by_value(self) -> dict[Column, list[Column]]:
        """For each value column, the quality columns that name it, follow it, or stand alone for all."""
        places = sorted(value.index for value in self.values)
        named: dict[str, list[Column]] = defaultdict(list)
        following: dict[int, list[Column]] = defaultdict(list)  # by the value column to their left
        for column in self.qualities:
            if column.owner:
                named[column.owner].append(column)
            else:
                at = bisect(places, column.index)
                following[places[at - 1] if at else -1].append(column)
        for_all = len(places) == 1 or (len(following) == 1 and set(following) <= {-1, places[-1]})
        shared = [column for columns in following.values() for column in columns]
        return {
            value: (shared if for_all else following[value.index]) + named[value.name.casefold()]
            for value in self.values
        }


def find_blocks(table: Table, context: Context) -> list[Block]:
    used = [column for column in table.columns if column.use in (Use.TIME, Use.VALUE, Use.QUALITY)]
    long = bool(table.of_use(Use.TAG))
    if not long:
        _mark_empty_times(used)
    groups = _grouped(used)
    if any(group[0].use is Use.TIME and not _stands_still(group) for group in groups):
        used = [column for group in groups if not _stands_still(group) for column in group]
        groups = _grouped(used)
    times = [group for group in groups if group[0].use is Use.TIME]
    if long or len(times) <= 1 or len(groups) - len(times) == 1:
        blocks = [_block([column for group in times for column in group], used)]
    else:
        rest = [group for group in groups if group[0].use is not Use.TIME]
        if len(rest) > len(times):
            rest[:2] = [rest[0] + rest[1]]
        # With a time at the right-hand end and none at the left, each time follows its values; the order is the same.
        blocks = [_block(time, others) for time, others in zip(times, rest, strict=False)]
    for block in blocks:
        if long:
            _keep_long_values(block, context)
        else:
            _name_values(block, table, alone=len(blocks) == 1)
    return [block for block in blocks if block.values]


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


def _block(times: list[Column], others: list[Column]) -> Block:
    values = [column for column in others if column.use is Use.VALUE]
    return Block(times, values, [column for column in others if column.use is Use.QUALITY and column.sample])


def _keep_long_values(block: Block, context: Context) -> None:
    """A long table has one value (in a column for each type, perhaps), or a column for each of PV, SP and OP."""
    bare = [column for column in block.values if names.is_bare(column.name)]
    named = [column for column in block.values if column.called(names.VALUE)]
    numbers = [column for column in block.values if column.kind is Kind.NUMBER]
    block.values = named or bare or numbers or [column for column in block.values if column.sample]
    if not named and not bare and len(block.values) > 1:
        raise context.error(
            "each row names its tag, but it is not clear which column holds the value. "
            "Give the file a header row such as tag,time,value,quality."
        )
    if named or not bare:
        for column in block.values:
            column.name = ""


def _name_values(block: Block, table: Table, *, alone: bool) -> None:
    """Give each value column its tag, which may stand above its time, in another row, or nowhere (left empty)."""
    held = [column for column in block.values if column.name or column.sample] or block.values[:1]
    # Where a tag stands above its times, the first column after them holds its values.
    single = len(held) == 1 or (not alone and not any(column.name for column in held))
    if single and held and (not held[0].name or held[0].called(names.VALUE)):
        value = held[0]
        rows = [table.header, *table.others]
        places = [value.index, *(time.index for time in block.times), *([0] if alone else [])]
        found = (names.split_unit(names.without_label(row[at])) for row in rows for at in places if at < len(row))
        echoed = (names.without_label(row[0]) for row in table.others if row and row[0].startswith("*>"))
        tags = (pair for pair in found if names.is_tag_like(pair[0]) or (not alone and names.is_signal(pair[0])))
        value.name, unit = next(tags, (next(echoed, ""), ""))
        value.unit = value.unit or unit or next((time.unit for time in block.times if not alone), "")
        value.description = value.description or next((time.description for time in block.times if not alone), "")
        block.values = [value] if value.name or alone else []
        return
    block.values = [column for column in held if column.name]
    _name_from_above(block, table)


def _name_from_above(block: Block, table: Table) -> None:
    """Join PV, SP and OP to the loop above them, which in a merged cell stands above the first alone."""
    short = [column for column in block.values if _is_short(column)]
    start = min((column.index for column in block.times + block.values), default=0)
    for row in table.others if short else ():
        above = [""]
        for cell in row[start:]:
            above.append(cell or above[-1])
        owners = [names.without_label(above[min(column.index - start + 1, len(above) - 1)]) for column in short]
        repeated = len({names.key(column.name) for column in short}) < len(short)
        if all(owners) and (all(map(names.is_tag_like, owners)) or (repeated and len(set(owners)) > 1)):
            for column, owner in zip(short, owners, strict=True):
                column.name = owner if column.called(names.VALUE) else f"{owner}.{_without_count(column.name)}"
            return


def _is_short(column: Column) -> bool:
    return names.is_bare(_without_count(column.name)) or column.called(names.VALUE)


def _without_count(name: str) -> str:
    return re.sub(r"\.\d+$", "", name)


def overlong_rows(table: Table, blocks: list[Block], context: Context) -> list[int]:
    """The rows with values to the right of the header's end, whose cells cannot be matched to their tags."""
    named = {column.index for block in blocks for column in block.times + block.values + block.qualities}
    beyond = [column for column in table.columns[len(table.header) :] if column.index not in named and column.sample]
    if not table.header or not beyond:
        return []
    rows = sorted({row for column in beyond for row in filled(column.cells).nonzero()[0].tolist()})
    message = f"it has more cells than the header's {len(table.header)}"
    if len(rows) > max(2, table.sheet.rows.size // 100):
        raise context.error(
            f"{message}. If commas serve as both separator and decimal mark, export it with semicolons or tabs; "
            "otherwise give every column a name.",
            int(table.sheet.rows[rows[0]]),
        )
    context.note(f"{message}, so it was left out ({len(rows)} such in all).", int(table.sheet.rows[rows[0]]))
    return rows
