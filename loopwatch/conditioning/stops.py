"""Stops that no `running` tag tells: a fan at night, the time between batches, a shutdown."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..core.runs import close_holes, long_runs, longest_run, mask_of, runs
from ..core.types import Floats, Mask
from ..site.loops import Loop
from .limits import SHUT_PCT
from .yardsticks import Events, Samples, Seconds, Share, Times, quantile

_NOTHING = 0.03  # of the working level: what a flow meter shows of no flow
_LET_GO = 100.0  # times the usual error: no load takes a loop in manual so far


def find_stops(pv: Floats, sp: Floats | None, op: Floats, live: Mask, loop: Loop, step_s: float) -> tuple[Mask, Mask]:
    """Where a flow or a pressure is gone for a sure stop, and where it is gone otherwise. `op` is in percent.

    It is a stop if none is asked for, or if it comes back; and where one such stop ends, the last one counts too.
    What never resumes is a fault, unless neighbours share it.
    """
    nowhere = np.zeros(pv.size, dtype=bool)
    if loop.type not in ("flow", "pressure") or not live.any():
        return nowhere, nowhere
    values = pv[live]
    wanted = np.full(pv.size, np.median(values[values >= min(values.mean(), values.max())])) if sp is None else sp
    if values.min() > wanted[live].max() / Times.DIFFERENT > 0:
        return nowhere, nowhere
    top = quantile(values, 1 - Share.STRAY)
    working = max(top, quantile(wanted[live], 1 - Share.STRAY))
    if quantile(values, Share.STRAY) < -Share.NOTABLE * working:  # a PV with both signs has no zero that means a stop
        return nowhere, nowhere
    least = max(round(Seconds.SPELL / step_s), Samples.HELD)
    unasked = nowhere
    if loop.type == "flow":
        none = pv <= max(_NOTHING * working, 0.0)
        closed = (wanted <= 0) & (op <= SHUT_PCT) if (wanted[live] <= 0).all() else nowhere
        unasked = live & (closed | (none & ((op <= SHUT_PCT) | (wanted <= Share.STRAY * working))))
        unasked = long_runs(close_holes(unasked, Samples.GLITCH), min(least, Samples.ENOUGH))
        for first, after in runs(unasked).tolist():
            unasked[first:after] = not _ran_away(op[:first], wanted[:first])
        starved = pv < Share.NOTABLE * _passed_per_percent(pv, wanted, op, live, top) * op  # a draught passes some
        gone = (none | starved) & (pv < wanted / Times.DIFFERENT)
    else:
        gone = pv < Share.NOTABLE * wanted
    gone = long_runs(close_holes(gone & live & ~unasked, Samples.GLITCH), least)
    if loop.role == "continuous" or loop.running:
        return unasked, nowhere
    flows = live & ~gone & ~unasked & (pv > Share.DOMINANT * np.minimum(wanted, working))
    flowing = np.flatnonzero(long_runs(flows, Samples.GLITCH))
    resumes = gone.any() and flowing.size >= least and flowing[-1] > gone.argmax()
    return (unasked | gone, nowhere) if resumes or loop.role == "intermittent" else (unasked, gone)


def _ran_away(op: Floats, wanted: Floats) -> bool:
    """Whether the OP has just shut ever faster under a steady SP, as under the wrong action. A stop leaps or ramps."""
    last = slice(-2 * Samples.ENOUGH, None)
    falls = -np.diff(op[last])
    if not falls.size or np.ptp(wanted[last]) > Share.RARE * wanted[-1]:
        return False
    growing = falls[1:][longest_run((falls[:-1] > SHUT_PCT) & (falls[1:] > falls[:-1]))]
    quickens = growing.size >= Events.REPEATED and growing[-1] > Times.DIFFERENT * growing[0]
    return bool(quickens and growing.sum() > np.nanmax(op[last]) / 2)


def _passed_per_percent(pv: Floats, wanted: Floats, op: Floats, live: Mask, top: float) -> float:
    """The flow per percent of opening while the line runs; if it never does, what would reach the SP wide open."""
    running = live & (op > 1) & (pv > Share.NOTABLE * top) & (pv > wanted / Times.DIFFERENT)
    if running.sum() >= Samples.RUN:
        return float(np.median(pv[running] / op[running]))
    return quantile(wanted[live], Share.NEARLY_ALL) / 100


def parked(op: Floats, error: Floats, manual: Mask, automatic: Mask) -> Mask:
    """Spells in manual that a sequence makes between batches: the same round OP each time, and the PV let go.

    An operator who types a favourite value still keeps the PV near its SP.
    """
    spans = runs(long_runs(manual, Samples.RUN))
    if len(spans) < 2 or not automatic.any():
        return np.zeros_like(manual)
    far = _LET_GO * np.median(np.abs(error[automatic]))

    def level(spell: slice) -> float:
        value = np.round(np.median(op[spell]))
        held = np.mean(np.abs(op[spell] - value) <= SHUT_PCT / 2) > Share.NEARLY_ALL  # less a dead band
        return float(value) if held and np.abs(error[spell]).max() > far else np.nan

    levels = np.array([level(slice(*span)) for span in spans.tolist()])
    return mask_of(spans[(levels[:, None] == levels).sum(axis=1) > 1], op.size)


def with_transients(down: Mask, error: Floats, live: Mask, *, interval_s: float) -> Mask:
    """`down` with the run-down before each stop and the start-up after it: while the error is far beyond its usual."""
    running = live & ~down
    if not down.any() or not running.any():
        return down
    large = close_holes(np.abs(error) > _beyond_usual(error[running]), Samples.RUN) & running
    spans = runs(large)
    near = maximum_filter1d(down, Samples.RUN - 1)
    touching = near[spans[:, 0]] | near[spans[:, 1] - 1]
    brief = (spans[:, 1] - spans[:, 0]) * interval_s <= Seconds.SETTLING
    return down | (close_holes(down | mask_of(spans[touching & brief], down.size), Samples.HELD) & live)


def start_up(error: Floats, running: Mask, *, interval_s: float) -> Mask:
    """The time that a record which opens far from its SP takes to get there. It would swamp whatever follows."""
    found = np.zeros_like(running)
    if not running[0]:
        return found
    sizes, far = np.abs(error), _beyond_usual(error[running])
    if sizes[0] > 2 * far > 0:
        settled = int(np.argmin(close_holes(sizes > far, Samples.RUN)))
        found[:settled] = settled * interval_s <= Seconds.SETTLING and settled < Share.NOTABLE * error.size
    return found


def _beyond_usual(error: Floats) -> float:
    """A size of error that only a start or a stop gives: some five standard deviations."""
    return Times.FAR / 2 * quantile(np.abs(error), Share.MOST)
