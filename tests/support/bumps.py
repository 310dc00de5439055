"""One simulated loop with a test in its record."""

import numpy as np
import pandas as pd

from loopwatch.conditioning.record import Mode
from loopwatch.control.rules import simc
from loopwatch.diagnosis.loop.checked import check_loop
from loopwatch.site.loops import Loop
from loopwatch.tuning.study import study_loop
from tests.support.loops import STEP_S, record_of, run_loop

SIZE, START, HOLD = 1600, 500, 200
PATTERN = np.repeat([0, 4, -4, 0], HOLD)


def bumped(process, pattern=PATTERN, **options):
    """Bumps in manual, in the middle of a record in automatic. Returns the trace and its modes."""
    manual = np.full(SIZE, np.nan)
    manual[START : START + len(pattern)] = 50 + pattern
    trace = run_loop(process, smooth(process), size=SIZE, manual_op=manual, **{"drift": 0.04} | options)
    return trace, np.where(np.isnan(manual), Mode.AUTO, Mode.MANUAL).astype(np.int8)


def stepped(process, controller=None, **options):
    setpoint = np.full(SIZE, 50.0)
    setpoint[START : START + PATTERN.size] += PATTERN / 2
    return run_loop(process, controller or smooth(process), size=SIZE, setpoint=setpoint, **{"drift": 0.04} | options)


def smooth(process):
    return simc(process, 3 * process.delay_s)


def basis_of(trace, record=None, **settings):
    checked = check_loop(record_of(trace, **record or {}), loop := Loop(name="LOOP", **settings))
    return study_loop(checked.record, checked.checks, loop)


def frame_of(**traces):
    columns = {
        f"{name}.{role.upper()}": getattr(one, role) for name, one in traces.items() for role in ("pv", "sp", "op")
    }
    size = len(next(iter(columns.values())))
    return pd.DataFrame(columns, index=pd.date_range("2026-03-02", periods=size, freq=pd.Timedelta(seconds=STEP_S)))
