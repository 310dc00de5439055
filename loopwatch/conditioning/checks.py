"""Which samples of a loop can be judged, and why the others cannot."""

from dataclasses import dataclass

import numpy as np

from ..core.runs import long_runs, mask_of, runs
from ..core.types import Floats, Mask
from ..site.loops import Loop
from . import limits, sensor
from .compression import quantum
from .neighbours import NO_FACTS, NeighbourFacts, on_grid
from .op_scale import OpScale, op_scale, stray_samples
from .readings import noise_level
from .record import LoopRecord, Mode
from .still_op import find_gap, guessed_manual, is_switched_by_hand
from .stops import find_stops, parked, start_up, with_transients
from .yardsticks import Events, Seconds, Share

_REASONS = ("gap", "shutdown", "spike", "frozen", "idle", "manual", "approach", "saturated")


@dataclass(frozen=True, slots=True, kw_only=True)
class DataChecks:
    """The masks up to `usable` do not overlap: a sample gets the first reason that applies, in this order."""

    gap: Mask
    shutdown: Mask
    spike: Mask
    frozen: Mask
    idle: Mask  # a protective loop that stands by, a valve with no demand, or a master whose slave does not follow
    manual: Mask
    approach: Mask  # at a limit on the way to a new setpoint, or settling after a start
    saturated: Mask
    usable: Mask
    limited: Mask  # the OP rests at a limit in automatic, whatever the reason
    shut: Mask  # the same, at the lower limit
    stale: Mask  # the part of `gap` in which PV and OP stood still together
    no_flow: Mask  # nothing flows though it is asked for, and it is not known to be a stop
    manual_inferred: bool  # from a still OP, for want of a mode tag
    pv_quantum: float
    noise: float  # the standard deviation of the PV's white noise
    op_scale: OpScale
    controller_gap: float | None  # in PV units
    on_off: bool
    protective: bool

    @property
    def reasons(self) -> dict[str, Mask]:
        return {name: getattr(self, name) for name in _REASONS}


def check_record(record: LoopRecord, loop: Loop, facts: NeighbourFacts = NO_FACTS) -> DataChecks:
    """Sort each sample into usable, or one reason for leaving it out."""
    grid, pv, sp = record.grid, record.pv, record.sp
    scale = op_scale(record.op, loop)
    op = scale.percent(record.op)
    link_down = on_grid(facts.link_down, grid)
    gap = np.isnan(pv) | np.isnan(op) | stray_samples(op, scale) | link_down
    if sp is not None:
        gap |= np.isnan(sp)
    mode = np.zeros(grid.size, dtype=np.int8) if record.mode is None else record.mode
    in_manual = mode == Mode.MANUAL
    down = on_grid(facts.stops, grid) if record.running is None else ~record.running
    stopped, no_flow = find_stops(pv, sp, op, ~gap & ~down, loop, grid.interval_s)
    down |= stopped | (no_flow & facts.stops_often)
    live = ~gap & ~down
    error = pv - (np.median(pv[live]) if live.any() else 0.0) if sp is None else pv - sp
    error[np.isnan(error)] = 0.0

    pv_quantum, still_op = quantum(pv[live]), sensor.still(op)
    stuck = sensor.frozen(pv, error, live, pv_quantum, loop)
    on_off = loop.algorithm == "on_off" or (loop.algorithm is None and limits.is_on_off(op, error, live & ~in_manual))
    limited = limits.at_limit(op, error, live & ~in_manual, loop, scale)
    if on_off:
        limited = _overlong(limited, op)
    elif sp is None and loop.role is None and is_switched_by_hand(op[live]):
        limited &= mode != Mode.UNKNOWN
    floor = float(scale.percent(np.array(loop.op_limits))[0]) if loop.op_limits else 0.0
    shut = limited & (op < floor + limits.SHUT_PCT)
    down |= parked(op, error, in_manual & ~gap, live & ~in_manual)
    protective = loop.role == "protective" or (
        loop.role is None and sp is not None and limits.looks_protective(error, shut, live, loop)
    )
    idle = on_grid(facts.slave_away, grid)
    if protective:
        idle |= limits.standing_by(op, error, limited, live & ~in_manual)
    elif loop.role == "intermittent":
        down |= shut
    elif loop.role is None and sp is not None and scale.origin != "centred":
        down |= limits.shut_without_error(error, pv, shut, live)
        if facts.rests_shut:
            idle |= long_runs(shut, round(Seconds.SPELL / grid.interval_s))
    # An analyzer's controller acts only on a new result, so its OP stops with a stalled PV too.
    stale = _together(stuck, op) & ~limited & ~in_manual & ~down & (loop.type != "analyzer")

    free = live & ~down & ~limited & ~stuck & ~idle
    controller_gap = loop.gap
    if controller_gap is None and not on_off:
        restarts = np.r_[False, down[:-1] & ~down[1:]]
        controller_gap = find_gap(op, error, sp, free & ~in_manual, restarts)
    unexplained = still_op & free & (mode == Mode.UNKNOWN) & (not on_off)
    inferred = guessed_manual(op, error, pv, unexplained, live & ~down & ~idle, controller_gap)
    acting = ~(in_manual | inferred | down)  # in a start-up too, where a controller winds up if it can
    down = with_transients(down, error, ~gap, interval_s=grid.interval_s)
    if facts.slave_away:
        idle = with_transients(idle, error, ~gap, interval_s=grid.interval_s)
    spike = sensor.spikes(pv, error, op, live & ~down) | sensor.wild(pv, sp, live)
    approach = np.zeros_like(live) if sp is None else limits.approaching(sp, error, limited, down | in_manual)
    approach |= start_up(error, live & ~down & ~limited & ~idle, interval_s=grid.interval_s)

    taken, masks = np.zeros(grid.size, dtype=bool), {}
    ordered = (gap | stale, down, spike, stuck, idle, in_manual | inferred, approach, limited)
    for reason, mask in zip(_REASONS, ordered, strict=True):
        masks[reason] = mask & ~taken
        taken |= mask
    return DataChecks(
        **masks,
        usable=~taken,
        limited=limited & acting,
        shut=shut & ~masks["manual"] & ~down,
        stale=stale | link_down,
        no_flow=no_flow & ~down,
        manual_inferred=bool(inferred.any()),
        pv_quantum=pv_quantum,
        noise=noise_level(np.where(live & ~stuck & ~spike, pv, np.nan)),
        op_scale=scale,
        controller_gap=controller_gap or None,
        on_off=on_off,
        protective=protective,
    )


def bridged(values: Floats) -> Floats:
    """`values` with straight lines through its NaNs."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return values
    return np.interp(np.arange(values.size), np.flatnonzero(known), values[known])


def _together(stuck: Mask, op: Floats) -> Mask:
    """Where the OP stopped with the PV: the link to the historian has failed, not the sensor."""
    spans = runs(stuck)
    edges = (Share.RARE * np.diff(spans)[:, 0]).astype(int)
    inner = (op[first + edge : after - edge] for (first, after), edge in zip(spans, edges, strict=True))
    return mask_of(spans[[np.ptp(values) == 0 for values in inner]], stuck.size)


def _overlong(limited: Mask, op: Floats) -> Mask:
    """Where an on-off controller stays on or off for several times its usual cycle."""
    switches = np.flatnonzero(np.diff(op) != 0)
    if switches.size < Events.REPEATED:
        return limited
    cycle = np.median(switches[2:] - switches[:-2])
    return limited & long_runs(np.r_[False, np.diff(op) == 0], round(Events.REPEATED * cycle))
