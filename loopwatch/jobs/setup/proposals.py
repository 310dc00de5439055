"""Proposing loops among the tags whose names fit no convention. The engineer has the last word."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np

from ...analysis.roles import Roles, likely_loops, pid_fit
from ...conditioning.resample import choose_grid, resample
from ...core.types import CannotTell, Floats
from ...core.window import ALL_TIME, Window
from ...historian.protocol import Historian, RawSeries, TagInfo
from ...site.tagnames import type_of_unit

_MOST_UNITS = 300
_MOST_TAGS = 150  # of one unit; with more, chance fits abound and each answer is one more question
_MOST_SAMPLES = 5000
_ONE_LOOP_TAGS = 4  # so few are surely one loop's export, however poor the fit
_LEAST_FIT, _LEAST_FIT_WITHOUT_SP = 0.5, 0.9
_NAMED_AFTER = 0.8  # of a PV's name recurs in that of its SP
_OUTPUT_WORDS = re.compile(
    r"valve|vlv|ventil|damper|dmpr|dpr|cmd|command|output|stell|heater|(?<![a-z])[a-z]c?v\d|^u\d*$", re.I
)
_SETPOINT_WORDS = re.compile(r"set.?point|setpt|stpt|sollwert|spt?(?![a-z])", re.I)


def propose_loops(
    source: Historian,
    tags: Sequence[TagInfo],
    window: Window = ALL_TIME,
    *,
    among: Collection[str] | None = None,
    alone: bool = True,
) -> list[Roles]:
    """The likeliest loops, from the words in the tags' names and the way they move. `alone`: there are no others."""
    spare = {tag.name for tag in tags} if among is None else set(among)
    sizes = Counter(name.rpartition(":")[0] for name in spare)
    units: dict[str, list[TagInfo]] = defaultdict(list)
    for tag in (tag for tag in tags if tag.name in spare):
        unit = tag.name.rpartition(":")[0]
        units[unit if sizes[unit] > 2 else ""].append(tag)
    small = [own for own in units.values() if 2 <= len(own) <= _MOST_TAGS]
    return [roles for own in small[:_MOST_UNITS] for roles in _of_unit(source, own, window, alone)]


def _of_unit(source: Historian, tags: Sequence[TagInfo], window: Window, alone: bool) -> Iterator[Roles]:
    by_clock: dict[str | None, list[RawSeries]] = defaultdict(list)
    for reading in source.read([tag.name for tag in tags], window).values():
        if isinstance(reading, RawSeries) and not reading.words and reading.times_ns.size:
            by_clock[reading.clock].append(reading)
    hints = {tag.name: _like_output(tag) for tag in tags}
    for series in by_clock.values():
        signals = _on_one_grid(series, window)
        for _, roles in sorted(_by_name(signals, hints), key=lambda pair: -pair[0]):
            if signals.keys() >= (own := {roles.pv, roles.sp, roles.op}):
                signals = {name: values for name, values in signals.items() if name not in own}
                yield roles
        found = [one for one in likely_loops(signals, hints) if not _SETPOINT_WORDS.search(one.pv)]
        if alone and len(series) <= _ONE_LOOP_TAGS:
            yield from found[:1]
        else:
            yield from (one for one in found if one.fit >= (_LEAST_FIT if one.sp else _LEAST_FIT_WITHOUT_SP))


def _by_name(signals: Mapping[str, Floats], hints: Mapping[str, float]) -> Iterator[tuple[float, Roles]]:
    """Each PV that has a setpoint named after it, with each tag named as an output, and how well those go together.

    Names count above the PID law, which a loop that is logged every few minutes does not show.
    """
    plain = {name: re.sub(r"[\W_]", "", name.rpartition(":")[2].lower()) for name in signals}
    setpoints = [name for name in signals if _SETPOINT_WORDS.search(name)]
    outputs = [
        name for name in signals if hints[name] == 1 and name not in setpoints and np.unique(signals[name]).size > 2
    ]
    for pv in (name for name in signals if name not in setpoints and hints[name] < 1):
        shared = {sp: SequenceMatcher(None, plain[pv], plain[sp]).find_longest_match().size for sp in setpoints}
        if named := [sp for sp in setpoints if shared[sp] >= _NAMED_AFTER * len(plain[pv]) > 0]:
            sp = min(named, key=lambda sp: np.mean(np.abs(signals[sp] - signals[pv])))
            is_slave = np.mean(np.diff(signals[sp]) != 0) > 0.1  # of a cascade's two loops, this one has the valve
            for op in outputs:
                fit = pid_fit(signals[pv] - signals[sp], signals[op])
                in_step = max(fit, pid_fit(signals[pv], signals[op]))
                same_start = max(k for k in range(len(plain[op]) + 1) if plain[pv].startswith(plain[op][:k]))
                yield same_start + is_slave + in_step, Roles(pv, sp, op, fit)


def _like_output(tag: TagInfo) -> float:
    if type_of_unit(tag.unit) != "other":
        return -1.0
    return 1.0 if _OUTPUT_WORDS.search(tag.name) or _OUTPUT_WORDS.search(tag.description) else 0.5 * (tag.unit == "%")


def _on_one_grid(series: Sequence[RawSeries], window: Window) -> dict[str, Floats]:
    """The latest samples at which most signals are known, of the signals that are known at nearly all of those."""
    grid = choose_grid(sorted(series, key=lambda one: -one.times_ns.size), window)
    if isinstance(grid, CannotTell):
        return {}
    skipped = max(grid.size - _MOST_SAMPLES, 0)
    grid = replace(grid, start_ns=grid.start_ns + skipped * grid.interval_ns, size=grid.size - skipped)
    held = np.array([resample(one, grid, hold=True) for one in series])
    kept = np.isfinite(held).mean(axis=1) > 0.5
    whole = np.isfinite(held[kept]).all(axis=0)
    return {one.tag: values[whole] for one, values, is_kept in zip(series, held, kept, strict=True) if is_kept}


def tags_of(roles: Roles) -> dict[str, str]:
    return {role: tag for role in ("pv", "sp", "op") if (tag := getattr(roles, role))}


def in_words(roles: Roles) -> str:
    setpoint = f"SP {roles.sp}, " if roles.sp else ""
    return f"PV {roles.pv}, {setpoint}OP {roles.op} (a PID law explains {roles.fit:.0%} of the OP's moves)"


def question(proposals: Sequence[Roles]) -> str:
    """For someone who cannot be asked directly: the proposals, and what to put in a site file if they are right."""
    import tomlkit  # which `assess` otherwise does without

    tables = {one.pv: tags_of(one) for one in proposals}
    return (
        f"\nBy the way the signals move, a loop may be: {'; '.join(map(in_words, proposals))}. Is that right? Then put "
        f"this in a site file, or run `loopwatch init` at a terminal, which asks and writes it:\n"
        + tomlkit.dumps({"loops": tables}).strip()
    )
