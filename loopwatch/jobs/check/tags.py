"""What is wrong with a day of a tag, or of a loop's tags."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...conditioning.assemble import loop_record, unknown_states
from ...conditioning.record import Grid
from ...conditioning.states import modes_on_grid, switch_states
from ...core.durations import NS_PER_S
from ...core.window import Window
from ...historian.protocol import RawSeries, Reading, Unreadable
from ...site.loops import Loop
from ...site.models import Site
from .logging import LoggingAdvice, logging_advice

_NOTED_BAD_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class TagProblem:
    subject: str  # such as "FIC101 OP"
    tag: str | None
    text: str
    is_error: bool = False  # the tag cannot be read at all

    def __str__(self) -> str:
        return f"{self.subject}: {self.text}"


@dataclass(frozen=True, slots=True)
class LoopCheck:
    loop: Loop
    problems: list[TagProblem]
    advice: list[LoggingAdvice]


def check_loop(
    loop: Loop, readings: Mapping[str, Reading], site: Site, window: Window, units: Mapping[str, str]
) -> LoopCheck:
    check = LoopCheck(loop, [*_loop_problems(loop, readings, site, window)], [])
    try:
        check.advice.extend(logging_advice(loop, readings, loop_record(loop, readings, site, window), window, units))
    except Exception as error:  # one loop's odd data must not hide the state of the others
        check.problems.append(TagProblem(loop.name, None, f"Its logging could not be judged: {error!r}"))
    return check


def _loop_problems(loop: Loop, readings: Mapping[str, Reading], site: Site, window: Window) -> Iterator[TagProblem]:
    roles = {getattr(loop, role): role.upper() for role in ("position", "mode", "sp", "op", "pv")}
    for role in ("pv", "op"):
        if getattr(loop, role) is None:
            text = f"No such tag was found, and the loop needs it. Name it as {role} under [loops.{loop.name}]."
            yield TagProblem(f"{loop.name} {role.upper()}", None, text, is_error=loop.name in site.loops)
    worded, modes = (loop.mode, loop.state, loop.running and loop.running.tag), site.historian.modes
    for tag in loop.tags:
        subject, reading = f"{loop.name} {roles.get(tag, tag)}", readings[tag]
        yield from tag_problems(subject, reading, window, moves=tag == loop.pv, has_words=tag in worded)
        if not isinstance(reading, RawSeries):
            continue
        if tag == loop.mode and (unknown := modes_on_grid(*_each_value(reading), modes, site.conventions)[1]):
            text = f"The meaning of mode {', '.join(unknown[:5])} is not known; give it under modes in [historian]."
            yield TagProblem(subject, tag, text)
        if loop.running and tag == loop.running.tag and reading.words:
            strange = switch_states(*_each_value(reading), loop.running.on_values)[1]
            yield from [TagProblem(subject, tag, unknown_states(tag, strange))] if strange else ()


def tag_problems(
    subject: str, reading: Reading, window: Window, *, moves: bool = False, has_words: bool = False
) -> Iterator[TagProblem]:
    tag = reading.tag
    if isinstance(reading, Unreadable):
        yield TagProblem(subject, tag, reading.reason, is_error=True)
    elif reading.clock is not None:
        yield TagProblem(subject, tag, f"{reading.clock} counts elapsed time, and a night needs dates.", is_error=True)
    elif reading.words and not has_words:
        yield TagProblem(subject, tag, f"{tag} holds words, such as {reading.words[0]!r}, and no numbers.")
    elif (share := _unknown_share(reading, window)) >= _NOTED_BAD_SHARE:
        commonest = sorted(reading.bad_words, key=lambda word: -reading.bad_words[word])[:3]
        why = f" ({', '.join(commonest)})" if commonest else ""
        yield TagProblem(subject, tag, f"{tag} has no good value for {share:.0%} of the day{why}.")
    elif moves and np.unique(reading.values[np.isfinite(reading.values)]).size == 1:
        yield TagProblem(subject, tag, f"{tag} does not change all day; check the sensor and its logging.")


def _unknown_share(series: RawSeries, window: Window) -> float:
    start_ns, end_ns = window.start_ns or 0, window.end_ns or 0
    lasts_ns = np.diff(np.maximum(series.times_ns, start_ns), append=end_ns)
    return 1 - float(lasts_ns[np.isfinite(series.values)].sum()) / (end_ns - start_ns)


def _each_value(series: RawSeries) -> tuple[RawSeries, Grid]:
    """Each distinct value once, on a grid of its own, so that a state that lasted a second is not missed."""
    values = np.unique(series.values[np.isfinite(series.values)])
    grid = Grid(0, NS_PER_S, values.size)
    return RawSeries(series.tag, grid.times_ns, values, series.words), grid
