"""Whatever a record holds, tuning answers without an error, and any settings are robust on its own models."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopwatch.control.pid import Pid
from loopwatch.control.process import ProcessModel
from loopwatch.core.jsonable import jsonable
from loopwatch.tuning.advise import advise
from loopwatch.tuning.suggest import Goal
from tests.plants.simulator.loop import LoopTrace
from tests.support.bumps import basis_of, bumped, stepped

PROCESS = ProcessModel(1.5, 30.0, 8.0)
TRACES = stepped(PROCESS), bumped(PROCESS)[0], bumped(PROCESS, noise=0.0, drift=0.0)[0]
TRACES += (stepped(PROCESS, Pid(0.03, 30.0), drift=1.0),)
SPOILS = {
    "none": lambda pv, op: pv,
    "constant": lambda pv, op: 0 * pv + 5,
    "a copy of the OP": lambda pv, op: op.copy(),
    "two levels": lambda pv, op: 1.0 * (pv > 51),
    "huge": lambda pv, op: 1e9 * pv,
    "tiny": lambda pv, op: 1e-9 * pv,
    "backwards": lambda pv, op: pv[::-1].copy(),
    "runaway": lambda pv, op: pv + np.exp(np.arange(pv.size) / 200),
    "holes": lambda pv, op: np.where(np.arange(pv.size) % 90 < 7, np.nan, pv),
    "lost": lambda pv, op: np.where(np.arange(pv.size) > 705, np.nan, pv),
}


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(range(4)),
    st.sampled_from(list(SPOILS)),
    st.sampled_from([(0, 1600, 1), (690, 1600, 1), (0, 720, 1), (695, 725, 1), (0, 1600, 25)]),
    st.sampled_from(["flow", "level", "analyzer", "other"]),
    st.booleans(),
)
def test_any_record(which, spoil, part, kind, derivative):
    trace = TRACES[which]
    signals = (SPOILS[spoil](trace.pv, trace.op), trace.sp, trace.op, trace.position)
    basis = basis_of(LoopTrace(*(values[slice(*part)].copy() for values in signals)), type=kind)
    advice = advise(basis, Goal(derivative=derivative))
    json.dumps(jsonable([advice.options, advice.rules, advice.basis.fit, advice.basis.limit]), allow_nan=False)
    assert advice.refusal or advice.suggested.prediction.worst_peak < 2
