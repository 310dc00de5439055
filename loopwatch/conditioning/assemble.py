"""A loop's tags, gathered into one record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.runs import mask_of, runs
from ..core.text import some
from ..core.types import CannotTell, Floats, Mask
from ..core.window import ALL_TIME, Window
from ..historian.protocol import RawSeries, Reading, Unreadable
from ..site.loops import Loop, Running
from ..site.models import Site
from .record import Grid, LoopRecord, Mode
from .resample import choose_grid, resample, resample_setpoint, silent
from .states import modes_on_grid, state_codes, switch_states
from .yardsticks import Samples, Share, Times, quantile

_ROUND_STEP_PCT = 0.5


def loop_record(
    loop: Loop, readings: Mapping[str, Reading], site: Site, window: Window = ALL_TIME, *, grid: Grid | None = None
) -> LoopRecord | CannotTell:
    """The loop's signals on `grid`, by default the grid of its PV and OP. It needs those two; the rest are optional."""
    pv, op = _numbers("PV", loop.pv, readings), _numbers("OP", loop.op, readings)
    if isinstance(pv, CannotTell):
        return pv
    if isinstance(op, CannotTell):
        return op
    chosen = grid or choose_grid([pv, op], window)
    if isinstance(chosen, CannotTell):
        return chosen
    notes: list[str] = []

    def optional(role: str, tag: str | None, *, hold: bool = False) -> Floats | None:
        if tag is None:
            return None
        series = _numbers(role, tag, readings)
        if isinstance(series, CannotTell):
            notes.append(series.reason)
            return None
        values = resample_setpoint(series, chosen) if role == "SP" else resample(series, chosen, hold=hold)
        if np.isnan(values).all():
            notes.append(f"Its {role} tag {tag} has no good value in this time range.")
            return None
        return values

    def running(condition: Running) -> Mask | None:
        """An unknown value does not stop the unit; with no bound, any value above zero runs."""
        series = readings.get(condition.tag)
        if isinstance(series, RawSeries) and (series.words or condition.on_values):
            values, strange = switch_states(series, chosen, condition.on_values)
            notes.extend([unknown_states(condition.tag, strange)] if strange else [])
        elif (numbers := optional("running", condition.tag, hold=True)) is not None:
            values = numbers
        else:
            return None
        above = 0.0 if condition.above is None and condition.below is None else condition.above
        low, high = (np.nan if bound is None else bound for bound in (above, condition.below))
        return ~((values <= low) | (values >= high))

    mode = None
    if isinstance(logged := readings.get(loop.mode or ""), RawSeries):
        mode, unknown = modes_on_grid(logged, chosen, site.historian.modes, site.conventions)
        if unknown:
            notes.append(f"The meaning of mode {some(unknown)} is not known; give it under `modes` in [historian].")
    elif logged is not None:
        notes.append(f"Its mode tag {loop.mode} could not be read: {logged.reason}")

    manual = np.zeros(chosen.size, dtype=bool) if mode is None else mode == Mode.MANUAL
    pv_silent, op_silent = silent(pv, chosen), silent(op, chosen)
    measured = _steady_through(pv, chosen, pv_silent & ~op_silent)
    output = _output(op, chosen, op_silent & ~pv_silent, manual)
    measured, output = _through_over_range((pv, op), (measured, output), chosen, pv_silent)
    sp = optional("SP", loop.sp)
    return LoopRecord(
        grid=chosen,
        pv=measured,
        op=output,
        sp=None if sp is None else _from_the_start(sp, readings[loop.sp or ""], measured, chosen),
        mode=mode,
        position=optional("position", loop.position),
        running=running(loop.running) if loop.running else None,
        state=state_codes(state, chosen) if isinstance(state := readings.get(loop.state or ""), RawSeries) else None,
        disturbances={tag: found for tag in loop.disturbances if (found := optional("disturbance", tag)) is not None},
        settings={
            name: float(found[np.isfinite(found)][-1])
            for name, tag in (loop.pid.tags if loop.pid else {}).items()
            if (found := optional("tuning", tag, hold=True)) is not None
        },
        bad_words=dict(Counter(pv.bad_words) + Counter(op.bad_words)),
        notes=tuple(notes),
        zone=site.zone,
    )


def unknown_states(tag: str, words: Sequence[str]) -> str:
    return f"Its running tag {tag} holds {some(words)}; list the states that mean running under on_values."


def _numbers(role: str, tag: str | None, readings: Mapping[str, Reading]) -> RawSeries | CannotTell:
    reading = readings.get(tag or "")
    if reading is None:
        return CannotTell(f"Its {role} tag{f' {tag}' if tag else ''} is not in the data; name it in the site file.")
    if isinstance(reading, Unreadable):
        return CannotTell(f"Its {role} tag {tag} could not be read: {reading.reason}")
    if reading.words:
        return CannotTell(f"Its {role} tag {tag} holds words, such as {reading.words[0]!r}, and no numbers.")
    return _without_dropouts(reading, may_start_at_zero=role == "OP") if role in ("PV", "SP", "OP") else reading


