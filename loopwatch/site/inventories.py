"""The site file's inventories: a unit's vessels and streams, and where its throughput is set."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from .base import ONE_OR_MORE, Table
from .problems import nearest, repeated

MAX_VESSELS = 200

Loops = Annotated[tuple[str, ...], ONE_OR_MORE]
"""One loop's name, or a list of them."""


class StreamSettings(Table):
    """A flow between two vessels. One with no `from` enters the unit, and one with no `to` leaves it."""

    source: str | None = Field(default=None, alias="from")
    to: str | None = None
    loop: Loops = ()  # the loops that move its valve or pump
    free: bool = False  # it rises by itself with the inventory that it comes from, as an overflow does

    def conflicts(self) -> Iterator[str]:
        if self.source == self.to:
            yield 'give it "from" or "to", or both with different vessels'
        if self.free and (self.source is None or self.loop):
            yield 'a free stream needs "from", and has no loop'


class InventorySettings(Table):
    """`[inventories.NAME]`. A vessel with two phases is written as two, such as "V1 oil" and "V1 water"."""

    vessels: dict[str, Loops] = Field(min_length=1, max_length=MAX_VESSELS)  # each with the loops that measure it
    streams: dict[str, StreamSettings] = Field(min_length=1, max_length=5 * MAX_VESSELS)
    throughput: str | None = None  # the stream that sets the production rate, or its loop
    proportional_only: Loops = ()  # the vessels' loops that have no integral action

    @property
    def throughput_stream(self) -> str | None:
        by_loop = (name for name, stream in self.streams.items() if self.throughput in stream.loop)
        return self.throughput if self.throughput in self.streams else next(by_loop, None)

    def conflicts(self) -> Iterator[str]:
        for name, stream in self.streams.items():
            for end in (stream.source, stream.to):
                if end is not None and end not in self.vessels:
                    hint = nearest(end, self.vessels, otherwise="Add it, or leave that end out if it is outside.")
                    yield f"the stream {name} names {end}, which is not under vessels. {hint}"
        for vessel in self.vessels:
            if not any(vessel in (stream.source, stream.to) for stream in self.streams.values()):
                yield f"no stream enters or leaves {vessel}; add its streams"
        if self.throughput is not None and self.throughput_stream is None:
            hint = nearest(self.throughput, self.streams, otherwise=f"The streams are {', '.join(self.streams)}.")
            yield f"throughput is {self.throughput}, which is no stream, nor the loop of one. {hint}"
        measuring = [loop for loops in self.vessels.values() for loop in loops]
        for loop in repeated(measuring):
            yield f"{loop} measures two vessels; a selector's inputs each need a name of their own"
        for loop in self.proportional_only:
            if loop not in measuring:
                yield f"proportional_only: {loop} is no vessel's loop. {nearest(loop, measuring)}".strip()
