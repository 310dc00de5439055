"""One loop's record, studied for tuning."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..conditioning.checks import DataChecks
from ..conditioning.record import LoopRecord
from ..core.types import Floats
from ..site.loops import Loop
from .basis import Basis, FitTrace, basis_of, shown_law, with_process
from .benchmark import analyzer_ratio, pi_benchmark
from .limits import process_limit
from .loads import cascade, feedforward, find_loads
from .safe_test import safe_test


def study_loop(
    record: LoopRecord,
    checks: DataChecks,
    loop: Loop,
    harris_index: float | None = None,
    masters: Sequence[Loop] = (),
    nearby: Mapping[str, Floats] | None = None,
    others: Mapping[str, Floats] | None = None,
) -> Basis:
    """The settings in use, a test to run, and the process, its limit, and what would help.

    `others` are inputs to allow for, and `nearby` the tags to search for a load: both on the record's grid.
    """
    tags = {**(nearby or {}), **record.disturbances}
    loads = find_loads(record, checks, tags)
    record = replace(record, disturbances={**record.disturbances, **{one.tag: tags.pop(one.tag) for one in loads}})
    basis = basis_of(record, checks, loop, shown_law(record, checks))
    basis, modelled = with_process(basis, record, checks, others=others)
    basis = replace(
        basis,
        test=safe_test(basis, record, checks, masters),
        limit=process_limit(basis, record, checks),
        benchmark=pi_benchmark(basis, harris_index),
        loads=loads,
        feedforward=tuple(filter(None, (feedforward(basis, record, checks, tag) for tag in record.disturbances))),
        cascade=cascade(basis, record, checks, tags),
        analyzer_ratio=analyzer_ratio(basis),
    )
    if modelled is None:
        return basis
    fitted, grid = np.flatnonzero(np.isfinite(modelled)), record.grid
    part = slice(int(fitted[0]), int(fitted[-1]) + 1)
    grid = replace(grid, start_ns=grid.start_ns + part.start * grid.interval_ns, size=part.stop - part.start)
    sp = None if record.sp is None else record.sp[part]
    return replace(basis, trace=FitTrace(grid, record.pv[part], sp, record.op[part], modelled[part]))