def _without_dropouts(series: RawSeries, *, may_start_at_zero: bool) -> RawSeries:
    """The series with NaN for each leap to exactly 0 and straight back: some historians write 0 for no value."""
    values = series.values
    if values.size < Samples.ENOUGH or not (zero := values == 0).any():
        return series
    steps = np.abs(np.diff(values[~zero & np.isfinite(values)]))
    if not steps.size:
        return series
    spans = runs(zero)[int(may_start_at_zero and zero[0]) :]
    around = np.abs(np.pad(values, 1, constant_values=np.inf))
    leaps = np.fmin(around[spans[:, 0]], around[spans[:, 1] + 1]) > Times.FAR * quantile(steps, 1 - Share.STRAY)
    dropped = mask_of(spans[leaps & (spans[:, 1] - spans[:, 0] <= Samples.GLITCH)], values.size)
    if not 0 < dropped.sum() <= Share.NOTABLE * values.size:
        return series
    bad_words = {**series.bad_words, "dropout to 0": int(dropped.sum())}
    return replace(series, values=np.where(dropped, np.nan, values), bad_words=bad_words)


def _through_over_range(
    logged: tuple[RawSeries, RawSeries], known: tuple[Floats, Floats], grid: Grid, pv_silent: Mask
) -> tuple[Floats, Floats]:
    """The PV and the OP, held while the one is past the end of its range and the other at its stop: neither logs."""
    if not pv_silent.any():
        return known
    pv, op = (resample(one, grid, hold=True) for one in logged)
    ends = np.fmin.reduce(logged[0].values), np.fmax.reduce(logged[0].values)
    pegged = pv_silent & np.isin(op, (0, 100)) & np.isin(pv, ends)
    return np.where(pegged, pv, known[0]), np.where(pegged, op, known[1])


def _output(op: RawSeries, grid: Grid, silent_alone: Mask, manual: Mask) -> Floats:
    """The OP on the grid. Unless its source says otherwise, an operator's moves are steps and the rest are lines."""
    if op.stepped is None and _is_typed_in(op, grid):
        op = replace(op, stepped=True)
    values = _steady_through(op, grid, silent_alone, manual)
    if op.stepped is None and manual.any():
        return np.where(manual & np.isfinite(values), resample(op, grid, hold=True), values)
    return values


def _is_typed_in(op: RawSeries, grid: Grid) -> bool:
    """Whether the OP is stored on change: its long rests end in round steps, as an operator types them.

    Compression would have stored both corners of such a step, and the ends of a controller's ramps are not round.
    """
    if op.times_ns.size > grid.size / 2:
        return False
    steps = np.abs(np.diff(op.values)) * (100 if np.nanmax(op.values, initial=0.0) <= 1 else 1) / _ROUND_STEP_PCT
    rested = (np.diff(op.times_ns) >= Samples.ENOUGH * grid.interval_ns) & (np.round(steps) > 0)
    is_round = np.abs(steps - np.round(steps)) < 1e-3
    only_rounded = np.count_nonzero(steps > 0) >= Samples.ENOUGH and is_round.all()  # as some systems log every OP
    return bool(rested.any() and is_round[rested].mean() > Share.MOST and not only_rounded)


def _from_the_start(sp: Floats, logged: Reading, pv: Floats, grid: Grid) -> Floats:
    """A setpoint that is stored on change, with its value before the export's first: that, or else where the PV lay."""
    if not np.isnan(sp[0]) or not isinstance(logged, RawSeries) or logged.times_ns.size > grid.size / Samples.ENOUGH:
        return sp
    first = int(np.isfinite(sp).argmax())
    before = pv[:first][np.isfinite(pv[:first])]
    if before.size and logged.times_ns[0] > grid.times_ns[first - 1]:  # not if a bad value says that it was unknown
        low, usual, high = np.quantile(before, [1 - Share.NEARLY_ALL, Share.HALF, Share.NEARLY_ALL])
        sp[:first] = sp[first] if low <= sp[first] <= high else usual
    return sp


def _steady_through(series: RawSeries, grid: Grid, alone: Mask, manual: Mask | None = None) -> Floats:
    """The resampled series, held through the silences in which it was steady rather than missing.

    A tag logged on change falls silent `alone`, while its partner goes on, and resumes where it stopped.
    An OP, for which `manual` is given, may resume a usual step away, and may rest at an end stop or in manual.
    """
    values = resample(series, grid)
    if not alone.any():
        return values
    held = resample(series, grid, hold=True)
    step = 0.0 if manual is None else Times.CLEARLY * np.nan_to_num(np.abs(np.diff(series.values))).mean()
    for first, after in runs(alone):
        resumed = after < grid.size and abs(held[after] - held[first]) <= step
        at_stop = manual is not None and (held[first] in (0.0, 100.0) or manual[first:after].mean() > Share.HALF)
        if resumed or at_stop or series.stepped:
            values[first:after] = held[first:after]
    return values
